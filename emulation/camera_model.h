#pragma once

#include <bit>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "drivers/camera_options.h"
#include "optics/bench.h"

namespace metarig::emulation {

// One GenICam feature, as its camera leaves the factory.
struct Feature {
  enum class Type { kInteger, kFloat, kBoolean, kEnumeration, kCommand };
  enum class Access {
    kReadWrite,
    kReadOnly,
    kLockedWhileAcquiring,
    kStuck,  // takes any value, and keeps its own
  };
  using Entry = std::pair<std::string, std::uint32_t>;

  std::string name;
  Type type = Type::kInteger;
  double power_on = 0;
  double min = 0;
  double max = 1;
  double step = 0;  // an integer must keep to it; a float is rounded to it
  std::vector<Entry> entries;
  Access access = Access::kReadWrite;
  bool available = true;
  // Other features, which lock it or make it unavailable while they are on.
  std::string locked_by;
  std::string hidden_by;
  // Two features whose product it is. The second is then a unit.
  std::vector<std::string> product_of;
  bool is_unit = false;
};

// A family of cameras. It powers on as cameras do for a viewer: 8 bits, free-running, automatic,
// with gamma.
struct CameraModel {
  std::string vendor;
  std::string model;
  std::string serial = "E0001";
  optics::Sensor sensor;
  std::vector<Feature> features;
  // How it sends Mono16.
  std::endian byte_order = std::endian::little;
  bool left_aligned = true;

  // A maker's description file, and its name. Without one, the emulator writes its own.
  std::string xml;
  std::string xml_origin;
  std::string category = "Features";  // that holds all, in the emulator's own file

  double gain_step_db = 1;        // of GainRaw
  double lowest_binned_gain = 0;  // of GainRaw, if vertical binning lowers it
  bool ignores_locked_writes = false;
  // Pixels get this multiple of the exposure that it reads back.
  double exposure_factor = 1;
  // What another program set before the host came, in order.
  drivers::FeatureValues left_behind;

  // Null when it has none.
  const Feature* find(std::string_view name) const;
  Feature* find(std::string_view name);
};

// The sensor has this many more pixels on each side than a rig uses, as the ICX274 has.
inline constexpr int kSpareColumns = 14;
inline constexpr int kSpareRows = 18;
// Basler's, for its CCD models.
inline constexpr double kGainRawStepDb = 0.0359;

std::vector<std::string> camera_model_names();
// With `xml`, the family's factory state behind that description file.
CameraModel make_camera_model(const std::string& name, const optics::Sensor& sensor,
                              const std::string& xml = "");

}  // namespace metarig::emulation
