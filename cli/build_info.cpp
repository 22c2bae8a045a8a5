#include "cli/build_info.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "drivers/optional_drivers.h"

namespace metarig::cli {
namespace {

constexpr std::string_view kLibtorchVersion = METARIG_LIBTORCH_VERSION;

}  // namespace

io::Json build_info() {
  io::Json info = {{"libtorch", nullptr}};
  if (!kLibtorchVersion.empty()) info["libtorch"] = kLibtorchVersion;
  for (const drivers::OptionalDriver* driver : drivers::kOptionalDrivers) {
    info["drivers"][std::string(driver->name)] = driver->built_in;
  }
  return info;
}

std::string describe_build() {
  std::string text = kLibtorchVersion.empty()
                         ? "Left out: training, which needs LibTorch"
                         : fmt::format("Built in: training, with LibTorch {}", kLibtorchVersion);
  for (const drivers::OptionalDriver* driver : drivers::kOptionalDrivers) {
    text += driver->built_in ? fmt::format("\nBuilt in: {}", driver->serves)
                             : fmt::format("\nLeft out: {}, for want of {}", driver->serves,
                                           driver->debian_packages);
  }
  return text;
}

}  // namespace metarig::cli
