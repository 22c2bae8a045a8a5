#include "calibration/focus/focus_stack.h"

#include <algorithm>
#include <iterator>

namespace metarig::calibration {

std::vector<double> FocusStack::positions_um() const {
  std::vector<double> all;
  all.reserve(maps_.size());
  for (const auto& entry : maps_) all.push_back(entry.first);
  return all;
}

std::vector<int> FocusStack::lit_colours() const {
  constexpr double kLeastSigmas = 6;
  constexpr double kLeastShareOfLight = 0.05;
  std::vector<int> lit;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const bool seen = std::ranges::any_of(maps_, [&](const auto& entry) {
      const ColourMaps& maps = entry.second;
      const double most_dn =
          std::ranges::max_element(maps, {}, &SharpnessMap::mean_light_dn)->mean_light_dn();
      return maps[colour].whole().value > kLeastSigmas * maps[colour].whole().sigma &&
             maps[colour].mean_light_dn() > kLeastShareOfLight * most_dn;
    });
    if (seen) lit.push_back(colour);
  }
  return lit;
}

std::vector<double> FocusStack::sharpness_in(int colour, std::span<const FrameBox> boxes) const {
  std::vector<double> values;
  for (const auto& entry : maps_) {
    const SharpnessMap& map = entry.second[colour];
    double& sum = values.emplace_back(boxes.empty() ? map.whole().value : 0);
    for (const FrameBox& box : boxes) sum += map.within(box);
  }
  return values;
}

FocusCurve FocusStack::curve(int colour, std::span<const FrameBox> boxes) const {
  return fit_focus_curve(positions_um(), sharpness_in(colour, boxes));
}

std::vector<FrameBox> FocusStack::moved_onto_light(std::vector<FrameBox> tiles,
                                                   double reach_px) const {
  const ColourMaps& middle = std::next(maps_.begin(), std::ssize(maps_) / 2)->second;
  const Point shift = middle[lit_colours().front()].shift_onto_light(tiles, reach_px);
  for (FrameBox& box : tiles) box.centre = box.centre + shift;
  return tiles;
}

FocusAnalysis FocusStack::analyse(const std::vector<FrameBox>& tiles, double mm_per_px) const {
  FocusAnalysis found;
  const std::vector<int> lit = lit_colours();
  optics::PerColour weight{};
  for (const int colour : lit) {
    found.colours[colour] = curve(colour, tiles);
    const double top = std::ranges::max(sharpness_in(colour, tiles));
    weight[colour] = top > 0 ? 1 / top : 0;
  }
  const auto all_colours_in = [&](std::span<const FrameBox> boxes) {
    std::vector<double> sum(maps_.size());
    for (const int colour : lit) {
      const std::vector<double> values = sharpness_in(colour, boxes);
      for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += weight[colour] * values[i];
    }
    return fit_focus_curve(positions_um(), sum);
  };
  found.overall = all_colours_in(tiles);

  Point middle;
  for (const FrameBox& box : tiles) middle = middle + box.centre * (1.0 / tiles.size());
  for (const FrameBox& box : tiles) {
    const std::optional<FocusPeak> peak = all_colours_in({&box, 1}).peak;
    found.tiles.push_back({(box.centre - middle) * mm_per_px,
                           peak ? std::optional(peak->position_um) : std::nullopt});
  }
  found.surface = fit_focal_surface(found.tiles);
  return found;
}

}  // namespace metarig::calibration
