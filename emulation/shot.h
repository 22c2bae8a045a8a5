#pragma once

#include <bit>

#include "drivers/camera.h"
#include "drivers/genicam/pixel_format.h"

namespace metarig::emulation {

// How one frame is to be taken and sent.
struct Shot {
  drivers::Region region;  // on the whole sensor, after binning and decimation
  // The sensor's pixels to the left of those that a rig uses, and above them.
  int spare_columns = 0;
  int spare_rows = 0;
  int bin_columns = 1;
  int bin_rows = 1;
  int decimate_columns = 1;
  int decimate_rows = 1;
  drivers::PixelFormat format = drivers::PixelFormat::kMono8;
  std::endian byte_order = std::endian::little;
  int bit_depth = 12;
  bool left_aligned = false;
  io::Seconds delay{};  // from the trigger to the exposure
  io::Seconds exposure{};
  double gain_db = 0;
  double gamma = 1;
  int digital_shift = 0;
  bool mirrored = false;
  // Any filter or test image. The makers do not publish theirs; here it is a blur along the rows.
  bool filtered = false;
};

}  // namespace metarig::emulation
