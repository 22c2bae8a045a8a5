#pragma once

#include <optional>

#include "drivers/camera.h"
#include "drivers/device_error.h"
#include "drivers/display.h"
#include "io/config/config.h"

// What every back-end does alike, and refuses alike with an InputError.
namespace metarig::drivers {

inline constexpr io::Range kBinning{1, 8};
inline constexpr io::Range kGainDb{-20, 60};

// The key region_px of the table [camera], if it is there, within a frame of this size.
std::optional<Region> read_region(const io::Config& table, int width, int height);

void require_on_screen(const Picture& picture, int width, int height);

// Within the camera's range.
void require_possible_exposure(io::Seconds exposure, const CameraInfo& camera);

// Refuses a camera that has done more than round the exposure.
void require_exposure_kept(io::Seconds wanted, io::Seconds found);

// For a refusal of one of the set-up's own writes.
SettingRefused refusal_with_way_round(const SettingRefused& refusal, const std::string& feature);

// The counts above the lowest that give camera.gain_db, on a camera that counts its gain.
double gain_in_counts(double gain_db, double step_db);

// The part of a frame in `region`.
io::Array<std::uint16_t> cropped(io::Array<std::uint16_t> pixels, const Region& region);

// But for a camera's rounding.
bool is_same_exposure(io::Seconds wanted, io::Seconds found);

}  // namespace metarig::drivers
