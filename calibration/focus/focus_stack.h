#pragma once

#include <array>
#include <map>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "calibration/focus/focus_fit.h"
#include "calibration/focus/sharpness.h"

namespace metarig::calibration {

// What a scan across the focus shows.
struct FocusAnalysis {
  FocusCurve overall;  // of all tiles, with the colours counting alike
  std::array<FocusCurve, optics::kColours> colours;  // empty for one that gives no light
  std::vector<TileFocus> tiles;
  std::optional<FocalSurface> surface;
};

// The sharpness of each colour at each position of a scan.
class FocusStack {
 public:
  using ColourMaps = std::vector<SharpnessMap>;

  void add(double position_um, ColourMaps maps) { maps_[position_um] = std::move(maps); }
  bool has(double position_um) const { return maps_.contains(position_um); }
  std::vector<double> positions_um() const;

  // Those whose detail stands clear of the noise, and that give a fair share of the light.
  std::vector<int> lit_colours() const;
  // With no boxes, of the whole frame.
  FocusCurve curve(int colour, std::span<const FrameBox> boxes = {}) const;

  // These two need a lit colour. The first moves the boxes together, by up to `reach_px` each way,
  // to where they catch the most light.
  std::vector<FrameBox> moved_onto_light(std::vector<FrameBox> tiles, double reach_px) const;
  FocusAnalysis analyse(const std::vector<FrameBox>& tiles, double mm_per_px) const;

 private:
  std::vector<double> sharpness_in(int colour, std::span<const FrameBox> boxes) const;

  std::map<double, ColourMaps> maps_;
};

}  // namespace metarig::calibration
