#include "rigs/simulated/first_lens.h"

#include <algorithm>
#include <cmath>

#include "rigs/simulated/bands.h"

namespace metarig::rigs {
namespace {

constexpr int kFirstLensRays = 256;
constexpr double kPanelNodeSpacingPx = 64;

}  // namespace

MeanLanding::MeanLanding(const optics::Arm& arm, const std::vector<optics::Ray>& rays,
                         ComplexPoint turn) {
  int count = 0;
  for (const optics::Ray& ray : rays) {
    const auto landed = arm.land(ray.at, ray.direction + turn);
    if (!landed) continue;
    at_mm += landed->at;
    ++count;
    unclipped += landed->clipped ? 0 : 1;
  }
  at_mm = count > 0 ? at_mm / static_cast<double>(count) : turn * arm.focal_length_mm();
}

double focal_length_for(const optics::Arm& arm, const std::vector<optics::Ray>& rays) {
  constexpr double kTurn = 1e-3;
  const auto travel = [&](ComplexPoint turn) {
    return MeanLanding(arm, rays, turn).at_mm - MeanLanding(arm, rays, -turn).at_mm;
  };
  return (travel({kTurn, 0}).real() + travel({0, kTurn}).imag()) / (4 * kTurn);
}

FirstLens::FirstLens(const optics::Relay& relay, int submask, const optics::Panel& panel)
    : panel_(panel),
      source_px_(0, ComplexPoint(panel.width_px, panel.height_px), kPanelNodeSpacingPx),
      light_(0, ComplexPoint(panel.width_px, panel.height_px), kPanelNodeSpacingPx) {
  const optics::Arm arm = relay.display_arm(relay.aperture().design_wavelength_nm[submask]);
  std::vector<optics::Ray> to_centre;
  for (const ComplexPoint at : relay.aperture().points(submask, kFirstLensRays)) {
    if (const auto ray = arm.aim(at, 0, 0)) to_centre.push_back(*ray);
  }
  focal_length_mm_ = focal_length_for(arm, to_centre);
  const int on_axis = std::max(1, MeanLanding(arm, to_centre, 0).unclipped);
  const double pitch_mm = panel.pitch_um * 1e-3;
  const ComplexPoint centre((panel.width_px - 1) / 2.0, (panel.height_px - 1) / 2.0);
  io::parallel_for(light_.rows(), [&](int row) {
    for (int column = 0; column < light_.columns(); ++column) {
      const ComplexPoint seen_px = light_.place(row, column) - centre;
      const MeanLanding source(arm, to_centre, -seen_px * pitch_mm / focal_length_mm_);
      source_px_.node(row, column) = -source.at_mm / pitch_mm - seen_px;
      light_.node(row, column) = static_cast<double>(source.unclipped) / on_axis;
    }
  });
}

drivers::Region FirstLens::seen_box(const drivers::Region& lit) const {
  double farthest = 0;
  for (const double y : {0.0, 0.5, 1.0}) {
    for (const double x : {0.0, 0.5, 1.0}) {
      const ComplexPoint edge(lit.left + x * lit.width, lit.top + y * lit.height);
      farthest = std::max(farthest, std::abs(source_px_.at(edge)));
    }
  }
  // Distortion grows outwards, and the interpolation reaches one pixel farther.
  const int growth = static_cast<int>(std::ceil(1.2 * farthest)) + 1;
  const int left = std::max(0, lit.left - growth);
  const int top = std::max(0, lit.top - growth);
  return {left, top, std::min(panel_.width_px, lit.left + lit.width + growth) - left,
          std::min(panel_.height_px, lit.top + lit.height + growth) - top};
}

// A lens keeps radiance, so a direction is as bright as the point that is seen in it.
void FirstLens::view(const Emission& emission, Emission& seen) const {
  const drivers::Region& lit = emission.box;
  const drivers::Region box = seen.box = seen_box(lit);
  const std::size_t lit_plane = static_cast<std::size_t>(lit.height) * lit.width;
  const std::size_t plane = static_cast<std::size_t>(box.height) * box.width;
  seen.light.resize(optics::kColours * plane);
  for_bands(box.height, 32, [&](int first, int end) {
    for (int pixel = first * box.width; pixel < end * box.width; ++pixel) {
      const auto [row, column] = std::div(pixel, box.width);
      const ComplexPoint place(box.left + column, box.top + row);
      const ComplexPoint source = place + source_px_.at(place) - ComplexPoint(lit.left, lit.top);
      const optics::CubicTaps down(source.imag());
      const optics::CubicTaps across(source.real());
      optics::PerColour sum{};
      for (int y = std::max(down.first, 0); y < std::min(down.first + 4, lit.height); ++y) {
        for (int x = std::max(across.first, 0); x < std::min(across.first + 4, lit.width); ++x) {
          const double weight = down.weight[y - down.first] * across.weight[x - across.first];
          for (int colour = 0; colour < optics::kColours; ++colour) {
            sum[colour] += weight * emission.light[colour * lit_plane + y * lit.width + x];
          }
        }
      }
      const double kept = std::max(0.0, light_.at(place));
      for (int colour = 0; colour < optics::kColours; ++colour) {
        seen.light[colour * plane + pixel] = static_cast<float>(kept * sum[colour]);
      }
    }
  });
}

}  // namespace metarig::rigs
