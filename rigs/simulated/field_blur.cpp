#include "rigs/simulated/field_blur.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <map>
#include <numeric>
#include <utility>

#include "io/system/vectorise.h"
#include "rigs/simulated/bands.h"

namespace metarig::rigs {
namespace {

// The side of the cells of pixels that share one spot. Their sums stay in registers.
constexpr int kBlurCell = 8;

// Loading pixels costs more than weighting them, and taps above one another share their loads.
constexpr int kTapsInStack = 3;

using SpotTaps = std::map<std::pair<int, int>, double>;  // by column and row

// A parabola through three samples, which keeps the rays' centroid and their spread.
std::array<double, 3> parabola_weights(double from_middle) {
  const double t = from_middle;
  return {t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2};
}

SpotTaps taps_of(const RayBundle& bundle, int wide_stride, int most_margin) {
  const auto count = static_cast<double>(bundle.offsets.size());
  if (count == 0) return {};
  const ComplexPoint mean = std::reduce(bundle.offsets.begin(), bundle.offsets.end()) / count;
  double variance = 0;
  for (const ComplexPoint offset : bundle.offsets) variance += std::norm(offset - mean) / count / 2;
  const int stride = variance > wide_stride * wide_stride ? wide_stride : 1;

  const int reach = most_margin / stride - 1;
  SpotTaps taps;
  for (const ComplexPoint offset : bundle.offsets) {
    const double y = std::clamp<double>(offset.imag() / stride, -reach, reach);
    const double x = std::clamp<double>(offset.real() / stride, -reach, reach);
    const auto row = static_cast<int>(std::lround(y));
    const auto column = static_cast<int>(std::lround(x));
    const std::array<double, 3> down = parabola_weights(y - row);
    const std::array<double, 3> across = parabola_weights(x - column);
    for (int i = 0; i < 9; ++i) {
      taps[{stride * (column + i % 3 - 1), stride * (row + i / 3 - 1)}] +=
          bundle.weight * down[i / 3] * across[i % 3];
    }
  }
  return taps;
}

// `x` and `y` run from 0 to 1 over the square.
METARIG_VECTORISED void blur_cell(const FieldBlur::Square& square, float x, float y,
                                  const float* input, std::ptrdiff_t input_stride,
                                  float* __restrict weights, int rows, float* output,
                                  std::ptrdiff_t output_stride) {
  const auto count = static_cast<int>(square.weights[0].size());
  const float* upper_left = square.weights[0].data();
  const float* upper_right = square.weights[1].data();
  const float* lower_left = square.weights[2].data();
  const float* lower_right = square.weights[3].data();
#pragma omp simd
  for (int tap = 0; tap < count; ++tap) {
    weights[tap] = (1 - y) * ((1 - x) * upper_left[tap] + x * upper_right[tap]) +
                   y * ((1 - x) * lower_left[tap] + x * lower_right[tap]);
  }
  using Line = float __attribute__((vector_size(kBlurCell * sizeof(float))));
  Line sums[kBlurCell] = {};  // NOLINT(modernize-avoid-c-arrays): std::array drops the attribute
  for (const int offset : square.offsets) {
#pragma GCC unroll 10
    for (int row = 0; row < kBlurCell + kTapsInStack - 1; ++row) {
      Line line;
      std::memcpy(&line, input + offset + row * input_stride, sizeof line);
#pragma GCC unroll 3
      for (int tap = 0; tap < kTapsInStack; ++tap) {
        if (row >= tap && row - tap < kBlurCell) sums[row - tap] += weights[tap] * line;
      }
    }
    weights += kTapsInStack;
  }
#pragma GCC unroll 8
  for (int row = 0; row < kBlurCell; ++row) {
    if (row >= rows) break;
    Line line;
    std::memcpy(&line, output + row * output_stride, sizeof line);
    line += sums[row];
    std::memcpy(output + row * output_stride, &line, sizeof line);
  }
}

}  // namespace

FieldBlur::FieldBlur(int rows, int columns, int node_spacing, int stride,
                     const std::function<const RayBundle&(int, int)>& bundle_at)
    : node_spacing_(node_spacing),
      squares_across_((columns + node_spacing_ - 1) / node_spacing_),
      squares_(static_cast<std::size_t>((rows + node_spacing_ - 1) / node_spacing_) *
               squares_across_) {
  const int nodes_across = squares_across_ + 1;
  const auto square_count = static_cast<int>(squares_.size());
  std::vector<SpotTaps> nodes(static_cast<std::size_t>(square_count / squares_across_ + 1) *
                              nodes_across);
  io::parallel_for(static_cast<int>(nodes.size()), [&](int node) {
    nodes[node] = taps_of(bundle_at(node / nodes_across, node % nodes_across), stride,
                          kMostMargin * node_spacing);
  });
  for (const SpotTaps& taps : nodes) {
    for (const auto& [place, weight] : taps) {
      margin_ = std::max({margin_, std::abs(place.first), std::abs(place.second)});
    }
  }
  input_.reshape(rows + 2 * margin_ + kBlurCell + kTapsInStack, columns + 2 * margin_ + kBlurCell);

  io::parallel_for(square_count, [&](int index) {
    std::map<std::pair<int, int>, std::array<float, 4>> merged;
    for (int corner = 0; corner < 4; ++corner) {
      const int node = (index / squares_across_ + corner / 2) * nodes_across +
                       index % squares_across_ + corner % 2;
      for (const auto& [place, weight] : nodes[node])
        merged[place][corner] = static_cast<float>(weight);
    }
    Square& square = squares_[index];
    for (auto top = merged.begin(); top != merged.end();) {
      const auto [column, row] = top->first;
      square.offsets.push_back(static_cast<int>(row * input_.stride() + column));
      for (int tap = 0; tap < kTapsInStack; ++tap) {
        const bool present = top != merged.end() && top->first == std::pair(column, row + tap);
        for (int corner = 0; corner < 4; ++corner) {
          square.weights[corner].push_back(present ? top->second[corner] : 0);
        }
        if (present) ++top;
      }
    }
  });
}

void FieldBlur::add_to(AlignedPlane<float>& output) const {
  const auto within_square = [&](int first) {
    return (static_cast<float>(first % node_spacing_) + (kBlurCell - 1) / 2.F) /
           static_cast<float>(node_spacing_);
  };
  for_bands(output.rows(), 2 * kBlurCell, [&](int first, int end) {
    thread_local std::vector<float> weights;
    for (int left = 0; left < output.columns(); left += kBlurCell) {
      const Square& square =
          squares_[first / node_spacing_ * squares_across_ + left / node_spacing_];
      weights.resize(std::max(weights.size(), square.weights[0].size()));
      for (int top = first; top < end; top += kBlurCell) {
        blur_cell(square, within_square(left), within_square(top),
                  input_[top + margin_] + left + margin_, input_.stride(), weights.data(),
                  end - top, output[top] + left, output.stride());
      }
    }
  });
}

}  // namespace metarig::rigs
