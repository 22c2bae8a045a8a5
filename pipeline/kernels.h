#pragma once

#include <filesystem>
#include <string>

#include "io/array.h"
#include "optics/layout/layout.h"
#include "pipeline/context.h"

namespace metarig::pipeline {

struct Kernels {
  io::Array<float> weights;  // K × 3 × h × w
  // With the stride, padding and image size of a model that `train` wrote.
  optics::LayoutOptions layout;
  std::string sha256;  // of the file
};

// From such a model, or from any file that io::read_kernel_file() takes.
Kernels read_kernels(const std::filesystem::path& path, const optics::LayoutOptions& layout,
                     const Context& context);

}  // namespace metarig::pipeline
