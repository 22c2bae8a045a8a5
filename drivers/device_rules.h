#pragma once

#include <optional>

#include "drivers/camera.h"
#include "drivers/display.h"
#include "io/config.h"

// What every back-end refuses alike, with an InputError.
namespace metarig::drivers {

inline constexpr io::Range kBinning{1, 8};
inline constexpr io::Range kGainDb{-20, 60};

// The key region_px of the table [camera], if it is there, within a frame of this size.
std::optional<Region> read_region(const io::Config& table, int width, int height);

void require_on_screen(const Picture& picture, int width, int height);

// Within the camera's range.
void require_possible_exposure(io::Seconds exposure, const CameraInfo& camera);

}  // namespace metarig::drivers
