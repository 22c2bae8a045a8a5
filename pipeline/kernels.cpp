#include "pipeline/kernels.h"

#include <spdlog/spdlog.h>
#include <unistd.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "io/arrays/kernel_file.h"
#include "io/arrays/npy.h"
#include "io/storage/files.h"
#include "io/storage/hash.h"
#include "pipeline/training_stages.h"

namespace metarig::pipeline {
namespace {

bool is_trained_model(const io::ArrayFile& file) {
  return file.from_torch &&
         std::ranges::all_of(std::array{"kernels", "gain", "offset"}, [&](const char* name) {
           return std::ranges::count(file.arrays, name, &io::StoredArray::name) > 0;
         });
}

// A model also knows its layer's stride, padding and image size.
io::Array<float> read_model_kernels(const std::filesystem::path& model, const Context& context,
                                    optics::LayoutOptions& layout) {
  // Never committed, so it is gone afterwards.
  const io::AtomicFile scratch(std::filesystem::temp_directory_path() /
                               fmt::format("metarig-kernels-{}.npy", gettid()));
  const io::Json layer = export_kernels(model, scratch.draft(), context);
  const optics::LayoutOptions usual;
  const auto take = [&](int optics::LayoutOptions::*setting, const char* name, const char* unit) {
    const int own = layer.at(name);
    if (layout.*setting != own && layout.*setting != usual.*setting) {
      spdlog::warn(
          "layout.{0}{1} = {2} is not used, since {3} was trained with {4}. To take its kernels "
          "alone, give {3}:kernels",
          name, unit, layout.*setting, model.string(), own);
    }
    layout.*setting = own;
  };
  take(&optics::LayoutOptions::stride, "stride", "");
  take(&optics::LayoutOptions::padding, "padding", "");
  take(&optics::LayoutOptions::image_height, "image_height", "_px");
  take(&optics::LayoutOptions::image_width, "image_width", "_px");
  spdlog::info("{} is for images of {}×{}", model.string(), layout.image_height,
               layout.image_width);
  return io::read_npy(scratch.draft());
}

// A grey image is shown as white light, so each colour carries a third of a grey kernel.
io::Array<float> in_three_colours(const io::Array<float>& kernels) {
  if (kernels.extent(1) == optics::kColours) return kernels;
  io::Array<float> coloured(
      {kernels.extent(0), optics::kColours, kernels.extent(2), kernels.extent(3)});
  float* next = coloured.data();
  for (int k = 0; k < kernels.extent(0); ++k) {
    for (int colour = 0; colour < optics::kColours; ++colour) {
      for (const float weight : kernels.slice(k)) *next++ = weight / optics::kColours;
    }
  }
  return coloured;
}

}  // namespace

Kernels read_kernels(const std::filesystem::path& path, const optics::LayoutOptions& layout,
                     const Context& context) {
  const io::ArrayFile file = io::read_arrays(path);
  Kernels kernels{.layout = layout, .sha256 = io::sha256_of_file(io::file_of_array(path))};
  kernels.weights =
      in_three_colours(is_trained_model(file) ? read_model_kernels(path, context, kernels.layout)
                                              : io::first_layer_kernels(file, path).values);
  if (std::ranges::all_of(kernels.weights, [](float weight) { return weight == 0; })) {
    throw io::InputError("{}: the kernels are all zero", path.string());
  }
  return kernels;
}

}  // namespace metarig::pipeline
