#include "io/storage/provenance.h"

#include <fmt/chrono.h>

#include <nlohmann/json.hpp>

namespace metarig::io {

std::string_view product_version() { return METARIG_VERSION; }

std::string utc_timestamp() { return fmt::format("{:%FT%TZ}", fmt::gmtime(std::time(nullptr))); }

Json provenance(const Json& settings, std::uint64_t seed,
                const std::map<std::string, std::string>& inputs) {
  return {{"product_version", product_version()},
          {"created", utc_timestamp()},
          {"seed", seed},
          {"settings", settings},
          {"inputs", inputs}};
}

}  // namespace metarig::io
