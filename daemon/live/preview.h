#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "drivers/camera.h"
#include "io/array.h"
#include "io/json.h"

namespace metarig::daemon {

// A frame as the camera gave it, kept for viewers.
struct Snapshot {
  drivers::Frame frame;
  int full_scale_dn = 0;
  std::int64_t number = 0;  // among all that the daemon has read
  io::Seconds time{};       // since 1970
};

// Of the frame without its hot pixels.
struct FrameStatistics {
  std::vector<std::int64_t> histogram;  // equal bins from 0 to the full scale
  int median_dn = 0;
  int peak_dn = 0;
  int clip_dn = 0;  // from this value up, a pixel counts as clipped
  std::int64_t clipped_px = 0;
  int hot_px = 0;
  // The root-mean-square gradient as a percentage of the signal. It peaks at best focus, and
  // depends on neither the exposure, the black level nor the noise.
  double sharpness = 0;
};

FrameStatistics measure_frame(Snapshot snapshot);
void to_json(io::Json& json, const FrameStatistics& statistics);

// What the live stream says of a frame: its statistics and a reduced 8-bit picture, both
// without its hot pixels.
io::Json preview_event(Snapshot snapshot);

// A 16-bit binary PGM file.
std::string encode_pgm(const io::Array<std::uint16_t>& pixels);

}  // namespace metarig::daemon
