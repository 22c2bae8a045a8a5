#include "drivers/genicam/camera_setup.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>

#include "drivers/device_error.h"
#include "drivers/device_rules.h"
#include "drivers/genicam/setting_writer.h"

namespace metarig::drivers {
namespace {

std::optional<std::string> first_present(const Features& camera,
                                         const std::vector<std::string>& names) {
  const auto found =
      std::ranges::find_if(names, [&](const auto& name) { return camera.has(name); });
  return found == names.end() ? std::nullopt : std::optional(*found);
}

std::string text_or_empty(const Features& camera, const std::vector<std::string>& names) {
  const auto name = first_present(camera, names);
  return name ? camera.text(*name) : "";
}

// A program that was killed leaves the camera acquiring, which locks its format.
void stop_any_acquisition(Features& camera) {
  try {
    camera.execute("AcquisitionStop");
    if (camera.writable("TLParamsLocked")) camera.set("TLParamsLocked", "0");
  } catch (const SettingRefused& refusal) {
    spdlog::debug("{}", refusal.what());  // an idle camera may refuse
  }
}

void set_own_features(Features& camera, const FeatureValues& features, std::string_view key) {
  for (const auto& [name, value] : features) {
    try {
      camera.set(name, value);
    } catch (const SettingRefused& refusal) {
      throw SettingRefused(
          "{}. Correct it in camera.{}; `metarig doctor --report FILE` lists what "
          "the camera offers",
          refusal.what(), key);
    }
  }
}

// The steps of the set-up, in an order in which none locks or hides what a later one needs.
class GenicamSetUp {
 public:
  GenicamSetUp(Features& camera, const CameraOptions& options, const CameraInfo& names)
      : camera_(camera),
        options_(options),
        write_(camera, options, names.model + camera.author()),
        setup_{names} {}

  CameraSetup run() {
    stop_any_acquisition(camera_);
    set_own_features(camera_, options_.features_before, "features_before");
    write_.neutralise(table_.trigger_dialect, true);
    switch_triggers_off();
    write_.neutralise(table_.neutral, true);
    set_pixel_format();
    const double lowest_gain = bin_and_find_lowest_gain();
    select_frame_trigger();
    // Again, for what only this format or this trigger shows.
    write_.neutralise(table_.neutral, false);
    set_region();
    set_gain(lowest_gain);
    write_.set("TriggerSource", "Software");
    write_.set("TriggerMode", "On");
    set_own_features(camera_, options_.features, "features");
    find_exposure_range();
    return setup_;
  }

 private:
  // Any trigger left on would hold the frames back, and some hide the frame rate's switch.
  void switch_triggers_off() {
    if (camera_.has("TriggerMode")) write_.set("TriggerMode", "Off");
    if (!camera_.writable("TriggerSelector")) return;
    for (const std::string& trigger : camera_.entries("TriggerSelector")) {
      write_.set("TriggerSelector", trigger);
      if (camera_.has("TriggerMode")) write_.set("TriggerMode", "Off");
    }
    select_frame_trigger();
  }

  void select_frame_trigger() {
    const std::vector<std::string> offered = camera_.entries("TriggerSelector");
    const auto trigger = std::ranges::find_first_of(table_.frame_triggers, offered);
    if (trigger != table_.frame_triggers.end()) write_.set("TriggerSelector", *trigger);
  }

  void set_pixel_format() {
    const auto is_wanted = [&](const NamedPixelFormat& known) {
      if (options_.leaves_alone("PixelFormat")) return known.name == camera_.text("PixelFormat");
      return options_.pixel_format ? known.format == options_.pixel_format
                                   : camera_.offers("PixelFormat", known.name);
    };
    const auto* found = std::ranges::find_if(kPixelFormats, is_wanted);
    if (found == kPixelFormats.end()) {
      throw SettingRefused("the camera offers no monochrome format that is known here, only {}",
                           fmt::join(camera_.entries("PixelFormat"), ", "));
    }
    write_.set("PixelFormat", std::string(found->name));
    setup_.format = found->format;
    setup_.info.bit_depth = found->format == PixelFormat::kMono16
                                ? options_.bit_depth
                                : std::min(wire_bits(found->format), 12);
  }

  // Binning lowers Basler's lowest count of gain, and 0 dB must mean one gain in any mode.
  double bin_and_find_lowest_gain() {
    const auto bin = [&](int factor) {
      for (const std::string& name : table_.binning) {
        if (factor > 1 || camera_.has(name)) write_.set(name, std::to_string(factor));
      }
    };
    double lowest = 0;
    if (!first_present(camera_, table_.gain_db) && camera_.has(table_.gain_in_counts)) {
      bin(1);
      lowest = camera_.bounds(table_.gain_in_counts).min;
    }
    bin(options_.binning);
    setup_.info.binning = options_.binning;
    return lowest;
  }

  // One axis of the region, within the `used` pixels at the middle of the sensor. Returns where
  // the region starts in what the camera sends, and the size of that.
  std::pair<int, int> set_span(const std::string& offset_name, const std::string& size_name,
                               int used, int offset, int size) {
    const bool movable = camera_.has(offset_name) || offset != 0;
    if (movable) write_.set(offset_name, "0");
    const Features::Bounds sizes = camera_.bounds(size_name);
    const int whole = static_cast<int>(sizes.max);
    if (whole < used) {
      throw SettingRefused("the camera's {} is at most {}, but the rig file's sensor needs {}",
                           size_name, whole, used);
    }
    const double steps = std::max(size - sizes.min, 0.0) / sizes.step;
    const double asked = sizes.min + (options_.region ? steps : std::ceil(steps)) * sizes.step;
    write_.set(size_name, std::to_string(std::lround(asked)));
    const int sent = static_cast<int>(camera_.number(size_name));
    if (sent < size) throw SettingRefused("the camera's {} is {}, not {}", size_name, sent, size);
    if (!movable) return {0, sent};

    const int step = static_cast<int>(camera_.bounds(offset_name).step);
    const int first = (whole - used) / 2 / step * step + offset;
    const int start = first + sent <= whole ? first : whole - sent;
    write_.set(offset_name, std::to_string(start));
    return {first - start, sent};
  }

  void set_region() {
    const int width = options_.width_px / options_.binning;
    const int height = options_.height_px / options_.binning;
    const Region region = options_.region.value_or(Region{0, 0, width, height});
    const auto [left, columns] = set_span("OffsetX", "Width", width, region.left, region.width);
    const auto [top, rows] = set_span("OffsetY", "Height", height, region.top, region.height);
    setup_.info.region = region;
    setup_.sent = {left, top, columns, rows};
  }

  void set_gain(double lowest_count) {
    constexpr double kCoarsestStepDb = 1;
    if (const auto name = first_present(camera_, table_.gain_db)) {
      const double lowest = camera_.bounds(*name).min;
      const bool just_below =
          lowest > options_.gain_db && lowest < options_.gain_db + kCoarsestStepDb;
      setup_.info.gain_db = write_.set_number(*name, just_below ? lowest : options_.gain_db);
      if (std::abs(setup_.info.gain_db - options_.gain_db) < kCoarsestStepDb ||
          options_.leaves_alone(*name)) {
        return;
      }
      throw refusal_with_way_round(
          SettingRefused("the camera's {} was set to {:g} dB but reads back as {:g} dB", *name,
                         options_.gain_db, setup_.info.gain_db),
          *name);
    }
    double step_db = options_.gain_raw_step_db;
    for (const GainStep& known : table_.gain_steps) {
      if (step_db == 0 && write_.is_made_by(known.camera)) step_db = known.step_db;
    }
    const std::string& name = table_.gain_in_counts;
    write_.set(name, fmt::to_string(lowest_count + gain_in_counts(options_.gain_db, step_db)));
    if (camera_.has(name)) setup_.info.gain_db = (camera_.number(name) - lowest_count) * step_db;
  }

  void find_exposure_range() {
    const auto name = first_present(camera_, table_.exposure_us);
    if (!name) {
      throw SettingRefused("the camera has none of {}", fmt::join(table_.exposure_us, ", "));
    }
    setup_.exposure_feature = *name;
    const std::string& base = table_.time_base_us;
    setup_.has_time_base = camera_.writable(base) && camera_.has(table_.exposure_in_time_bases) &&
                           !options_.leaves_alone(base);
    if (setup_.has_time_base) write_.set_number(base, camera_.bounds(base).max);
    setup_.info.max_exposure = io::Seconds(camera_.bounds(*name).max / 1e6);
    if (setup_.has_time_base) write_.set_number(base, camera_.bounds(base).min);
    setup_.info.min_exposure = io::Seconds(camera_.bounds(*name).min / 1e6);
  }

  const MakerTable& table_ = maker_table();
  Features& camera_;
  const CameraOptions& options_;
  SettingWriter write_;
  CameraSetup setup_;
};

// With the finest time base that reaches it.
void write_in_time_bases(Features& camera, double exposure_us) {
  const std::string& base = maker_table().time_base_us;
  const std::string& count = maker_table().exposure_in_time_bases;
  const Features::Bounds bases = camera.bounds(base);
  const Features::Bounds counts = camera.bounds(count);
  const double base_us = camera.set_number(
      base, std::clamp(std::ceil(exposure_us / counts.max), bases.min, bases.max));
  camera.set_number(count, std::clamp(exposure_us / base_us, counts.min, counts.max));
}

}  // namespace

CameraSetup set_up_camera(Features& camera, const CameraOptions& options) {
  const CameraInfo names{.model = fmt::format("{} {}", text_or_empty(camera, {"DeviceVendorName"}),
                                              text_or_empty(camera, {"DeviceModelName"})),
                         .serial = text_or_empty(camera, maker_table().serial_number)};
  if (!options.address.empty() && !options.serial.empty() && names.serial != options.serial) {
    throw io::InputError("the camera at {} has the serial number {}, not {}", options.address,
                         names.serial, options.serial);
  }
  for (const std::string& name : options.leave_alone) {
    if (!camera.describes(name)) spdlog::warn("camera.leave_alone: the camera has no {}", name);
  }
  return GenicamSetUp(camera, options, names).run();
}

io::Seconds write_exposure(Features& camera, const CameraSetup& setup, io::Seconds exposure) {
  require_possible_exposure(exposure, setup.info);
  const std::string& name = setup.exposure_feature;
  if (setup.has_time_base) {
    write_in_time_bases(camera, io::to_us(exposure));
  } else {
    // Clamped against rounding in the change of units.
    const Features::Bounds range_us = camera.bounds(name);
    camera.set_number(name, std::clamp(io::to_us(exposure), range_us.min, range_us.max));
  }
  const io::Seconds found(camera.number(name) / 1e6);
  require_exposure_kept(exposure, found);
  return found;
}

}  // namespace metarig::drivers
