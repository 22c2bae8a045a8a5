#pragma once

#include <string_view>

#include "io/array.h"
#include "io/system/module.h"

namespace metarig::io {

struct Raster {
  Array<float> samples;  // height × width × channels: grey or RGB, and perhaps opacity
  int integer_bits = 0;  // 0 for samples that are floating-point or wider than 16 bits
};

// The first image in a file of any format that OpenCV reads. False if it cannot.
extern "C" METARIG_EXPORT bool metarig_decode_raster(std::string_view bytes, Raster& raster);

}  // namespace metarig::io
