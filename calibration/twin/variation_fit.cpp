#include "calibration/twin/variation_fit.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <utility>

#include "calibration/twin/image_basis.h"
#include "calibration/twin/plane_spectrum.h"
#include "calibration/twin/tile_filter.h"
#include "io/system/parallel.h"
#include "optics/numerics/fft.h"

// The twin is a sum of convolutions, one for each input: a colour of the image times a function of
// the basis. So at each spatial frequency, least squares is one small problem over the inputs.
namespace metarig::calibration {
namespace {

constexpr int kHeldOutEvery = 8;

constexpr int pairs_of(int inputs) { return inputs * (inputs + 1) / 2; }

// Each row is one problem: the lower triangle of its matrix, and its moments, which become its
// solution. Cholesky's method runs on all rows at once, as a library's is slow on so many small
// ones.
void solve_together(Eigen::ArrayXXcf lower, Eigen::Ref<Eigen::ArrayXXcf> values) {
  constexpr float kRidge = 1e-5F;
  const auto inputs = static_cast<int>(values.cols());
  const auto at = [&](int row, int column) { return lower.col(pairs_of(row) + column); };
  // The diagonal is kept as its inverse.
  for (int i = 0; i < inputs; ++i) {
    const Eigen::ArrayXf ridge = kRidge * at(i, i).real() + 1e-20F;
    for (int j = 0; j <= i; ++j) {
      for (int k = 0; k < j; ++k) at(i, j) -= at(i, k) * at(j, k).conjugate();
      if (j == i) break;
      at(i, j) *= at(j, j);
      values.col(i) -= at(i, j) * values.col(j);
    }
    at(i, i) = (at(i, i).real().max(0.0F) + ridge).rsqrt().cast<optics::Complex>();
    values.col(i) *= at(i, i);
  }
  for (int i = inputs - 1; i >= 0; --i) {
    values.col(i) *= at(i, i);
    for (int j = 0; j < i; ++j) values.col(j) -= at(i, j).conjugate() * values.col(i);
  }
}

// It fits what the single PSF leaves. Where the camera sees nothing, that is taken as zero.
class InputFit {
 public:
  InputFit(const io::Array<float>& taps, std::vector<const TwinFrame*> frames,
           const optics::Layer& layer)
      : frames_(std::move(frames)),
        basis_(image_basis(basis_size(kHighestTwinDegree), layer.image_height, layer.image_width)),
        field_(taps.extent(1), taps.extent(2)),
        lags_(optics::fast_fft_size(2 * layer.image_height),
              optics::fast_fft_size(2 * layer.image_width)) {
    for (int colour = 0; colour < optics::kColours; ++colour) {
      single_[colour] = spectrum_of_plane(plane_of(taps, colour), field_);
    }
    for (int thread = 0; thread < std::min(io::thread_count(), kFramesAtOnce); ++thread) {
      thread_fields_.emplace_back(field_.rows(), field_.columns());
    }
  }

  // Whether there are frames, image pixels and memory enough.
  bool allows(int degree) const {
    constexpr double kMostLags = 1 << 26;
    const int inputs = optics::kColours * basis_size(degree);
    return degree <= kHighestTwinDegree && 2 * inputs <= std::ssize(frames_) &&
           3 * degree <= std::min(basis_.extent(1), basis_.extent(2)) &&
           1.0 * pairs_of(inputs) * lags_.rows() * lags_.columns() <= kMostLags;
  }

  // basis_size(degree) × 3 × rows × columns.
  io::Array<float> solve(int degree) {
    constexpr int kMostValuesAtOnce = 1 << 23;
    constexpr int kBatch = 32;
    const int inputs = optics::kColours * basis_size(degree);
    // Degree 0 is only ever compared with degree 1, so one pass over the frames serves both.
    add_inputs(std::max(inputs, optics::kColours * basis_size(1)));
    const auto frequencies = static_cast<int>(field_.spectrum().size());
    const int band = std::min(frequencies, kMostValuesAtOnce / pairs_of(inputs));
    Eigen::ArrayXXcf solution(frequencies, inputs);
    for (int input = 0; input < inputs; ++input) solution.col(input) = moments_[input];
    Eigen::ArrayXXcf products(band, pairs_of(inputs));
    for (int first = 0; first < frequencies; first += band) {
      const int count = std::min(band, frequencies - first);
      in_parallel(pairs_of(inputs), [&](int pair, optics::RealFft& field) {
        const Plane wrapped = about_origin(correlations_[pair], field.rows(), field.columns());
        products.col(pair).head(count) = spectrum_of_plane(wrapped, field).segment(first, count);
      });
      io::for_bands(count, kBatch, [&](int at, int end) {
        solve_together(products.middleRows(at, end - at),
                       solution.middleRows(first + at, end - at));
      });
    }
    io::Array<float> taps({basis_size(degree), optics::kColours, field_.rows(), field_.columns()});
    float* next = taps.data();
    for (int input = 0; input < inputs; ++input) {
      next = std::ranges::copy(plane_of_spectrum(solution.col(input), field_), next).out;
    }
    return taps;
  }

 private:
  static constexpr int kFramesAtOnce = 16;

  // Each thread has a transform of the field's size, and there is at most one for each frame
  // of a batch.
  void in_parallel(int count, const std::function<void(int, optics::RealFft&)>& work) {
    const int threads = std::min(static_cast<int>(thread_fields_.size()), count);
    io::parallel_for(threads, [&](int thread) {
      for (int index = thread; index < count; index += threads) work(index, thread_fields_[thread]);
    });
  }

  Eigen::ArrayXcf input_spectrum(const TwinFrame& frame, int input, optics::RealFft& fft) const {
    Plane weighted = plane_of(frame.image, input % optics::kColours);
    std::ranges::transform(weighted, basis_.slice(input / optics::kColours), weighted.begin(),
                           std::multiplies<>());
    return spectrum_of_plane(about_origin(weighted, fft.rows(), fft.columns()), fft);
  }

  Eigen::ArrayXcf residual_spectrum(const TwinFrame& frame, optics::RealFft& field) const {
    Eigen::ArrayXcf expected = Eigen::ArrayXcf::Zero(single_[0].size());
    for (int colour = 0; colour < optics::kColours; ++colour) {
      expected += single_[colour] * input_spectrum(frame, colour, field);
    }
    Plane residual = difference(frame.seen, plane_of_spectrum(expected, field));
    for (float& value : residual) value = std::isnan(value) ? 0 : value;
    return spectrum_of_plane(residual, field);
  }

  void add_inputs(int inputs) {
    const auto known = static_cast<int>(moments_.size());
    if (inputs <= known) return;
    add_moments(known, inputs);
    add_correlations(known, inputs);
  }

  // The residuals of all frames would take as much memory again as the frames.
  void add_moments(int known, int inputs) {
    moments_.resize(inputs, Eigen::ArrayXcf::Zero(std::ssize(field_.spectrum())));
    std::array<Eigen::ArrayXcf, kFramesAtOnce> residuals;
    for (int first = 0; first < std::ssize(frames_); first += kFramesAtOnce) {
      const int count = std::min(kFramesAtOnce, static_cast<int>(frames_.size()) - first);
      in_parallel(count, [&](int index, optics::RealFft& field) {
        residuals[index] = residual_spectrum(*frames_[first + index], field);
      });
      in_parallel(inputs - known, [&](int added, optics::RealFft& field) {
        const int input = known + added;
        for (int index = 0; index < count; ++index) {
          moments_[input] +=
              input_spectrum(*frames_[first + index], input, field).conjugate() * residuals[index];
        }
      });
    }
  }

  // Two inputs correlate only over an image's width, so the normal equations of the whole field
  // are gathered on a small grid of lags.
  void add_correlations(int known, int inputs) {
    Eigen::ArrayXXcf spectra(std::ssize(lags_.spectrum()), inputs);
    Eigen::ArrayXXcf products =
        Eigen::ArrayXXcf::Zero(spectra.rows(), pairs_of(inputs) - pairs_of(known));
    for (const TwinFrame* frame : frames_) {
      for (int i = 0; i < inputs; ++i) spectra.col(i) = input_spectrum(*frame, i, lags_);
      for (int i = known, pair = 0; i < inputs; ++i) {
        for (int j = 0; j <= i; ++j) {
          products.col(pair++) += spectra.col(i).conjugate() * spectra.col(j);
        }
      }
    }
    for (int pair = 0; pair < products.cols(); ++pair) {
      // The extents are even, so this brings the lag of zero to the middle.
      correlations_.push_back(about_origin(plane_of_spectrum(products.col(pair), lags_),
                                           lags_.rows(), lags_.columns()));
    }
  }

  std::vector<const TwinFrame*> frames_;
  io::Array<float> basis_;
  optics::RealFft field_;
  optics::RealFft lags_;
  std::vector<optics::RealFft> thread_fields_;
  std::array<Eigen::ArrayXcf, optics::kColours> single_;
  std::vector<Eigen::ArrayXcf> moments_;  // for each input
  std::vector<Plane> correlations_;       // for each pair of inputs
};

VaryingTaps added_to(const io::Array<float>& single, const io::Array<float>& solved) {
  VaryingTaps twin{single};
  add_scaled(twin.taps_dn, solved.slice(0), 1);
  if (solved.extent(0) == 1) return twin;
  io::Shape shape = solved.shape();
  --shape[0];
  twin.variation_dn = {shape, std::span(solved.begin() + single.size(), solved.end())};
  return twin;
}

// Squared errors as shares of the signal's variance. They include the noise.
struct HeldOutError {
  std::vector<float> of_frames;  // in the features
  std::vector<double> of_tiles;
};

HeldOutError held_out_error(const VaryingTaps& twin, const std::vector<const TwinFrame*>& frames,
                            const optics::Layout& layout) {
  const optics::Layer& layer = layout.layer;
  const std::vector<TileOffset> tiles = all_tiles(layout);
  const auto count = static_cast<int>(tiles.size());
  std::vector<std::vector<TileFilter::Term>> outputs(count);
  for (int tile = 0; tile < count; ++tile) outputs[tile].push_back({tiles[tile], 1});
  const ReadGrid grid = feature_grid(layer);
  const TileFilter filter(twin.taps_dn, twin.variation_dn, layer, grid, outputs);
  TileFilter::Workspace workspace = filter.make_workspace();
  const int top = twin.taps_dn.extent(1) / 2 - layer.image_height / 2;
  const int left = twin.taps_dn.extent(2) / 2 - layer.image_width / 2;

  // Each tile, and then all features together.
  std::vector<double> errors(count + 1);
  std::vector<double> signals(count + 1, 1e-30);
  HeldOutError result;
  Plane seen({count, grid.size()});
  Plane missed(seen.shape());
  for (const TwinFrame* frame : frames) {
    filter.apply(frame->image, workspace);
    for (int i = 0; i < std::ssize(seen); ++i) {
      const auto [tile, point] = std::div(i, grid.size());
      const int y = top + tiles[tile].row + grid.rows.at(point / grid.columns.count);
      const int x = left + tiles[tile].column + grid.columns.at(point % grid.columns.count);
      const float expected = workspace.outputs[i].real();
      const bool inside =
          y >= 0 && x >= 0 && y < frame->seen.extent(0) && x < frame->seen.extent(1);
      seen[i] = inside && !std::isnan(frame->seen(y, x)) ? frame->seen(y, x) : expected;
      missed[i] = seen[i] - expected;
    }
    const auto add = [&](int index, int slot) {
      errors[slot] += optics::dot(missed.slice(index), missed.slice(index)) / grid.size();
      signals[slot] += variance_of(seen.slice(index));
    };
    for (int tile = 0; tile < count; ++tile) add(tile, tile);
    errors[count] = 0;
    for (int kernel = 0; kernel < layer.kernel_count; ++kernel) {
      for (Plane* maps : {&seen, &missed}) {
        add_scaled(maps->slice(2 * kernel), maps->slice(2 * kernel + 1), -1);
      }
      add(2 * kernel, count);
    }
    result.of_frames.push_back(static_cast<float>(errors[count]));
  }
  for (float& error : result.of_frames) error *= frames.size() / signals[count];
  for (int tile = 0; tile < count; ++tile) result.of_tiles.push_back(errors[tile] / signals[tile]);
  return result;
}

Estimate error_saved(const HeldOutError& before, const HeldOutError& after) {
  std::vector<float> saved = before.of_frames;
  add_scaled(saved, after.of_frames, -1);
  return mean_and_error(saved);
}

double percent_of_squared(double share) { return 100 * std::sqrt(std::max(share, 0.0)); }

}  // namespace

VaryingTaps fit_varying_taps(const io::Array<float>& taps, const std::vector<TwinFrame>& frames,
                             const optics::Layout& layout) {
  // Each degree slows training, so it must save an error of at least so much of the features.
  constexpr double kWorthwhile = 0.015;
  std::vector<const TwinFrame*> fitted;
  std::vector<const TwinFrame*> held_out;
  for (std::size_t i = 0; i < frames.size(); ++i) {
    ((i + 1) % kHeldOutEvery == 0 ? held_out : fitted).push_back(&frames[i]);
  }
  InputFit fit(taps, fitted, layout.layer);
  VaryingTaps best{taps};
  if (!fit.allows(1)) return best;

  const HeldOutError single = held_out_error(added_to(taps, fit.solve(0)), held_out, layout);
  HeldOutError least = single;
  for (int degree = 1; fit.allows(degree); ++degree) {
    VaryingTaps richer = added_to(taps, fit.solve(degree));
    const HeldOutError error = held_out_error(richer, held_out, layout);
    const Estimate saved = error_saved(least, error);
    if (saved.value > 0) least = error;
    if (!(saved.value > std::max(kWorthwhile * kWorthwhile, 3 * saved.sigma))) break;
    best = std::move(richer);
  }

  const auto [saved, sigma] = error_saved(single, least);
  best.change = {percent_of_squared(saved),
                 percent_of_squared(saved + sigma) - percent_of_squared(saved)};
  for (std::size_t tile = 0; tile < single.of_tiles.size(); ++tile) {
    best.tile_change.push_back(percent_of_squared(single.of_tiles[tile] - least.of_tiles[tile]));
  }
  return best;
}

}  // namespace metarig::calibration
