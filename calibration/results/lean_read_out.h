#pragma once

#include <cstdint>
#include <span>

#include "calibration/frames/plane.h"
#include "io/storage/hdf5.h"

namespace metarig::calibration {

// From a raw frame to signed feature maps, in few MACs. A feature is its offset plus a weighted sum
// of a few pixels of its two tiles. Dark frame, flat field, signs and gain are folded in.
struct LeanReadOut {
  // Both are features × taps, with the positive tile's taps first. Pixels count row by row.
  io::Array<std::int32_t> pixels;
  io::Array<float> weights;
  io::Array<float> offsets;

  // The side of the square that a sample covers, in image pixels.
  double width_px = 0;
  // For the twin: how much more than the full read-out a sample takes from each of the four image
  // pixels beside its own, as a share.
  double blur = 0;
  // The variance of a sample, for pixels with independent noise of variance 1.
  double noise_gain = 0;

  // False for a calibration that has the full read-out.
  explicit operator bool() const { return !weights.empty(); }

  // `raw` has the shape of the calibration's frames.
  void read(const RawPixels& raw, std::span<float> features) const;
  // For frames whose dark level is `extra_dark_dn` higher. Its features are `scale` times as large.
  LeanReadOut adapted(double extra_dark_dn, double scale) const;
};

void write_lean_read_out(io::Hdf5Writer& file, const LeanReadOut& lean);
LeanReadOut read_lean_read_out(const io::Hdf5Reader& file, std::size_t frame_pixels);

}  // namespace metarig::calibration
