#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "io/array.h"
#include "io/json.h"
#include "optics/layout/layout.h"

namespace metarig::optics {

struct Mask {
  // 3 × mask_rows × mask_columns radians, each sub-mask as it lies in the aperture. Empty for an
  // imported mask whose phase is not known; its layout may then have no tiles either.
  io::Array<float> phase;
  Layout layout;
  // K × 3 × h × w: the weights that it stands for.
  io::Array<float> kernels;
  // Positive minus negative taps, as predicted_taps() gives them, for a weight of 1.
  double gain = 0;
  // With these, the size of each sub-mask's period: wavelength × focal length / pitch.
  PerColour design_wavelength_nm{};
  double focal_length_mm = Bench{}.focal_length_mm;
  double display_pitch_um = Panel{}.pitch_um;
  // Set when calibration has completed the layout, which leaves it the same mask.
  std::string id_as_stored;

  bool has_phase() const { return !phase.empty(); }
  // A hash of the phase, or else the kernels, and the layout.
  std::string id() const;
};

// Throws InputError, naming `origin`, for a mask with no phase. `purpose` is what needs it.
void require_phase(const Mask& mask, const std::string& origin, const std::string& purpose);

// K × 2 × 2, as `tile_centres` in a file: kernel; positive, negative; row, column.
io::Array<std::int32_t> tile_table(const Layout& layout);
std::vector<std::array<TileCentre, 2>> tiles_in_table(const io::Array<std::int32_t>& table);

Mask read_mask(const std::filesystem::path& file);
// The mask with this id in the folder of `file`, as in a run folder.
std::optional<Mask> find_mask_beside(const std::filesystem::path& file, const std::string& id);
void write_mask(const std::filesystem::path& file, const Mask& mask, const io::Json& provenance);

// What the physical model expects of one image pixel lit in each colour: the light that falls on
// each image pixel around it, where a whole sub-mask with a weight of 1 gives 1 in all.
// 3 × (mask_rows / upscale) × (mask_columns / upscale), with the axis at half of each extent.
io::Array<float> predicted_taps(const Mask& mask, const Panel& display, const ColourModel& colours);

}  // namespace metarig::optics
