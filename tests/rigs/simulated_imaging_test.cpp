#include <algorithm>
#include <complex>

#include "rigs/simulated/random.h"
#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

// The image of one sub-pixel by quadrature of the diffraction integral: no FFT, grid or spline.
class PlainImage {
 public:
  PlainImage(const io::Array<float>& phase, int submask) : psf_({kSamples, kSamples}) {
    const auto wave = [](int bin, int sample) {
      return std::polar(1.0, 2 * kPi * bin * position(sample) / kMaskSize);
    };
    for (int y = 0; y < kSamples; ++y) {
      std::array<ComplexPoint, kMaskSize> columns{};
      for (int i = 0; i < kMaskSize * kMaskSize; ++i) {
        columns[i % kMaskSize] +=
            std::polar<double>(1, phase.slice(submask)[i]) * wave(i / kMaskSize, y);
      }
      for (int x = 0; x < kSamples; ++x) {
        ComplexPoint field;
        for (int bin = 0; bin < kMaskSize; ++bin) field += columns[bin] * wave(bin, x);
        psf_(y, x) = std::norm(field) / std::pow(kMaskSize * kSamples, 2);
      }
    }
  }

  // Averaged over a camera pixel `offset` from a lit rectangle of `size`, all in display pixels.
  double at(ComplexPoint offset, ComplexPoint size, double camera_px, double scale) const {
    const auto weights = [&](double distance, double width) {
      std::vector<double> overlaps(kSamples);
      for (int i = 0; i < kSamples; ++i) {
        const double gap = std::abs(distance - scale * position(i));
        overlaps[i] = std::clamp((width + camera_px) / 2 - gap, 0.0, std::min(width, camera_px)) /
                      (width * camera_px);
      }
      return overlaps;
    };
    const std::vector<double> across = weights(offset.real(), size.real());
    const std::vector<double> down = weights(offset.imag(), size.imag());
    double sum = 0;
    for (int y = 0; y < kSamples; ++y) {
      for (int x = 0; down[y] > 0 && x < kSamples; ++x) sum += psf_(y, x) * down[y] * across[x];
    }
    return sum;
  }

  static constexpr int kMaskSize = 16;

 private:
  static constexpr int kSamples = 16 * kMaskSize;
  static double position(int sample) { return ((sample + 0.5) / kSamples - 0.5) * kMaskSize; }

  io::Array<double> psf_;
};

// The relative RMS difference between the two ways to image the blue of one pixel.
double error_against_plain(const Overrides& changes, double wavelength_scale = 1) {
  constexpr int kBlue = 2;
  constexpr double kSeconds = 3;
  SmallRig rig = counting_rig(changes);
  rig.truth.colours.dispersive = true;
  rig.truth.colours.lines[0].wavelength_nm = 473 * wavelength_scale;
  optics::Mask mask{.phase = io::Array<float>({3, PlainImage::kMaskSize, PlainImage::kMaskSize})};
  rigs::fill_normal(mask.phase, 1, 0, 3);
  static const PlainImage plain(mask.phase, kBlue);
  const Pixels frame = photograph(rig, patch(5, -9, 1, 1, {0, 0, 255}), &mask, kSeconds);

  const optics::Panel& panel = rig.bench.display;
  const double side = std::sqrt(panel.fill_factor);
  const ComplexPoint source = ComplexPoint(5.5, -8.5) + (panel.stripes ? 1.0 / 3 : 0);
  const ComplexPoint size(panel.stripes ? side / 3 : side, side);
  const rigs::Projection projection(rig.truth.alignment, rig.bench);
  const double scale = projection.camera_px_per_display_px();
  const ComplexPoint middle = rig.truth.frame_from_display(source);
  const int reach = 4 * scale * wavelength_scale;
  double misfit = 0;
  double signal = 0;
  for (int y = middle.imag() - reach; y <= middle.imag() + reach; ++y) {
    for (int x = middle.real() - reach; x <= middle.real() + reach; ++x) {
      const ComplexPoint offset = projection.display_from_upright(ComplexPoint(x, y)) - source;
      const double expected =
          1e6 * kSeconds / 3 * plain.at(offset, size, 1 / scale, wavelength_scale);
      misfit += std::pow(frame(y, x) - kCountingBlack - expected, 2);
      signal += expected * expected;
    }
  }
  return std::sqrt(misfit / signal);
}

// How far the image of a square lies from where the truth puts it, in frame pixels.
double placement_error(const SmallRig& rig, int x, int y) {
  const Pixels frame = photograph(rig, patch(x - 2, y - 2, 4, 4));
  const ComplexPoint expected = rig.truth.frame_from_display(ComplexPoint(x, y));
  return std::abs(spot_at(frame, expected, 24).centroid - expected);
}

}  // namespace

// The speckle of a random mask under one sub-pixel has the finest detail that any frame can hold.
TEST_CASE("simulator: frames agree with the diffraction integral") {
  CHECK(error_against_plain({}) < 0.01);
  CHECK(error_against_plain({"alignment.rotation_deg=1", "alignment.offset_px=[3.3, -7.6]",
                             "alignment.scale_error_percent=2", "alignment.distortion_percent=1"}) <
        0.01);
  CHECK(error_against_plain({"alignment.rotation_deg=20"}) < 0.01);
  CHECK(error_against_plain({"/optics.magnification=0.5"}) < 0.01);
  CHECK(error_against_plain({"/display.fill_factor=0.4"}) < 0.025);
  CHECK(error_against_plain({"/display.stripes=true", "/display.fill_factor=0.75"}) < 0.02);
}

TEST_CASE("simulator: the PSF scales with wavelength") {
  CHECK(error_against_plain({}, 1.01) < 0.01);
  CHECK(error_against_plain({}, 633.0 / 473) < 0.02);
  CHECK(error_against_plain({}, 473.0 / 633) < 0.02);
}

TEST_CASE("simulator: the truth's geometry is as documented") {
  const auto image_of = [](const Overrides& changes, ComplexPoint display) {
    return counting_rig(changes).truth.frame_from_display(display) - ComplexPoint(199.5, 159.5);
  };
  const double k = 9.6 / 4.4;
  CHECK(std::abs(image_of({}, {10, 5}) - k * ComplexPoint(10, 5)) < 1e-9);
  CHECK(std::abs(image_of({"alignment.offset_px=[3, -2]"}, 0) - ComplexPoint(3, -2)) < 1e-9);
  CHECK(std::abs(image_of({"alignment.rotation_deg=30"}, 10) - std::polar(10 * k, kPi / 6)) < 1e-9);
  CHECK(std::abs(image_of({"alignment.scale_error_percent=2"}, 10) - 10.2 * k) < 1e-9);
  CHECK(std::abs(image_of({"alignment.mirrored=true"}, {10, 5}) - k * ComplexPoint(-10, 5)) < 1e-9);
  CHECK(std::abs(image_of({"alignment.quarter_turns=1"}, {10, 5}) - k * ComplexPoint(-5, 10)) <
        1e-9);
  const ComplexPoint corner(199.5, 159.5);
  CHECK(std::abs(image_of({"alignment.distortion_percent=1"}, 0.99 * corner / k) - corner) < 1e-6);
}

TEST_CASE("simulator: images land where the truth says, however the camera is turned") {
  for (int way = 0; way < 8; ++way) {
    CAPTURE(way);
    const SmallRig rig = counting_rig(
        {"alignment.quarter_turns=" + std::to_string(way % 4),
         way < 4 ? "alignment.mirrored=false" : "alignment.mirrored=true",
         "alignment.offset_px=[4.3, -2.1]", "alignment.rotation_deg=-0.8",
         "alignment.distortion_percent=-2", "drift.position_px=[1.5, 0.7]", "drift.age_s=900"});
    CHECK(placement_error(rig, 50, -40) < 0.02);
  }
  CHECK(placement_error(counting_rig({"/camera.binning=2", "/camera.region_px=[30,20,150,120]"}),
                        20, 12) < 0.02);
}

TEST_CASE("simulator: grids of all sizes keep an image's light and place") {
  const SmallRig rig = counting_rig({"/display.width_px=257", "/display.height_px=193"});
  // The middle of an odd panel is the middle of a pixel.
  const ComplexPoint place = rig.truth.frame_from_display({3, -2});
  for (int size = 5; size < 60; size += 3) {
    CAPTURE(size);
    const optics::Mask open = prism_mask({}, size);
    const Spot spot = spot_at(photograph(rig, patch(1, -4, 5, 5), &open, 0.06), place, 80);
    CHECK(spot.sum == about(25 * 6e4 * std::pow(9.6 / 4.4, 2), 0.003));
    CHECK(std::abs(spot.centroid - place) < 0.02);
  }
}

TEST_CASE("simulator: a picture's image does not depend on the grid that it gets") {
  const SmallRig rig = counting_rig({"alignment.rotation_deg=0.7"});
  const optics::Mask& mask = rig.mask();
  const drivers::Picture small = patch(-6, -6, 12, 12);
  drivers::Picture large = whole_screen({0, 0, 0});
  for (int row = 90; row < 102; ++row) std::fill_n(&large.rgb(row, 122, 0), 12 * 3, 255);
  // Too far off to be seen, but it calls for the largest grid.
  large.rgb(0, 0, 0) = 1;

  const Pixels first = photograph(rig, small, &mask, 0.1);
  const Pixels second = photograph(rig, large, &mask, 0.1);
  int largest_difference = 0;
  for (std::size_t i = 0; i < first.size(); ++i) {
    largest_difference = std::max(largest_difference, std::abs(first[i] - second[i]));
  }
  CHECK(largest_difference < 0.005 * (std::ranges::max(first) - kCountingBlack));
}

TEST_CASE("simulator: light that misses the sensor does not wrap round onto it") {
  const optics::Mask mask = prism_mask({60, 60, 60});
  const Pixels frame = photograph(counting_rig({}), patch(60, -96, 68, 192), &mask);
  CHECK(spot_at(frame, {90, 160}, 90).sum == 0);
  CHECK(middle_level(photograph(counting_rig({}), patch(-128, -96, 100, 192), &mask)) > 9000);
}

TEST_CASE("simulator: an earlier picture leaves nothing behind") {
  const SmallRig rig = counting_rig({"alignment.quarter_turns=1"}, "bench");
  rigs::Imager imager(rig.truth, nullptr);
  const auto shoot = [&](const drivers::Picture& picture) {
    return imager.photograph(picture, io::Seconds(0.01), 0, 7);
  };
  const Pixels dark = shoot({});
  const Pixels first = shoot(patch(-6, -6, 12, 12));
  for (const int x : {20, 40, 60, 120}) CHECK(shoot(patch(x, -50, 4, 4)) != first);
  CHECK(shoot(patch(-6, -6, 12, 12)) == first);
  CHECK(shoot({}) == dark);
}

}  // namespace metarig::tests
