#include <spdlog/spdlog.h>

#include <fmt/format.h>

#include <algorithm>

#include "drivers/device_error.h"
#include "drivers/device_rules.h"
#include "rigs/axes/axes.h"
#include "rigs/backend.h"
#include "rigs/bridge/bridge_program.h"
#include "rigs/bridge/bridged_axis.h"
#include "rigs/device_rig.h"
#include "rigs/hardware/single_devices.h"

namespace metarig::rigs {
namespace {

// A simulated program answers at once, so time passes only where it is asked to.
class BridgeVirtualClock final : public drivers::Clock {
 public:
  io::Seconds now() const override { return now_; }
  void sleep(io::Seconds duration) override { now_ += std::max(duration, io::Seconds(0)); }

 private:
  io::Seconds now_{};
};

class BridgedDisplay final : public drivers::Display {
 public:
  BridgedDisplay(std::shared_ptr<BridgeProgram> program, const optics::Panel& panel)
      : program_(std::move(program)), panel_(panel) {}

  drivers::DisplayInfo info() const override {
    return {program_->name(), panel_.width_px,  panel_.height_px,
            panel_.width_px,  panel_.height_px, panel_.refresh_hz};
  }
  void show(const drivers::Picture& picture) override {
    drivers::require_on_screen(picture, panel_.width_px, panel_.height_px);
    program_->show(picture);
  }
  void reopen() override { program_->restart_if_stopped(); }

 private:
  std::shared_ptr<BridgeProgram> program_;
  optics::Panel panel_;
};

// The program sets the camera up; the rig file only says what comes out.
struct BridgedCameraOptions {
  drivers::CameraInfo info;
  io::Shape whole_frame;
};

BridgedCameraOptions read_bridged_camera(const io::Config& table, const optics::Sensor& sensor) {
  if (table.number("gain_db", 0, drivers::kGainDb) != 0) {
    table.reject("gain_db", "has no effect on a bridged camera; set the gain in its program");
  }
  const int binning = table.integer("binning", 1, drivers::kBinning);
  const int width = sensor.width_px / binning;
  const int height = sensor.height_px / binning;
  return {.info = {.model = "bridge",
                   .serial = table.text("serial", ""),
                   .region = drivers::read_region(table, width, height)
                                 .value_or(drivers::Region{0, 0, width, height}),
                   .binning = binning,
                   .bit_depth = sensor.bit_depth,
                   .max_exposure = sensor.longest_frame(),
                   .max_exposure_from_camera = false},
          .whole_frame = {height, width}};
}

class BridgedCamera final : public drivers::Camera {
 public:
  BridgedCamera(std::shared_ptr<BridgeProgram> program, BridgedCameraOptions options,
                std::shared_ptr<drivers::Clock> clock)
      : program_(std::move(program)), options_(std::move(options)), clock_(std::move(clock)) {}

  drivers::CameraInfo info() const override { return options_.info; }
  io::Seconds set_exposure(io::Seconds exposure) override {
    drivers::require_possible_exposure(exposure, options_.info);
    return exposure_ = exposure;
  }
  void while_exposing(const std::function<void()>& check) override {
    program_->while_waiting(check);
  }

  void expose() override {
    const drivers::Region& region = options_.info.region;
    const io::Seconds start = clock_->now();
    frame_.reset();
    drivers::Frame frame =
        program_->expose(exposure_, {options_.whole_frame, {region.height, region.width}});
    if (program_->simulated()) clock_->sleep(start + frame.exposure - clock_->now());
    require_exposure_made(frame.exposure);
    frame.pixels = within_region(std::move(frame.pixels));
    frame.sequence = ++sequence_;
    frame.timestamp = start;
    frame_ = std::move(frame);
  }

  drivers::Frame read_out() override {
    if (!frame_) throw drivers::DeviceError("{}: no frame has been exposed", program_->name());
    return *std::exchange(frame_, std::nullopt);
  }

  void reopen() override {
    frame_.reset();
    program_->restart_if_stopped();
  }

 private:
  void require_exposure_made(io::Seconds made) {
    // Some makers' libraries count whole milliseconds.
    constexpr io::Seconds kRounding{0.5e-3};
    if (drivers::is_same_exposure(exposure_, made)) return;
    if (std::chrono::abs(made - exposure_) <= kRounding) {
      if (std::exchange(told_of_rounding_, true)) return;
      spdlog::warn(
          "{} made {:g} ms of {:g} ms. Such rounding makes the calibration less exact, so use a "
          "finer setting if the camera has one",
          program_->name(), io::to_ms(made), io::to_ms(exposure_));
      return;
    }
    const std::string remedy =
        made < exposure_
            ? fmt::format("If that is the camera's limit, set camera.max_exposure_s = {:g}",
                          made.count())
            : "Turn off the camera's automatic exposure, and check the program's units";
    throw drivers::SettingRefused("{} was asked to expose for {:g} ms, but made {:g} ms. {}",
                                  program_->name(), io::to_ms(exposure_), io::to_ms(made), remedy);
  }

  io::Array<std::uint16_t> within_region(io::Array<std::uint16_t> pixels) const {
    const drivers::Region& region = options_.info.region;
    if (pixels.shape() == io::Shape{region.height, region.width}) return pixels;
    io::Array<std::uint16_t> part({region.height, region.width});
    for (int y = 0; y < region.height; ++y) {
      std::copy_n(&pixels(region.top + y, region.left), region.width, &part(y, 0));
    }
    return part;
  }

  std::shared_ptr<BridgeProgram> program_;
  BridgedCameraOptions options_;
  bool told_of_rounding_ = false;
  std::shared_ptr<drivers::Clock> clock_;
  io::Seconds exposure_{1.0 / 60};
  std::optional<drivers::Frame> frame_;
  std::uint64_t sequence_ = 0;
};

}  // namespace

Backend read_bridge_backend(const io::Config& rig, const optics::Bench& bench) {
  BridgeOptions options = read_bridge_options(rig.table(
      "bridge", "With `backend = \"bridge\"`, a program of your own drives the devices."));
  // These are the program's or the emulator's, and are not opened here.
  rig.has("simulation");
  const bool emulated = rig.has("emulation") && !(options.display && options.camera);

  Backend backend{.simulated = emulated};
  backend.devices = {bridge_device_name(options)};
  const OpenCamera own_camera = options.camera ? nullptr : add_hardware_camera(rig, bench, backend);
  const OpenDisplay own_display =
      options.display ? nullptr : add_hardware_display(rig, bench, backend);
  const BridgedCameraOptions camera = options.camera
                                          ? read_bridged_camera(rig.table("camera"), bench.camera)
                                          : BridgedCameraOptions();
  const drivers::BitAlignment alignment = drivers::read_bit_alignment(rig.table("camera"));
  backend.axes = read_axes(rig, false);
  add_axis_ports(backend);
  options.axes = bridged_axis_names(backend.axes);

  backend.open = [=, axes = backend.axes, panel = bench.display](const optics::Mask* /*mask*/) {
    const auto program = std::make_shared<BridgeProgram>(options, panel.height_px, panel.width_px);
    Devices devices{.clock = std::make_shared<drivers::SteadyClock>(),
                    .simulated = emulated || program->simulated(),
                    .bit_alignment = alignment};
    // A device on one of our drivers lives in real time.
    if (program->simulated() && !own_camera && !own_display) {
      devices.clock = std::make_shared<BridgeVirtualClock>();
    }
    devices.display =
        own_display ? own_display() : std::make_unique<BridgedDisplay>(program, panel);
    devices.camera =
        own_camera ? own_camera() : std::make_unique<BridgedCamera>(program, camera, devices.clock);
    devices.axes =
        make_axes(with_bridged_axes(axes, program), std::make_shared<drivers::SteadyClock>());
    return make_device_rig(std::move(devices), panel);
  };
  return backend;
}

}  // namespace metarig::rigs
