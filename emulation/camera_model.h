#pragma once

#include <bit>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "optics/bench.h"

namespace metarig::emulation {

// One GenICam feature, held in one 32-bit register.
struct Feature {
  enum class Type { kInteger, kFloat, kBoolean, kEnumeration, kCommand };
  enum class Access {
    kReadWrite,
    kReadOnly,
    kLockedWhileAcquiring,
    kStuck,  // takes any value, and keeps its own
  };

  std::string name;
  Type type = Type::kInteger;
  double power_on = 0;
  double min = 0;
  double max = 1;
  double step = 0;  // an integer must keep to it; a float is rounded to it
  std::vector<std::pair<std::string, std::uint32_t>> entries;
  Access access = Access::kReadWrite;
  std::string max_from;  // another feature, which holds the present maximum
};

// A camera as its maker names its features. The registers behind them are the emulator's own.
// It powers on as cameras do for a viewer: 8 bits, free-running, automatic, with gamma.
struct CameraModel {
  std::string vendor;
  std::string model;
  std::string serial = "E0001";
  optics::Sensor sensor;
  std::vector<Feature> features;
  // How it sends Mono16.
  std::endian byte_order = std::endian::little;
  bool left_aligned = true;

  // Null when it has none.
  const Feature* find(std::string_view name) const;
  Feature* find(std::string_view name);
};

// The sensor has this many more pixels on each side than a rig uses, as the ICX274 has.
inline constexpr int kSpareColumns = 14;
inline constexpr int kSpareRows = 18;
inline constexpr double kGainRawStepDb = 0.04;

std::vector<std::string> camera_model_names();
CameraModel make_camera_model(const std::string& name, const optics::Sensor& sensor);

}  // namespace metarig::emulation
