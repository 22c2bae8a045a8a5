#include "emulation/bench.h"

#include "emulation/genicam/description_file.h"
#include "rigs/hardware/hardware_options.h"
#include "rigs/simulated/imager.h"

namespace metarig::emulation {
namespace {

GigeOptions read_link(const io::Config& table, GigeOptions link) {
  link.packet_loss = table.number("packet_loss_percent", 0, {0, 100}) / 100;
  link.packet_resend = table.flag("packet_resend", link.packet_resend);
  link.unplug_at_frame = table.integer("unplug_at_frame", link.unplug_at_frame, {0});
  link.unplugged_for = table.duration("unplugged_for_s", link.unplugged_for, {0, 3600});
  link.leader_lead = table.duration("leader_lead_ms", link.leader_lead, {0, 1000});
  link.clock_stopped = table.flag("clock_stopped", link.clock_stopped);
  return link;
}

CameraModel read_camera_model(const io::Config& table, const optics::Sensor& sensor) {
  const auto file = table.path("genicam_file");
  if (file && !table.has("camera")) {
    table.reject("genicam_file", "needs emulation.camera, the family whose factory state it gets");
  }
  CameraModel model = make_camera_model(table.choice("camera", "basler-gige", camera_model_names()),
                                        sensor, file ? read_description_file(*file) : "");
  model.xml_origin = file.value_or("").string();
  model.left_behind = drivers::read_feature_values(table, "features");
  return model;
}

// Region and binning are for the host to set, so the simulation yields the whole sensor.
Scene simulated_scene(const LaggingScreen& screen, rigs::Truth truth, const optics::Mask* mask) {
  truth.camera.binning = 1;
  truth.camera.region = {0, 0, truth.bench.camera.width_px, truth.bench.camera.height_px};
  const std::optional<optics::Mask> in_optics = rigs::true_mask(truth, mask);
  const auto imager = std::make_shared<rigs::Imager>(truth, in_optics ? &*in_optics : nullptr);
  return {[&screen] { return screen.picture(); },
          [imager, frames = std::uint64_t()](const drivers::Picture& picture, io::Seconds exposure,
                                             double gain_db) mutable {
            return imager->photograph(picture, exposure, gain_db, ++frames);
          }};
}

}  // namespace

EmulatedBench::EmulatedBench(const io::Config& rig, const optics::Bench& bench,
                             const optics::Mask* mask) {
  if (!rig.has("emulation") || rig.text("backend", std::nullopt) != "hardware") {
    rig.reject("emulation", "is required, on the hardware back-end; see emulated.toml");
  }
  const rigs::HardwareOptions devices = rigs::read_hardware_options(rig, bench);
  const rigs::Truth truth = rigs::read_truth(rig, bench);
  const io::Config table = rig.table("emulation");
  CameraModel model = read_camera_model(table, bench.camera);
  model.exposure_factor = truth.faults.exposure_factor;
  const GigeOptions link = read_link(
      table,
      {.address = devices.camera.address, .readout = truth.sensor.readout, .seed = truth.seed});
  const io::Seconds lag = table.duration("display_lag_ms", io::Seconds(), {0, 1000});
  table.reject_unknown_keys();
  rig.table("simulation").reject_unknown_keys();

  screen_.emplace(devices.display.x11_display, bench.display.width_px, bench.display.height_px);
  panel_.emplace([this] { return screen_->picture(); }, lag);
  if (const auto& board = devices.display.board) board_.emplace(board->port, board->dialect);
  camera_.emplace(model, simulated_scene(*panel_, truth, mask), link);
}

}  // namespace metarig::emulation
