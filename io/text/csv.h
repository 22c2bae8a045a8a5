#pragma once

#include <string>

#include "io/json.h"

namespace metarig::io {

// A list of values as one line of a CSV file. Null is an empty field, and text that a spreadsheet
// would take for a formula gets an apostrophe before it.
std::string csv_line(const Json& values);

}  // namespace metarig::io
