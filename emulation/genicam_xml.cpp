#include "emulation/genicam_xml.h"

#include <fmt/core.h>

namespace metarig::emulation {
namespace {

std::string xml_node(std::string_view type, std::string_view name, std::string_view content) {
  return fmt::format("<{0} Name=\"{1}\">{2}</{0}>\n", type, name, content);
}

std::string xml_element(std::string_view tag, std::string_view content) {
  return fmt::format("<{0}>{1}</{0}>", tag, content);
}

std::string xml_location(std::uint32_t address, std::uint32_t length, bool read_only) {
  return fmt::format(
      "<Address>{:#x}</Address><Length>{}</Length><AccessMode>{}</AccessMode><pPort>Device</pPort>",
      address, length, read_only ? "RO" : "RW");
}

// Its value, minimum and maximum, in three words from `address`.
std::string xml_registers(const Feature& feature, std::uint32_t address, std::endian order) {
  const bool is_float = feature.type == Feature::Type::kFloat;
  const auto word = [&](const char* suffix, int index, bool read_only) {
    // The standard spells it so.
    return xml_node(
        is_float ? "FloatReg" : "IntReg", feature.name + suffix,
        xml_location(address + 4 * index, 4, read_only) +
            (is_float ? "" : "<Sign>Unsigned</Sign>") +
            xml_element("Endianess", order == std::endian::big ? "BigEndian" : "LittleEndian"));
  };
  return word("Register", 0, feature.access == Feature::Access::kReadOnly) +
         word("Lowest", 1, true) + word("Highest", 2, true);
}

std::string xml_product(const Feature& feature) {
  return xml_node("Float", feature.name, xml_element("pValue", feature.name + "Product")) +
         xml_node(
             "Converter", feature.name + "Product",
             fmt::format("<pVariable Name=\"UNIT\">{}</pVariable><FormulaTo>FROM / UNIT</FormulaTo>"
                         "<FormulaFrom>TO * UNIT</FormulaFrom><pValue>{}</pValue>",
                         feature.product_of.at(1), feature.product_of.at(0)));
}

std::string xml_conditions(const Feature& feature) {
  std::string conditions;
  if (!feature.available) conditions += xml_element("pIsAvailable", "Never");
  if (!feature.hidden_by.empty()) conditions += xml_element("pIsAvailable", feature.name + "Shown");
  if (!feature.locked_by.empty())
    conditions += xml_element("pIsLocked", feature.locked_by + "Register");
  if (feature.access == Feature::Access::kLockedWhileAcquiring) {
    conditions += xml_element("pIsLocked", "TLParamsLocked");
  }
  return conditions;
}

std::string xml_feature(const Feature& feature) {
  const std::string value =
      xml_conditions(feature) + xml_element("pValue", feature.name + "Register");
  const std::string range =
      xml_element("pMin", feature.name + "Lowest") + xml_element("pMax", feature.name + "Highest");
  std::string entries;
  for (const auto& [name, code] : feature.entries) {
    entries += xml_node("EnumEntry", name, xml_element("Value", std::to_string(code)));
  }
  switch (feature.type) {
    case Feature::Type::kInteger:
      // Like the makers, it leaves out an increment of one.
      return xml_node(
          "Integer", feature.name,
          value + range + (feature.step == 1 ? "" : fmt::format("<Inc>{}</Inc>", feature.step)));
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
  std::string nodes =
      xml_node("Integer", "Never", "<Value>0</Value>") +
      xml_node("Integer", "TLParamsLocked", "<Value>0</Value><Min>0</Min><Max>1</Max>");
  std::uint32_t address = kNamesAddress;
  for (const char* name : {"DeviceVendorName", "DeviceModelName", "DeviceSerialNumber"}) {
    listing += xml_element("pFeature", name);
    nodes += xml_node("StringReg", name, xml_location(address, kNameBytes, true));
    address += kNameBytes;
  }
  for (const Feature& feature : camera.features) {
    listing += xml_element("pFeature", feature.name);
    nodes += feature.product_of.empty()
                 ? xml_feature(feature) + xml_registers(feature, address, order)
                 : xml_product(feature);
    address += 3 * 4;
    if (feature.hidden_by.empty()) continue;
    nodes += xml_node(
        "IntSwissKnife", feature.name + "Shown",
        fmt::format("<pVariable Name=\"ON\">{}Register</pVariable><Formula>ON = 0</Formula>",
                    feature.hidden_by));
  }
  return fmt::format(
      "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n"
      "<RegisterDescription xmlns=\"http://www.genicam.org/GenApi/Version_1_1\" "
      "ModelName=\"Emulated\" VendorName=\"metarig\" SchemaMajorVersion=\"1\" "
      "SchemaMinorVersion=\"1\" SchemaSubMinorVersion=\"0\" MajorVersion=\"1\" MinorVersion=\"0\" "
      "SubMinorVersion=\"0\">\n{}{}{}{}</RegisterDescription>\n",
      xml_node("Category", "Root", xml_element("pFeature", camera.category)),
      xml_node("Category", camera.category, listing), nodes, xml_node("Port", "Device", ""));
}

}  // namespace metarig::emulation
