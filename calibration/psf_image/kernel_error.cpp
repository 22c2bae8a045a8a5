#include "calibration/psf_image/kernel_error.h"

#include "optics/numerics/least_squares.h"

namespace metarig::calibration {
namespace {

// A pixel counts by the share of it that the square covers.
double light_on_square(const io::Array<float>& light, int plane, Point centre, double side) {
  const auto first = [&](double middle) {
    return std::max<int>(std::lround(middle - side / 2), 0);
  };
  const auto covered = [&](int pixel, double middle) {
    return std::clamp(side / 2 + 0.5 - std::abs(pixel - middle), 0.0, 1.0);
  };
  double sum = 0;
  for (int y = first(centre.y); y < centre.y + side / 2 + 1 && y < light.extent(1); ++y) {
    for (int x = first(centre.x); x < centre.x + side / 2 + 1 && x < light.extent(2); ++x) {
      sum += light(plane, y, x) * covered(y, centre.y) * covered(x, centre.x);
    }
  }
  return sum;
}

io::Array<float> measure_kernels(const io::Array<float>& light, const TileMatch& tiles,
                                 double tap_px, int height, int width) {
  io::Array<float> measured(
      {static_cast<int>(tiles.centres.size()), light.extent(0), height, width});
  float* next = measured.data();
  for (const auto& [positive, negative] : tiles.centres) {
    for (int plane = 0; plane < light.extent(0); ++plane) {
      for (int tap = 0; tap < height * width; ++tap) {
        const auto [down, across] =
            tiles.orientation.apply(height / 2 - tap / width, width / 2 - tap % width);
        const Point offset{across * tap_px, down * tap_px};
        *next++ = light_on_square(light, plane, positive + offset, tap_px) -
                  light_on_square(light, plane, negative + offset, tap_px);
      }
    }
  }
  return measured;
}

}  // namespace

KernelComparison compare_kernels(const io::Array<float>& light, const TileMatch& tiles,
                                 double tap_px, const io::Array<float>& kernels) {
  KernelComparison result{
      measure_kernels(light, tiles, tap_px, kernels.extent(2), kernels.extent(3))};
  const io::Array<float>& measured = result.measured;
  const int planes = measured.extent(1);
  const int taps = kernels.extent(2) * kernels.extent(3);
  const auto weights_at = [&](std::size_t i) {
    ColourGains by_colour{};
    const int plane = static_cast<int>(i / taps) % planes;
    for (int colour = 0; colour < 3; ++colour) {
      if (planes > 1 && colour != plane) continue;
      by_colour[colour] = kernels.slice(i / taps / planes)[colour * taps + i % taps];
    }
    return by_colour;
  };
  optics::LeastSquares fit(3);
  for (std::size_t i = 0; i < measured.size(); ++i) fit.add(weights_at(i), measured[i]);
  // Grey kernels leave the three gains open.
  for (int colour = 0; colour < 3; ++colour) {
    fit.add_prior(colour, 1e-6 * optics::dot(kernels, kernels));
  }
  std::ranges::transform(fit.solve().value, result.gains.begin(),
                         [](double gain) { return std::max(gain, 0.0); });
  result.wanted = io::Array<float>(measured.shape());
  for (std::size_t i = 0; i < measured.size(); ++i) {
    const ColourGains weights = weights_at(i);
    result.wanted[i] =
        std::inner_product(weights.begin(), weights.end(), result.gains.begin(), 0.0);
  }

  const io::Array<float> wrong = difference(measured, result.wanted);
  const auto relative = [](std::span<const float> part, std::span<const float> whole) {
    const double energy = optics::dot(whole, whole);
    return energy > 0 ? std::sqrt(optics::dot(part, part) / energy) : 1;
  };
  result.error = relative(wrong, measured);
  for (int k = 0; k < kernels.extent(0); ++k) {
    result.errors.push_back(relative(wrong.slice(k), measured.slice(k)));
  }
  return result;
}

}  // namespace metarig::calibration
