#include "emulation/registers.h"

#include <algorithm>
#include <cmath>

#include "emulation/genicam_xml.h"

namespace metarig::emulation {
namespace {

double decode_register(const Feature& feature, std::uint32_t bits) {
  if (feature.type == Feature::Type::kFloat) return std::bit_cast<float>(bits);
  return bits;
}

bool is_allowed(const Feature& feature, double value) {
  if (feature.type == Feature::Type::kEnumeration) {
    return std::ranges::any_of(feature.entries,
                               [&](const auto& entry) { return entry.second == value; });
  }
  const bool on_step =
      feature.type != Feature::Type::kInteger || std::fmod(value - feature.min, feature.step) == 0;
  return value >= feature.min && value <= feature.max && on_step;
}

}  // namespace

Registers::Registers(CameraModel model, std::endian order,
                     std::function<void(const Shot&)> on_trigger)
    : model_(std::move(model)),
      order_(order),
      on_trigger_(std::move(on_trigger)),
      xml_(genicam_xml(model_, order)) {
  power_on();
}

void Registers::power_on() {
  acquiring_ = false;
  memory_.assign(kXmlAddress + xml_.size(), 0);
  set_text(kNamesAddress, model_.vendor);
  set_text(kNamesAddress + kNameBytes, model_.model);
  set_text(kNamesAddress + 2 * kNameBytes, model_.serial);
  set_text(kXmlAddress, xml_);
  for (const Feature& feature : model_.features) store(feature, feature.power_on);
  update_sizes();
}

std::optional<Bytes> Registers::read(std::uint64_t address, std::size_t size) const {
  if (address > memory_.size() || size > memory_.size() - address) return std::nullopt;
  return Bytes(memory_.data() + address, memory_.data() + address + size);
}

Status Registers::write(std::uint64_t address, ByteView bytes) {
  if (address < kNamesAddress && address + bytes.size() <= kNamesAddress) {
    std::ranges::copy(bytes, memory_.data() + address);
    return Status::kSuccess;
  }
  for (const Feature& feature : model_.features) {
    if (address != address_of(feature) || bytes.size() != 4) continue;
    return write_feature(feature, load_number(bytes, 0, 4, order_));
  }
  return Status::kInvalidAddress;
}

std::uint32_t Registers::word(std::uint32_t address) const {
  return load_number(memory_, address, 4, order_);
}

void Registers::set_word(std::uint32_t address, std::uint32_t value) {
  std::ranges::copy(Packet(order_).u32(value).bytes(), memory_.data() + address);
}

void Registers::set_text(std::uint32_t address, std::string_view text) {
  std::ranges::copy(text, memory_.data() + address);
}

double Registers::value(std::initializer_list<std::string_view> names, double fallback) const {
  for (const std::string_view name : names) {
    const Feature* feature = model_.find(name);
    if (feature != nullptr) return decode_register(*feature, word(address_of(*feature)));
  }
  return fallback;
}

std::uint32_t Registers::address_of(const Feature& feature) const {
  return kFeaturesAddress + 4 * (&feature - model_.features.data());
}

void Registers::store(const Feature& feature, double number) {
  const bool is_float = feature.type == Feature::Type::kFloat;
  if (is_float && feature.step > 0) number = std::round(number / feature.step) * feature.step;
  set_word(address_of(feature), is_float ? std::bit_cast<std::uint32_t>(static_cast<float>(number))
                                         : static_cast<std::uint32_t>(number));
}

Status Registers::write_feature(const Feature& feature, std::uint32_t bits) {
  const bool steered =
      (feature.name.starts_with("ExposureTime") && value({"ExposureAuto"}) != 0) ||
      (feature.name.starts_with("Gain") && feature.name != "GainAuto" && value({"GainAuto"}) != 0);
  if (steered || feature.access == Feature::Access::kReadOnly ||
      (feature.access == Feature::Access::kLockedWhileAcquiring && acquiring_)) {
    return Status::kWriteProtected;
  }
  const double number = decode_register(feature, bits);
  if (!is_allowed(feature, number)) return Status::kInvalidParameter;
  if (feature.type == Feature::Type::kCommand) {
    execute(feature.name);
  } else if (feature.access != Feature::Access::kStuck) {
    store(feature, number);
    update_sizes();
  }
  return Status::kSuccess;
}

void Registers::execute(std::string_view command) {
  if (command != "TriggerSoftware") {
    acquiring_ = command == "AcquisitionStart";
  } else if (acquiring_ && value({"TriggerMode"}) == 1 && value({"TriggerSource"}) == 0) {
    acquiring_ = value({"AcquisitionMode"}) == 0;  // else a single frame
    on_trigger_(shot());
  }
}

void Registers::update_sizes() {
  const Shot next = shot();
  const std::size_t bytes = payload_bytes(next.format, next.region.width * next.region.height);
  store(*model_.find("PayloadSize"), static_cast<double>(bytes));
  store(*model_.find("WidthMax"), model_.find("Width")->max / next.bin_columns);
  store(*model_.find("HeightMax"), model_.find("Height")->max / next.bin_rows);
}

Shot Registers::shot() const {
  const auto integer = [&](std::string_view name) { return static_cast<int>(value({name})); };
  const auto format = static_cast<drivers::PixelFormat>(integer("PixelFormat"));
  const bool mono16 = format == drivers::PixelFormat::kMono16;
  const bool swapped = integer("pgrPixelBigEndian") != 0 || model_.byte_order == std::endian::big;
  const Feature* raw_gain = model_.find("GainRaw");
  return {.region = {integer("OffsetX"), integer("OffsetY"), integer("Width"), integer("Height")},
          .bin_columns = integer("BinningHorizontal"),
          .bin_rows = integer("BinningVertical"),
          .format = format,
          .byte_order = mono16 && swapped ? std::endian::big : std::endian::little,
          .bit_depth = model_.sensor.bit_depth,
          .left_aligned = mono16 && model_.left_aligned,
          .exposure = io::Seconds(value({"ExposureTime", "ExposureTimeAbs"}) / 1e6),
          .gain_db = raw_gain == nullptr ? value({"Gain"})
                                         : (value({"GainRaw"}) - raw_gain->min) * kGainRawStepDb,
          .gamma = value({"GammaEnable", "GammaEnabled"}, 1) == 0 ? 1 : value({"Gamma"})};
}

}  // namespace metarig::emulation
