#include "emulation/genicam_xml.h"

#include <fmt/core.h>

namespace metarig::emulation {
namespace {

std::string xml_node(std::string_view type, std::string_view name, std::string_view content) {
  return fmt::format("<{0} Name=\"{1}\">{2}</{0}>\n", type, name, content);
}

std::string xml_location(std::uint32_t address, std::uint32_t length, std::string_view access) {
  return fmt::format(
      "<Address>{:#x}</Address><Length>{}</Length><AccessMode>{}</AccessMode><pPort>Device</pPort>",
      address, length, access);
}

std::string xml_register(const Feature& feature, std::uint32_t address, std::endian order) {
  const bool is_float = feature.type == Feature::Type::kFloat;
  // The standard spells it so.
  const std::string content = fmt::format(
      "{}{}<Endianess>{}Endian</Endianess>",
      xml_location(address, 4, feature.access == Feature::Access::kReadOnly ? "RO" : "RW"),
      is_float ? "" : "<Sign>Unsigned</Sign>", order == std::endian::big ? "Big" : "Little");
  return xml_node(is_float ? "FloatReg" : "IntReg", feature.name + "Register", content);
}

std::string xml_feature(const Feature& feature) {
  const std::string value = fmt::format("<pValue>{}Register</pValue>", feature.name);
  const std::string range = fmt::format("<Min>{}</Min>", feature.min) +
                            (feature.max_from.empty() ? fmt::format("<Max>{}</Max>", feature.max)
                                                      : "<pMax>" + feature.max_from + "</pMax>");
  std::string entries;
  for (const auto& [name, code] : feature.entries) {
    entries += xml_node("EnumEntry", name, fmt::format("<Value>{}</Value>", code));
  }
  switch (feature.type) {
    case Feature::Type::kInteger:
      return xml_node("Integer", feature.name,
                      fmt::format("{}{}<Inc>{}</Inc>", value, range, feature.step));
    case Feature::Type::kFloat:
      return xml_node("Float", feature.name, value + range);
    case Feature::Type::kBoolean:
      return xml_node("Boolean", feature.name,
                      value + "<OnValue>1</OnValue><OffValue>0</OffValue>");
    case Feature::Type::kEnumeration:
      return xml_node("Enumeration", feature.name, entries + value);
    case Feature::Type::kCommand:
      break;
  }
  return xml_node("Command", feature.name, value + "<CommandValue>1</CommandValue>");
}

}  // namespace

std::string genicam_xml(const CameraModel& camera, std::endian order) {
  std::string listing;
  std::string nodes;
  std::uint32_t address = kNamesAddress;
  for (const char* name : {"DeviceVendorName", "DeviceModelName", "DeviceSerialNumber"}) {
    nodes += xml_node("StringReg", name, xml_location(address, kNameBytes, "RO"));
    address += kNameBytes;
  }
  address = kFeaturesAddress;
  for (const Feature& feature : camera.features) {
    listing += fmt::format("<pFeature>{}</pFeature>", feature.name);
    nodes += xml_feature(feature) + xml_register(feature, address, order);
    address += 4;
  }
  std::string xml = fmt::format(
      "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n"
      "<RegisterDescription xmlns=\"http://www.genicam.org/GenApi/Version_1_1\" "
      "ModelName=\"Emulated\" VendorName=\"metarig\" SchemaMajorVersion=\"1\" "
      "SchemaMinorVersion=\"1\" SchemaSubMinorVersion=\"0\" MajorVersion=\"1\" MinorVersion=\"0\" "
      "SubMinorVersion=\"0\">\n{}{}{}</RegisterDescription>\n",
      xml_node("Category", "Root", listing), nodes, xml_node("Port", "Device", ""));
  xml.resize((xml.size() + 3) / 4 * 4, '\n');  // memory is read in words
  return xml;
}

}  // namespace metarig::emulation
