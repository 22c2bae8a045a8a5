#include "rigs/simulated/magnifier.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "io/system/vectorise.h"
#include "optics/numerics/banded.h"
#include "optics/numerics/sinc.h"
#include "optics/numerics/vectors.h"
#include "rigs/simulated/bands.h"

namespace metarig::rigs {
namespace {

constexpr int kLanczosLobes = 4;
// So many output rows are made together, as the lanes of the pass along them.
constexpr int kStripRows = 2 * kLanes;

// One output sample, as a weighted sum of consecutive input samples.
struct Taps {
  int first = 0;
  std::vector<float> weights;
};

std::vector<Taps> scaling_taps(int inputs, int outputs, double scale, double shift_px) {
  // Shrinking must drop the detail that the output grid cannot hold.
  const double width = std::max(scale, 1.0);
  std::vector<Taps> taps(outputs);
  std::vector<double> spread;
  for (int input = 0; input < inputs; ++input) {
    const double centre =
        (outputs - 1) / 2.0 + kPsfSamplesPerPx * shift_px + scale * (input - (inputs - 1) / 2.0);
    const int first = std::max(0, static_cast<int>(std::ceil(centre - kLanczosLobes * width)));
    const int last = std::min(outputs - 1, static_cast<int>(centre + kLanczosLobes * width));
    double total = 0;
    spread.clear();
    for (int output = first; output <= last; ++output) {
      const double distance = (output - centre) / width;
      total += spread.emplace_back(optics::sinc(distance) * optics::sinc(distance / kLanczosLobes));
    }
    for (int output = first; output <= last; ++output) {
      if (taps[output].weights.empty()) taps[output].first = input;
      taps[output].weights.push_back(spread[output - first] / total);
    }
  }
  return taps;
}

// Row i of `output` gets the sum that taps[i] describes of the rows of `input`.
METARIG_VECTORISED void combine_rows(const AlignedPlane<float>& input, const Taps* taps, int count,
                                     AlignedPlane<float>& output) {
  // Two vectors, for which each row has room, keep the adders busy.
  constexpr int kBlock = 2 * kLanes;
  for (int row = 0; row < count; ++row) {
    for (int column = 0; column < input.columns(); column += kBlock) {
      std::array<float, kBlock> sum{};
      const float* source = input[taps[row].first] + column;
      for (const float weight : taps[row].weights) {
#pragma omp simd
        for (int lane = 0; lane < kBlock; ++lane) sum[lane] += weight * source[lane];
        source += input.stride();
      }
      std::ranges::copy(sum, output[row] + column);
    }
  }
}

void transpose_plane(const AlignedPlane<float>& input, AlignedPlane<float>& output) {
  optics::transpose(input[0], input.stride(), input.rows(), input.columns(), output[0],
                    output.stride());
}

}  // namespace

Psf Magnifier::canvas(double scale, double shift_px) const {
  const auto scaled = [&](int extent) {
    return 2 * static_cast<int>(std::ceil((extent - 1) * scale / 2 + kPsfSamplesPerPx * shift_px)) +
           1;
  };
  return {scaled(psf_.rows()), scaled(psf_.columns())};
}

void Magnifier::add(double scale, const optics::PerColour& shares, ColourPsfs& sums,
                    ComplexPoint shift_px) const {
  const int columns = sums[0].columns();
  const std::vector<Taps> down = scaling_taps(psf_.rows(), sums[0].rows(), scale, shift_px.imag());
  const std::vector<Taps> across = scaling_taps(psf_.columns(), columns, scale, shift_px.real());
  const auto unused = [](const Taps& taps) { return taps.weights.empty(); };
  const int top = std::ranges::find_if_not(down, unused) - down.begin();
  const int left = std::ranges::find_if_not(across, unused) - across.begin();
  const int height = std::ssize(down) - std::ranges::count_if(down, unused);
  const int width = columns - std::ranges::count_if(across, unused);

  for_bands(height, kStripRows, [&](int first, int end) {
    thread_local std::array<AlignedPlane<float>, 4> stages;
    const int rows = end - first;
    stages[0].reshape(rows, psf_.columns());
    stages[1].reshape(psf_.columns(), rows);
    stages[2].reshape(width, rows);
    stages[3].reshape(rows, width);
    combine_rows(psf_, &down[top + first], rows, stages[0]);
    transpose_plane(stages[0], stages[1]);
    combine_rows(stages[1], &across[left], width, stages[2]);
    transpose_plane(stages[2], stages[3]);
    for (int colour = 0; colour < optics::kColours; ++colour) {
      for (int row = 0; row < rows && shares[colour] > 0; ++row) {
        optics::add_scaled(std::span(sums[colour][top + first + row] + left, width),
                           std::span(stages[3][row], width), shares[colour]);
      }
    }
  });
}

}  // namespace metarig::rigs
