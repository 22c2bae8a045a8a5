#pragma once

#include <filesystem>

#include "io/arrays/array_file.h"

namespace metarig::io {

// A network's first convolution as K × 3 × h × w, or K × 1 × h × w if it is grey. The file may
// hold it in Keras's order, and among other arrays. docs/data.md has the rules.
NamedArray first_layer_kernels(const ArrayFile& file, const std::filesystem::path& path);

inline NamedArray read_kernel_file(const std::filesystem::path& path) {
  return first_layer_kernels(read_arrays(path), path);
}

}  // namespace metarig::io
