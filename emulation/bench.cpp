#include "emulation/bench.h"

#include "emulation/genicam/description_file.h"
#include "rigs/hardware/hardware_options.h"
#include "rigs/simulated/adjustable_imager.h"

namespace metarig::emulation {
namespace {

GigeOptions read_link(const io::Config& table) {
  GigeOptions link;
  const double loss_percent =
      table.number("packet_loss_percent", 0, {0, 100},
                   "This is the share of the camera's image packets that are lost.");
  link.packet_loss = loss_percent / 100;
  link.packet_resend =
      table.flag("packet_resend", link.packet_resend,
                 "This says whether the computer may ask again for a lost packet.");
  link.unplug_at_frame = table.integer(
      "unplug_at_frame", link.unplug_at_frame, {0},
      "The camera loses its power and its settings halfway through this frame; 0 means never.");
  link.unplugged_for = table.duration("unplugged_for_s", link.unplugged_for, {0, 3600},
                                      "This says how long the unplugged camera stays away.");
  link.leader_lead =
      table.duration("leader_lead_ms", link.leader_lead, {0, 1000},
                     "This is the delay between a frame's first packet and its pixels.");
  link.clock_stopped = table.flag("clock_stopped", link.clock_stopped,
                                  "This says whether every frame has the same timestamp.");
  return link;
}

CameraModel read_camera_model(const io::Config& table, const optics::Sensor& sensor) {
  const auto file =
      table.path("genicam_file",
                 "This is a maker's description of the camera, as XML, a zip or a report of "
                 "`doctor`; it needs `emulation.camera`. Default: the emulator's own.");
  if (file && !table.has("camera")) {
    table.reject("genicam_file", "needs emulation.camera, the family whose factory state it gets");
  }
  CameraModel model = make_camera_model(
      table.choice(
          "camera", "basler-gige", camera_model_names(),
          "This is the family of the emulated camera, which decides its factory settings."),
      sensor, file ? read_description_file(*file) : "");
  model.xml_origin = file.value_or("").string();
  model.left_behind =
      drivers::read_feature_values(table, "features",
                                   "These are settings that another program has left in the "
                                   "camera, such as [\"TriggerMode=On\"].");
  return model;
}

// Region and binning are for the host to set, so the simulation yields the whole sensor.
Scene simulated_scene(const LaggingScreen& screen, const EmulatedAxes& axes, rigs::Truth truth,
                      const optics::Mask* mask) {
  truth.camera.binning = 1;
  truth.camera.region = {0, 0, truth.bench.camera.width_px, truth.bench.camera.height_px};
  const std::optional<optics::Mask> in_optics = rigs::true_mask(truth, mask);
  const auto imager = std::make_shared<rigs::AdjustableImager>(
      truth, in_optics ? &*in_optics : nullptr, axes.setting());
  return {[&screen] { return screen.picture(); },
          [imager, &axes, frames = std::uint64_t()](const drivers::Picture& picture,
                                                    io::Seconds exposure, double gain_db) mutable {
            return imager->at(axes.setting()).photograph(picture, exposure, gain_db, ++frames);
          }};
}

}  // namespace

EmulationOptions read_emulation_options(const io::Config& rig, const optics::Sensor& sensor) {
  const io::Config table =
      rig.table("emulation",
                "With this table, `metarig emulate` plays the devices of a hardware rig, and sees "
                "through the optics of `[simulation]`.");
  EmulationOptions options;
  options.camera = read_camera_model(table, sensor);
  options.link = read_link(table);
  options.display_lag =
      table.duration("display_lag_ms", options.display_lag, {0, 1000},
                     "This is the delay from a picture on the screen to the panel's light.");
  options.axes = read_axis_mishaps(rig);
  table.reject_unknown_keys();
  return options;
}

EmulatedBench::EmulatedBench(const io::Config& rig, const optics::Bench& bench,
                             const optics::Mask* mask) {
  if (!rig.has("emulation") || rig.text("backend", std::nullopt) != "hardware") {
    rig.reject("emulation", "is required, on the hardware back-end; see emulated.toml");
  }
  const rigs::HardwareOptions devices = rigs::read_hardware_options(rig, bench);
  const rigs::Truth truth = rigs::read_truth(rig, bench);
  EmulationOptions options = read_emulation_options(rig, bench.camera);
  options.camera.exposure_factor = truth.faults.exposure_factor;
  options.link.address = devices.camera.address;
  options.link.readout = truth.sensor.readout;
  options.link.seed = truth.seed;
  rig.table("simulation").reject_unknown_keys();

  screen_.emplace(devices.display.x11_display, bench.display.width_px, bench.display.height_px);
  panel_.emplace([this] { return screen_->picture(); }, options.display_lag);
  if (const auto& board = devices.display.board) board_.emplace(board->port, board->dialect);
  axes_.emplace(rig, truth, options.axes);
  camera_.emplace(options.camera, simulated_scene(*panel_, *axes_, truth, mask), options.link);
}

}  // namespace metarig::emulation
