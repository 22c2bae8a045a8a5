#pragma once

#include <filesystem>
#include <string>

#include "io/json.h"
#include "pipeline/context.h"
#include "rigs/axes/positions.h"

namespace metarig::pipeline {

inline constexpr const char* kFrameKind = "frame";

// Writes a frame file. An earlier one from devices moves to the folder replaced/.
void store_frame(const std::filesystem::path& file, const drivers::Frame& frame,
                 const RigSetup& setup, bool simulated, const rigs::Positions& positions);

struct GrabRequest {
  std::filesystem::path mask;
  std::string picture = "pattern";  // or "point" or "white", in the place of an image
  std::string colour = "white";
  io::Seconds exposure{0};  // zero to choose it
  std::filesystem::path out;
};

// The keys `picture`, `colour` and `exposure_ms` of a sweep.
GrabRequest read_grab_picture(const io::Config& table);

// Takes one frame of a picture through a rig that needs no calibration. `out` gets the raw frame,
// and a PNG of the same name lies beside it. The result has `sharpness`, `peak_dn`, `mean_dn`, both
// of those `_per_s`, `clipped_percent`, `exposure_ms`, `positions`, `frames` and `simulated`.
io::Json grab(const RigSetup& setup, const GrabRequest& request, const Context& context);

}  // namespace metarig::pipeline
