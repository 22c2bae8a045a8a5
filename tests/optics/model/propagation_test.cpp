#include "optics/model/propagation.h"

#include <complex>

#include "optics/design/image_metric.h"
#include "optics/mask.h"
#include "optics/model/diffraction.h"
#include "optics/model/kernel_model.h"
#include "optics/model/natural_images.h"
#include "tests/optics/fixtures.h"

namespace metarig::optics {
namespace {

double plain_sinc(double x) {
  return x == 0 ? 1 : std::sin(std::numbers::pi * x) / (std::numbers::pi * x);
}

// Every PSF sample's weight in every tap, from the PSF's whole Fourier series: nothing is tabulated
// or cut short.
io::Array<double> exact_weights(int period, int upscale, double scale, double lit_width,
                                double lit_offset) {
  const int taps = period / upscale;
  io::Array<double> weights({taps, 2 * period});
  for (int harmonic = 0; harmonic < period; ++harmonic) {
    const double frequency = harmonic / (period * scale);
    const double gain = (harmonic == 0 ? 1 : 2) * upscale / (period * scale) *
                        plain_sinc(upscale * frequency) * plain_sinc(lit_width * frequency) /
                        upscale;
    for (int tap = 0; tap < taps; ++tap) {
      for (int lit = 0; lit < upscale; ++lit) {
        const int from_axis = tap - taps / 2;
        const double at = from_axis * upscale - (lit - (upscale - 1) / 2.0) - lit_offset;
        for (int sample = 0; sample < 2 * period; ++sample) {
          weights(tap, sample) += gain * std::cos(2 * std::numbers::pi * frequency *
                                                  (at - scale * (sample - period) / 2));
        }
      }
    }
  }
  return weights;
}

// Of the red sub-mask in red light, within `reach` image pixels of the axis.
std::vector<float> exact_taps(const Mask& mask, const Panel& display, double scale, int reach) {
  const Layout& layout = mask.layout;
  io::Array<float> psf({2 * layout.mask_rows, 2 * layout.mask_columns});
  Diffraction(layout.mask_rows, layout.mask_columns, 2).forward(mask.phase.slice(0), psf);
  const double lit = std::sqrt(display.fill_factor);
  const auto down = exact_weights(layout.mask_rows, layout.upscale, scale, lit, 0);
  const auto across =
      exact_weights(layout.mask_columns, layout.upscale, scale, display.stripes ? lit / 3 : lit,
                    display.stripes ? -1.0 / 3 : 0);
  std::vector<float> taps;
  for (int row = -reach; row <= reach; ++row) {
    std::vector<double> line(psf.extent(1));
    for (int y = 0; y < psf.extent(0); ++y) {
      const double weight = down(down.extent(0) / 2 + row, y);
      for (int x = 0; x < psf.extent(1); ++x) line[x] += weight * psf(y, x);
    }
    for (int column = -reach; column <= reach; ++column) {
      const auto weights = across.slice(across.extent(0) / 2 + column);
      taps.push_back(
          static_cast<float>(std::inner_product(line.begin(), line.end(), weights.begin(), 0.0)));
    }
  }
  return taps;
}

// A linear phase, which moves each sub-mask's one spot to this many display pixels from the axis.
Mask steered_mask(const Layout& layout, int down, int across) {
  Mask mask{io::Array<float>({kColours, layout.mask_rows, layout.mask_columns}), layout};
  for (std::size_t i = 0; i < mask.phase.size(); ++i) {
    const auto row = static_cast<int>(i / layout.mask_columns % layout.mask_rows);
    const auto column = static_cast<int>(i % layout.mask_columns);
    mask.phase[i] = static_cast<float>(
        -2 * std::numbers::pi *
        (1.0 * row * down / layout.mask_rows + 1.0 * column * across / layout.mask_columns));
  }
  return mask;
}

const ColourModel kPureColours = achromatic_colours(kNoCrosstalk, {633, 532, 473});

}  // namespace

TEST_CASE("taps are the PSF integrated over the lit pixels and the read-out") {
  constexpr int kReach = 8;
  const Panel striped{.stripes = true, .fill_factor = 0.6};
  for (const auto& [upscale, scale, display] :
       {std::tuple(1, 1.0, Panel{}), std::tuple(2, 1.0, Panel{}), std::tuple(2, 0.8, striped),
        std::tuple(1, 1.01, striped), std::tuple(2, 1.3, striped)}) {
    const Layout layout = tiny_layout(upscale);
    // A weak phase leaves a bright spot among the speckle, as a designed one does.
    const Mask mask{gaussian_array({kColours, layout.mask_rows, layout.mask_columns}, 1, 2),
                    layout};
    const ColourModel colours{.dispersive = true, .lines = {{633 * scale, kNoCrosstalk}}};
    const io::Array<float> taps = predicted_taps(mask, display, colours);
    std::vector<float> found;
    for (int row = -kReach; row <= kReach; ++row) {
      const float* middle = &taps(0, taps.extent(1) / 2 + row, taps.extent(2) / 2);
      found.insert(found.end(), middle - kReach, middle + kReach + 1);
    }
    CHECK(relative_difference(found, exact_taps(mask, display, scale, kReach)) < 4e-3);
  }
}

TEST_CASE("cross-talk sends a colour's light through each sub-mask") {
  const Layout layout = tiny_layout(1);
  const auto taps = predicted_taps(steered_mask(layout, 0, 0), {},
                                   achromatic_colours(kSomeCrosstalk, {633, 532, 473}));
  CHECK(absolute_sum(taps.slice(0)) == doctest::Approx(1.12).epsilon(2e-3));
  CHECK(absolute_sum(taps.slice(1)) == doctest::Approx(1.25).epsilon(2e-3));
}

TEST_CASE("flat phase pixels dim a spot by their envelope") {
  const auto peak = [](bool envelope) {
    const auto mask = steered_mask(tiny_layout(1, envelope), 0, 12);
    return std::ranges::max(predicted_taps(mask, {}, kPureColours));
  };
  const double envelope = std::pow(plain_sinc(12.0 / tiny_layout(1).mask_columns), 2);
  CHECK(peak(true) / peak(false) == doctest::Approx(envelope).epsilon(2e-3));
}

TEST_CASE("merged spectral lines stand for the whole band") {
  const Layout layout = tiny_layout(2);
  const ColourModel colours = band_colours(40);
  const auto phase = random_phase(layout);
  Propagation merged(layout, {}, colours, {.line_spacing_px = kFineLineSpacingPx});
  Propagation every(layout, {}, colours, {.line_spacing_px = 0});
  merged.forward(phase);
  every.forward(phase);
  CHECK(merged.taps() != every.taps());
  CHECK(relative_difference(merged.taps(), every.taps()) < 0.01);
}

TEST_CASE("windows correlate: a spot below and left of a tile is the top right tap") {
  const Layout layout = tiny_layout(2);
  const TileCentre tile = layout.tiles[1][1];
  KernelModel model(layout, {}, kPureColours, {.model = PsfModel::kSampled});
  const KernelWindows& windows =
      model.forward(steered_mask(layout, tile.row + 2, tile.column - 2).phase);
  io::Array<float> kernels({2, kColours, 3, 3});
  for (int colour = 0; colour < kColours; ++colour) kernels(1, colour, 0, 2) = -1;
  CHECK(relative_difference(windows.difference, as_windows(kernels, layout.layer)) < 1e-4);
  CHECK(absolute_sum(windows.sum) == doctest::Approx(3));
}

TEST_CASE("the kernel model's adjoint agrees with finite differences") {
  const Layout layout = tiny_layout(2, true);
  for (const PsfModel kind : {PsfModel::kPhysical, PsfModel::kSampled}) {
    KernelModel model(layout, {.stripes = true}, band_colours(20), {.model = kind});
    const io::Shape shape = model.forward(random_phase(layout)).sum.shape();
    const auto by_difference = gaussian_array(shape, 2);
    const auto by_sum = gaussian_array(shape, 3);
    check_gradient(
        [&](std::span<const float> phase, std::span<float> gradient) {
          const KernelWindows& windows = model.forward(phase);
          model.backward(by_difference, by_sum, 0.1, gradient);
          return dot(windows.difference, by_difference) + dot(windows.sum, by_sum) +
                 0.1 * windows.pilot_penalty;
        },
        random_phase(layout));
  }
}

TEST_CASE("the image metric is the output's variance over correlated images") {
  const Layer layer{.kernel_count = 1, .image_height = 6, .image_width = 8};
  io::Array<float> centre({1, kColours, 3, 3});
  centre(0, 0, 1, 1) = 1;
  const ImageMetric metric(layer, as_windows(centre, layer));
  // Red minus the green to its right, which the last column of outputs does not see.
  centre(0, 1, 1, 2) = -1;
  const auto windows = as_windows(centre, layer);
  io::Array<float> weighted(windows.shape());
  metric.apply(windows, weighted);
  CHECK(dot(windows, weighted) ==
        doctest::Approx(1 + 7.0 / 8 * (1 - 2 * kColourCorrelation * pixel_correlation(1))));
}

}  // namespace metarig::optics
