#include "optics/model/scaled_light.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace metarig::optics {
namespace {

using Lights = std::vector<ScaledLight>;

// A source that smears a tile by more than this is past saving, so its lines are thinned out.
constexpr double kMostResolvedSmearPx = 32;

double light_in(const ScaledLight& light) {
  return std::reduce(light.weight.begin(), light.weight.end());
}

Lights lines_through(const ColourModel& colours, int submask) {
  Lights lines;
  for (const SpectralLine& line : colours.lines) {
    const ScaledLight light{colours.scale(submask, line), line.weight[submask]};
    if (light_in(light) > 0) lines.push_back(light);
  }
  return lines;
}

// Adds a share of `line` to `group`, which stays at its centre of mass.
void merge_into(ScaledLight& group, const ScaledLight& line, double share = 1) {
  for (int colour = 0; colour < kColours; ++colour) {
    group.weight[colour] += share * line.weight[colour];
  }
  group.scale = std::lerp(group.scale, line.scale, share * light_in(line) / light_in(group));
}

// Into groups at most `spacing` wide in scale.
Lights merge_lines(const Lights& lines, double spacing) {
  Lights merged;
  double group_start = 0;
  for (const ScaledLight& line : lines) {
    if (merged.empty() || std::abs(line.scale - group_start) > spacing) {
      merged.emplace_back();
      group_start = line.scale;
    }
    merge_into(merged.back(), line);
  }
  return merged;
}

std::vector<Lights> split_at_gaps(const Lights& lines, double gap) {
  std::vector<Lights> bands;
  for (const ScaledLight& line : lines) {
    if (bands.empty() || line.scale - bands.back().back().scale > gap) bands.emplace_back();
    bands.back().push_back(line);
  }
  return bands;
}

// That of the flat band with the same variance.
double width_of_band(const Lights& band, const ScaledLight& whole) {
  double squares = 0;
  for (const ScaledLight& line : band) {
    squares += light_in(line) * std::pow(line.scale - whole.scale, 2);
  }
  return std::sqrt(12 * squares / light_in(whole));
}

Lights cut_into_equal_parts(const Lights& band, double total, int count) {
  Lights parts(count);
  double before = 0;
  for (const ScaledLight& line : band) {
    const double after = before + light_in(line);
    for (int part = 0; part < count; ++part) {
      const double shared =
          std::min(after, total * (part + 1) / count) - std::max(before, total * part / count);
      if (shared > 0) merge_into(parts[part], line, shared / light_in(line));
    }
    before = after;
  }
  return parts;
}

}  // namespace

std::vector<ScaledLight> even_lights(const ColourModel& colours, int submask, double radius_px,
                                     double spacing_px) {
  const Lights lines = lines_through(colours, submask);
  for (double spacing = spacing_px / radius_px;; spacing *= 1.2) {
    Lights lights = merge_lines(lines, spacing);
    const double smear_px = (static_cast<double>(lights.size()) - 1) * spacing_px;
    if (smear_px <= kMostResolvedSmearPx) return lights;
  }
}

std::vector<ScaledLight> coarse_lights(const ColourModel& colours, int submask, double radius_px) {
  constexpr double kBandGapPx = 2;
  constexpr double kPartWidthPx = 0.9;
  // As shares of the faintest colour's own light. A faint colour takes the band's middle part
  // alone.
  constexpr double kFaint = 0.05;
  constexpr double kNegligible = 1e-3;
  const Crosstalk crosstalk = colours.crosstalk();
  const double own = std::min({crosstalk[0][0], crosstalk[1][1], crosstalk[2][2]});

  Lights lights;
  for (const Lights& band :
       split_at_gaps(lines_through(colours, submask), kBandGapPx / radius_px)) {
    ScaledLight whole;
    for (const ScaledLight& line : band) merge_into(whole, line);
    const double wanted = width_of_band(band, whole) * radius_px / kPartWidthPx *
                          std::sqrt(std::min(1.0, light_in(whole) / own));
    const auto count = static_cast<int>(std::clamp(std::ceil(wanted), 1.0, kMostResolvedSmearPx));
    Lights parts = cut_into_equal_parts(band, light_in(whole), count);
    for (int colour = 0; colour < kColours; ++colour) {
      const double light = whole.weight[colour];
      if (light >= kFaint * own) continue;
      for (ScaledLight& part : parts) part.weight[colour] = 0;
      if (light >= kNegligible * own) parts[count / 2].weight[colour] = light;
    }
    lights.insert(lights.end(), parts.begin(), parts.end());
  }
  return lights;
}

}  // namespace metarig::optics
