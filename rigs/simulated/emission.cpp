#include "rigs/simulated/emission.h"

#include <algorithm>
#include <numbers>

#include "rigs/simulated/random.h"

namespace metarig::rigs {
namespace {

io::Array<float> draw_efficiency(const Truth& truth) {
  const int width = truth.bench.display.width_px;
  const int height = truth.bench.display.height_px;
  io::Array<float> efficiency({optics::kColours, height, width});
  fill_normal(efficiency, io::derive_seed(truth.seed, "pixel spread"), 1,
              truth.display.pixel_spread_percent / 100);

  const ComplexPoint centre((width - 1) / 2.0, (height - 1) / 2.0);
  const double direction = Draws(truth.seed, "shading").between(0, 2 * std::numbers::pi);
  const ComplexPoint slope =
      std::polar(1.0, direction) * truth.display.shading_percent / 100.0 / std::abs(centre);
  for (int colour = 0; colour < optics::kColours; ++colour) {
    for (int row = 0; row < height; ++row) {
      float* line = &efficiency(colour, row, 0);
      const double level = 1 + slope.imag() * (row - centre.imag());
      for (int x = 0; x < width; ++x) line[x] *= level + slope.real() * (x - centre.real());
    }
  }
  return efficiency;
}

}  // namespace

Emitter::Emitter(const Truth& truth)
    : width_(truth.bench.display.width_px),
      height_(truth.bench.display.height_px),
      sag_(truth.display.colour_sag_percent / 100),
      efficiency_(draw_efficiency(truth)) {
  for (int code = 0; code < std::ssize(response_); ++code) {
    for (int colour = 0; colour < optics::kColours; ++colour) {
      response_[code][colour] = truth.display.light(colour, code);
    }
  }
}

void Emitter::emit(const Blend& blend, Emission& emission) const {
  const drivers::Region box = emission.box = lit_box(blend);
  const std::size_t plane = static_cast<std::size_t>(box.height) * box.width;
  emission.light.assign(optics::kColours * plane, 0);
  for (const BlendPart& part : blend) {
    float* light = emission.light.data();
    for (int row = box.top; row < box.top + box.height; ++row) {
      for (int column = box.left; column < box.left + box.width; ++column, ++light) {
        const Rgb rgb = light_of(*part.picture, row, column);
        for (int colour = 0; colour < optics::kColours; ++colour) {
          light[colour * plane] += part.share * rgb[colour] * efficiency_(colour, row, column);
        }
      }
    }
  }
}

drivers::Region Emitter::lit_box(const Blend& blend) const {
  if (!blend.empty() && response_[0] != Rgb{}) return {0, 0, width_, height_};
  int left = width_;
  int top = height_;
  int right = 0;
  int bottom = 0;
  const auto is_lit = [](std::uint8_t code) { return code != 0; };
  for (const BlendPart& part : blend) {
    const drivers::Picture& picture = *part.picture;
    for (int row = 0; !picture.rgb.empty() && row < picture.rgb.extent(0); ++row) {
      const auto codes = picture.rgb.slice(row);
      const int first = std::ranges::find_if(codes, is_lit) - codes.begin();
      if (first == std::ssize(codes)) continue;
      const int last = codes.rend() - std::find_if(codes.rbegin(), codes.rend(), is_lit) - 1;
      left = std::min(left, picture.left + first / optics::kColours);
      right = std::max(right, picture.left + last / optics::kColours + 1);
      top = std::min(top, picture.top + row);
      bottom = std::max(bottom, picture.top + row + 1);
    }
  }
  return right > left ? drivers::Region{left, top, right - left, bottom - top} : drivers::Region{};
}

Emitter::Rgb Emitter::light_of(const drivers::Picture& picture, int row, int column) const {
  const int y = row - picture.top;
  const int x = column - picture.left;
  Rgb rgb = response_[0];
  if (!picture.rgb.empty() && y >= 0 && y < picture.rgb.extent(0) && x >= 0 &&
      x < picture.rgb.extent(1)) {
    for (int colour = 0; colour < optics::kColours; ++colour) {
      rgb[colour] = response_[picture.rgb(y, x, colour)][colour];
    }
  }
  // Sub-pixels share a supply, so each dims as the other two light up.
  const float load = rgb[0] + rgb[1] + rgb[2];
  for (float& light : rgb) light *= 1 - sag_ * (load - light) / 2;
  return rgb;
}

}  // namespace metarig::rigs
