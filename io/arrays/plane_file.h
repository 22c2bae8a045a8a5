#pragma once

#include <filesystem>
#include <string>

#include "io/arrays/array_file.h"

namespace metarig::io {

struct PlaneOptions {
  // What is wanted, for messages. Of several arrays that fit, the one of this name is taken.
  std::string subject;
  int least_side = 1;
  int most_side = 1 << 16;
  // Whether complex numbers and NaN may occur, and three grey pages are three colours.
  bool is_phase = false;
};

// A picture of one plane, or of one each for red, green and blue.
struct StoredPlanes {
  Array<float> values;     // 1 or 3 × rows × columns
  Array<float> imaginary;  // empty for real numbers
  int full_scale = 0;      // as in ArrayFile
  std::string origin;      // names it in messages
};

// From any file that read_arrays() takes. The colours may lie along the first or the last axis.
// Three equal ones, as in a grey image that was saved in colour, become one.
StoredPlanes read_planes(const std::filesystem::path& path, const PlaneOptions& options);

}  // namespace metarig::io
