#pragma once

#include <string>

#include "io/config/key_reference.h"
#include "io/json.h"

// The reference of keys, written for programs, for a terminal and for the manual.
namespace metarig::io {

// {"keys": […]}, as daemon/openapi.json describes it.
Json keys_as_json(const KeyReference& reference);
std::string keys_as_text(const KeyReference& reference);
std::string keys_as_markdown(const KeyReference& reference);

}  // namespace metarig::io
