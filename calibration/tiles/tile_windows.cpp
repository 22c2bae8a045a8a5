#include "calibration/tiles/tile_windows.h"

#include <algorithm>
#include <cmath>

namespace metarig::calibration {
namespace {

// Of the four samples around a point that lies `t` past the second.
std::array<double, 4> catmull_rom_weights(double t) {
  return {t * (t * (2 - t) - 1) / 2, (t * t * (3 * t - 5) + 2) / 2, t * (t * (4 - 3 * t) + 1) / 2,
          t * t * (t - 1) / 2};
}

}  // namespace

std::vector<Point> half_steps(double reach) {
  std::vector<Point> steps;
  const auto count = static_cast<int>(2 * reach);
  for (int y = -count; y <= count; ++y) {
    for (int x = -count; x <= count; ++x) steps.push_back({y / 2.0, x / 2.0});
  }
  return steps;
}

std::vector<Point> moved_by(std::vector<Point> places, Point step) {
  for (Point& place : places) place = place + step;
  return places;
}

WindowReader::WindowReader(const io::Array<float>& psf, double samples_per_tap,
                           const io::Array<float>& kernels)
    : psf_(psf),
      samples_per_tap_(samples_per_tap),
      radius_(std::max(kernels.extent(2), kernels.extent(3)) / 2 + 1),
      gains_(psf.extent(0), 1) {}

WindowReader WindowReader::with_radius(int radius) const {
  WindowReader other = *this;
  other.radius_ = radius;
  return other;
}

bool WindowReader::sees(Point place, int reach) const {
  for (const int down : {-reach, reach}) {
    for (const int across : {-reach, reach}) {
      const long y = std::lround((place.y + down) * samples_per_tap_);
      const long x = std::lround((place.x + across) * samples_per_tap_);
      if (y < 0 || x < 0 || y >= psf_.extent(1) || x >= psf_.extent(2)) return false;
      if (std::isnan(psf_(0, y, x))) return false;
    }
  }
  return true;
}

float WindowReader::sample(int plane, double y, double x) const {
  if (!(y >= 1 && x >= 1 && y < psf_.extent(1) - 2 && x < psf_.extent(2) - 2)) return 0;
  const auto top = static_cast<int>(y);
  const auto left = static_cast<int>(x);
  const auto down = catmull_rom_weights(y - top);
  const auto across = catmull_rom_weights(x - left);
  double sum = 0;
  for (int i = 0; i < 4; ++i) {
    const float* row = &psf_(plane, top - 1 + i, left - 1);
    sum += down[i] * std::inner_product(across.begin(), across.end(), row, 0.0);
  }
  return std::isnan(sum) ? 0 : static_cast<float>(sum * gains_[plane]);
}

void WindowReader::read(Point place, std::span<float> window) const {
  auto tap = window.begin();
  for (int plane = 0; plane < planes(); ++plane) {
    for (int y = -radius_; y <= radius_; ++y) {
      for (int x = -radius_; x <= radius_; ++x) {
        *tap++ = sample(plane, (place.y + y) * samples_per_tap_, (place.x + x) * samples_per_tap_);
      }
    }
  }
}

io::Array<float> WindowReader::read(const std::vector<Point>& places) const {
  io::Array<float> windows({static_cast<int>(places.size()), size()});
  for (int i = 0; i < windows.extent(0); ++i) read(places[i], windows.slice(i));
  return windows;
}

Plane WindowReader::overview() const {
  Plane light({static_cast<int>(psf_.extent(1) / samples_per_tap_),
               static_cast<int>(psf_.extent(2) / samples_per_tap_)});
  for (int plane = 0; plane < planes(); ++plane) {
    for (int y = 0; y < light.extent(0); ++y) {
      for (int x = 0; x < light.extent(1); ++x) {
        light(y, x) += sample(plane, y * samples_per_tap_, x * samples_per_tap_);
      }
    }
  }
  return light;
}

void WindowReader::balance_colours(const std::vector<Point>& places,
                                   const io::Array<float>& templates) {
  // A colour with next to no light holds only noise.
  constexpr double kLargestBoost = 10;
  const auto light_in = [&](const io::Array<float>& windows, int plane) {
    double sum = 0;
    for (int i = 0; i < windows.extent(0); ++i) {
      sum += optics::absolute_sum(
          windows.slice(i).subspan(plane * size() / planes(), size() / planes()));
    }
    return sum;
  };
  const io::Array<float> seen = read(places);
  std::vector<double> yields(planes());
  for (int plane = 0; plane < planes(); ++plane) {
    const double wanted = light_in(templates, plane);
    yields[plane] = wanted > 0 ? light_in(seen, plane) / wanted : 0;
  }
  const double best = std::ranges::max(yields);
  for (int plane = 0; plane < planes() && best > 0; ++plane) {
    if (yields[plane] > 0) gains_[plane] *= std::min(best / yields[plane], kLargestBoost);
  }
}

int WindowReader::index_of_tap(int plane, int down, int across, optics::Orientation turn) const {
  const auto [row, column] = turn.apply(down, across);
  const int side = 2 * radius_ + 1;
  return (plane * side + radius_ + row) * side + radius_ + column;
}

io::Array<float> WindowReader::templates(const io::Array<float>& kernels,
                                         optics::Orientation turn) const {
  const int height = kernels.extent(2);
  const int width = kernels.extent(3);
  io::Array<float> drawn({kernels.extent(0), size()});
  const float* weight = kernels.data();
  for (int k = 0; k < kernels.extent(0); ++k) {
    for (int colour = 0; colour < kernels.extent(1); ++colour) {
      for (int tap = 0; tap < height * width; ++tap) {
        drawn(k, index_of_tap(colour % planes(), height / 2 - tap / width, width / 2 - tap % width,
                              turn)) += *weight++;
      }
    }
  }
  return drawn;
}

void WindowReader::to_kernel(std::span<const float> window, optics::Orientation turn, int height,
                             int width, std::span<float> kernel) const {
  auto weight = kernel.begin();
  for (int plane = 0; plane < planes(); ++plane) {
    for (int tap = 0; tap < height * width; ++tap) {
      *weight++ =
          window[index_of_tap(plane, height / 2 - tap / width, width / 2 - tap % width, turn)] /
          gains_[plane];
    }
  }
}

}  // namespace metarig::calibration
