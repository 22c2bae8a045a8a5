#include "emulation/registers.h"

#include <algorithm>
#include <cmath>

#include "emulation/genicam_xml.h"

namespace metarig::emulation {
namespace {

std::string served_xml(const CameraModel& model, std::endian order) {
  std::string xml = model.xml.empty() ? genicam_xml(model, order) : model.xml;
  xml.resize((xml.size() + 3) / 4 * 4, '\n');  // memory is read in words
  return xml;
}

}  // namespace

Registers::Registers(const CameraModel& model, std::endian order,
                     std::function<void(const Shot&)> on_trigger,
                     std::function<void()> on_abort) try
    : model_(model),
      order_(order),
      on_trigger_(std::move(on_trigger)),
      on_abort_(std::move(on_abort)),
      xml_(served_xml(model_, order)),
      nodes_(xml_) {
  factory_.load(model_);
  for (const auto& [name, text] : {std::pair{"DeviceVendorName", model_.vendor},
                                   {"DeviceModelName", model_.model},
                                   {"DeviceSerialNumber", model_.serial},
                                   {"DeviceID", model_.serial}}) {
    nodes_.assign(name, text);
  }
  require_usable();
  // A file may fix the sensor's size.
  sensor_columns_ = static_cast<int>(nodes_.features().bounds("Width").max);
  sensor_rows_ = static_cast<int>(nodes_.features().bounds("Height").max);
  nodes_.assign("Width", sensor_columns_);
  nodes_.assign("Height", sensor_rows_);
  rules_.emplace(nodes_, model_);
  factory_memory_ = nodes_.memory();
} catch (const io::InputError& error) {
  throw io::InputError("{}: cannot be served as an {}: {}", model.xml_origin, model.model,
                       error.what());
}

void Registers::require_usable() const {
  for (const char* name :
       {"Width", "Height", "PixelFormat", "PayloadSize", "TriggerMode", "TriggerSource",
        "TriggerSoftware", "AcquisitionStart", "AcquisitionStop"}) {
    if (!nodes_.implements(name)) throw io::InputError("it gives the camera no {}", name);
  }
}

void Registers::power_on() {
  acquiring_ = false;
  reduction_ = {1, 1};
  nodes_.memory() = factory_memory_;
  if (std::exchange(used_before_, false)) leave_behind(model_.left_behind);
  follow_settings();
}

void Registers::leave_behind(const drivers::FeatureValues& features) {
  for (const auto& [name, value] : features) {
    if (nodes_.implements(name) && name == "AcquisitionStart") {
      acquiring_ = true;
    } else if (!nodes_.implements(name) || !nodes_.assign(name, value)) {
      throw io::InputError("emulation.features: this camera has no {} that takes {}", name, value);
    }
  }
  rules_->select_frame_trigger();
}

std::optional<Bytes> Registers::read(std::uint64_t address, std::size_t size) const {
  if (address < kXmlAddress || address >= kXmlAddress + xml_.size())
    return nodes_.read(address, size);
  if (size > kXmlAddress + xml_.size() - address) return std::nullopt;
  const std::string_view part = std::string_view(xml_).substr(address - kXmlAddress, size);
  return Bytes(part.begin(), part.end());
}

Status Registers::write(std::uint64_t address, ByteView bytes) {
  address = short_address(address);
  if (const auto command = rules_->command_written(address, bytes)) {
    execute(*command);
    return Status::kSuccess;
  }
  if (address + bytes.size() <= kNamesAddress) {
    nodes_.write(address, bytes);
    return Status::kSuccess;
  }
  const Status status = rules_->write(address, bytes, acquiring_);
  follow_settings();
  return status;
}

std::uint32_t Registers::word(std::uint32_t address) const {
  return load_number(nodes_.read(address, 4), 0, 4, order_);
}

void Registers::set_word(std::uint32_t address, std::uint32_t value) {
  nodes_.write(address, Packet(order_).u32(value).bytes());
}

void Registers::set_text(std::uint32_t address, std::string_view text) {
  nodes_.write(address, Bytes(text.begin(), text.end()));
}

double Registers::value(std::initializer_list<std::string_view> names, double fallback) const {
  for (const std::string_view view : names) {
    const std::string name(view);
    if (model_.find(name) != nullptr && nodes_.implements(name))
      return node_value(nodes_.node(name));
  }
  return fallback;
}

// As the standard has it, a stop lets the exposure finish, and an abort does not.
void Registers::execute(std::string_view command) {
  if (command == "AcquisitionAbort") on_abort_();
  if (command != "TriggerSoftware") {
    acquiring_ = command == "AcquisitionStart";
  } else if (takes_software_trigger()) {
    acquiring_ = !nodes_.implements("AcquisitionMode") || text("AcquisitionMode") == "Continuous";
    on_trigger_(shot());
  }
}

bool Registers::takes_software_trigger() {
  const bool timed = !nodes_.implements("ExposureMode") || text("ExposureMode") == "Timed";
  const bool by_level =
      nodes_.implements("TriggerSelector") && text("TriggerSelector") == "ExposureActive";
  return acquiring_ && timed && !by_level && is_on(nodes_, "TriggerMode") &&
         text("TriggerSource") == "Software" && !is_on(nodes_, "StreamHoldEnable") &&
         !rules_->awaits_another_trigger();
}

// What firmware does after any write.
void Registers::follow_settings() {
  follow_binning();
  for (const char* name : {"ExposureTime", "ExposureTimeAbs"}) {
    const Feature* exposure = model_.find(name);
    if (exposure == nullptr || exposure->step == 0 || !nodes_.implements(name)) continue;
    if (exposure->step != 1)
      nodes_.assign(name, std::round(value({name}) / exposure->step) * exposure->step);
    // Point Grey's frame rate caps the exposure.
    constexpr double kFramePeriodUs = 1e6 / 15;
    if (!nodes_.implements("AcquisitionFrameRateEnabled") || is_on(nodes_, "ExposureAuto"))
      continue;
    factory_.set_bound(
        name, FactoryState::Bound::kMax,
        is_on(nodes_, "AcquisitionFrameRateEnabled") ? kFramePeriodUs : exposure->max);
  }
  const Shot next = shot();
  factory_.set_report("PayloadSize", static_cast<double>(payload_bytes(
                                         next.format, next.region.width * next.region.height)));
}

void Registers::follow_binning() {
  using Bound = FactoryState::Bound;
  if (model_.find("BinningHorizontal")->access == Feature::Access::kReadOnly &&
      model_.xml.empty()) {
    nodes_.assign("BinningHorizontal", value({"BinningVertical"}));
  }
  const Shot next = shot();
  const std::pair reduction{next.bin_columns * next.decimate_columns,
                            next.bin_rows * next.decimate_rows};
  if (std::exchange(reduction_, reduction) == reduction) return;
  for (const auto& [offset, size, pixels] :
       {std::tuple{"OffsetX", "Width", sensor_columns_ / reduction.first},
        {"OffsetY", "Height", sensor_rows_ / reduction.second}}) {
    nodes_.assign(offset, 0);
    factory_.set_bound(size, Bound::kMax, pixels);
    nodes_.assign(size, pixels - pixels % 2);
  }
  if (model_.lowest_binned_gain > 0 && nodes_.implements("GainRaw")) {
    factory_.set_bound("GainRaw", Bound::kMin,
                       next.bin_rows > 1 ? model_.lowest_binned_gain : model_.find("GainRaw")->min);
  }
}

Shot Registers::shot() const {
  // A client may write any number to a register, and two sizes get multiplied.
  constexpr double kLargestSize = 32767;
  const auto integer = [&](std::string_view name, int least = 0) {
    const double found = value({name});
    return std::isnan(found) ? least
                             : static_cast<int>(std::clamp<double>(found, least, kLargestSize));
  };
  const auto on = [&](const char* name) {
    return model_.find(name) != nullptr && is_on(nodes_, name);
  };
  const auto off = [&](const char* name) { return value({name}, 1) == 0; };
  const auto* named = std::ranges::find(drivers::kPixelFormats, text("PixelFormat"),
                                        &drivers::NamedPixelFormat::name);
  const auto format =
      named == drivers::kPixelFormats.end() ? drivers::PixelFormat::kMono8 : named->format;
  const bool mono16 = format == drivers::PixelFormat::kMono16;
  const bool swapped = on("pgrPixelBigEndian") || model_.byte_order == std::endian::big;
  const Feature* raw_gain = model_.find("GainRaw");
  const double counts = raw_gain == nullptr ? 0 : value({"GainRaw"}) - raw_gain->min;
  const Feature* sharpness = model_.find("Sharpness");
  const double neutral_sharpness =
      sharpness != nullptr && sharpness->power_on > 1000 ? sharpness->power_on : 0;
  return {.region = {integer("OffsetX"), integer("OffsetY"), integer("Width"), integer("Height")},
          .spare_columns = (sensor_columns_ - model_.sensor.width_px) / 2,
          .spare_rows = (sensor_rows_ - model_.sensor.height_px) / 2,
          .bin_columns = integer("BinningHorizontal", 1),
          .bin_rows = integer("BinningVertical", 1),
          .decimate_columns = integer("DecimationHorizontal", 1),
          .decimate_rows = integer("DecimationVertical", 1),
          .format = format,
          .byte_order = mono16 && swapped ? std::endian::big : std::endian::little,
          .bit_depth = model_.sensor.bit_depth,
          .left_aligned = mono16 && model_.left_aligned,
          .delay = io::Seconds(
              off("TriggerDelayEnabled") ? 0 : value({"TriggerDelay", "TriggerDelayAbs"}) / 1e6),
          .exposure = model_.exposure_factor *
                      io::Seconds(value({"ExposureTime", "ExposureTimeAbs"}) / 1e6),
          .gain_db = value({"Gain"}, counts * model_.gain_step_db),
          .gamma = off("GammaEnable") || off("GammaEnabled") ? 1 : value({"Gamma"}, 1),
          .digital_shift = std::min(integer("DigitalShift"), 8),
          .mirrored = on("ReverseX"),
          .filtered = on("pgrDefectPixelCorrectionEnable") || on("DefectMaskColumnEnable") ||
                      on("DefectMaskPixelEnable") || on("DefectMaskEnable") ||
                      on("TestImageSelector") ||
                      value({"Sharpness"}, neutral_sharpness) != neutral_sharpness};
}

}  // namespace metarig::emulation
