#pragma once

#include <string_view>

namespace metarig::io {

// What a curve's values are, as far as its heading tells.
enum class Quantity {
  kUnstated,
  kOpticalDensity,  // or absorbance
  kDecibels,
  kTransmission,
  kReflection,
  kEfficiency,  // of anything but a sensor
  kQuantumEfficiency,
  kResponse,  // to power
  kPhotons,
  kPowerPerFrequency,  // or per energy
  kLuminous,           // weighted by the eye's response
  kPower,
};

Quantity quantity_in(std::string_view caption);
// With its article: "an optical density".
const char* describe(Quantity quantity);

bool is_in_percent(std::string_view caption);

}  // namespace metarig::io
