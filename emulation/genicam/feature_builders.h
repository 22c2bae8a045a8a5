#pragma once

#include <string>
#include <utility>
#include <vector>

#include "drivers/genicam/pixel_format.h"
#include "emulation/camera_model.h"

// Words for writing down a camera model.
namespace metarig::emulation::build {

inline Feature whole(std::string name, double power_on, double min, double max, double step = 1) {
  return {std::move(name), Feature::Type::kInteger, power_on, min, max, step};
}

inline Feature real(std::string name, double power_on, double min, double max, double step = 0) {
  return {std::move(name), Feature::Type::kFloat, power_on, min, max, step};
}

inline Feature switched_on(std::string name) {
  return {std::move(name), Feature::Type::kBoolean, 1};
}
inline Feature switched_off(std::string name) { return {std::move(name), Feature::Type::kBoolean}; }
inline Feature command(std::string name) { return {std::move(name), Feature::Type::kCommand}; }

// Its codes count from zero.
inline Feature choice(std::string name, const std::vector<std::string>& entries, int power_on = 0) {
  Feature feature{std::move(name), Feature::Type::kEnumeration, static_cast<double>(power_on)};
  for (const std::string& entry : entries)
    feature.entries.emplace_back(entry, feature.entries.size());
  return feature;
}

inline Feature automatic(std::string name) {
  return choice(std::move(name), {"Off", "Continuous"}, 1);
}

inline Feature with_access(Feature::Access access, Feature feature) {
  feature.access = access;
  return feature;
}

inline Feature read_only(Feature feature) {
  return with_access(Feature::Access::kReadOnly, std::move(feature));
}
inline Feature locking(Feature feature) {
  return with_access(Feature::Access::kLockedWhileAcquiring, std::move(feature));
}

inline Feature locked_by(std::string other, Feature feature) {
  feature.locked_by = std::move(other);
  return feature;
}

inline Feature hidden_by(std::string other, Feature feature) {
  feature.hidden_by = std::move(other);
  return feature;
}

inline Feature unavailable(Feature feature) {
  feature.available = false;
  return feature;
}

// Besides Mono8, in which it powers on.
inline Feature formats(std::vector<drivers::PixelFormat> offered) {
  Feature feature{"PixelFormat", Feature::Type::kEnumeration,
                  static_cast<double>(drivers::PixelFormat::kMono8)};
  offered.push_back(drivers::PixelFormat::kMono8);
  for (const drivers::PixelFormat format : offered) {
    feature.entries.emplace_back(pixel_format_name(format), static_cast<std::uint32_t>(format));
  }
  return locking(feature);
}

}  // namespace metarig::emulation::build
