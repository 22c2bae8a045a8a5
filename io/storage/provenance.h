#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "io/json.h"

namespace metarig::io {

std::string_view product_version();

// The time now, as 2030-01-31T12:00:00Z.
std::string utc_timestamp();

// What every stored file says of its making. `inputs` maps each input's role to its hash.
Json provenance(const Json& settings, std::uint64_t seed,
                const std::map<std::string, std::string>& inputs);

}  // namespace metarig::io
