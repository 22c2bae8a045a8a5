#include "calibration/tiles/tile_pairing.h"

#include <Eigen/Core>
#include <optional>

namespace metarig::calibration {
namespace {

using WindowMatrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// Up to so many candidates, every pair is tried.
constexpr int kMostPairedInFull = 600;
// Of more, so many that look most like each of a kernel's two tiles.
constexpr std::size_t kShortlist = 40;

Eigen::Map<const WindowMatrix> as_matrix(const io::Array<float>& rows) {
  return {rows.data(), rows.extent(0), rows.extent(1)};
}

struct ScoredPair {
  std::array<int, 2> candidates{};
  double score = 0;
  double gain = 0;
};

// One kernel's search for its pair.
class PairSearch {
 public:
  PairSearch(const TileCandidates& candidates, std::span<const float> kernel)
      : candidates_(candidates), length_(length_of(kernel)) {
    const Eigen::Map<const Eigen::VectorXf> weights(kernel.data(), std::ssize(kernel));
    const auto windows = as_matrix(candidates.windows);
    overlap_ = windows * weights;
    if (!candidates.products.empty()) return;
    const Eigen::ArrayXf lengths = windows.rowwise().norm().array() + 1e-30F;
    for (const int sign : {0, 1}) {
      const Eigen::VectorXf part = (weights * (1 - 2 * sign)).cwiseMax(0);
      // A tile with next to no weights is best matched by the dark.
      likeness_[sign] = part.norm() > 0.1 * length_
                            ? Eigen::ArrayXf((windows * part).array() / lengths)
                            : Eigen::ArrayXf(-lengths);
    }
  }

  // Tiles that are much brighter or fainter than `usual_gain` (zero for any) count for less.
  std::optional<ScoredPair> best(const std::vector<int>& free, double spacing,
                                 double usual_gain) const {
    constexpr double kGainPenalty = 0.08;
    std::optional<ScoredPair> found;
    const std::vector<int> negatives = shortlist(free, 1);
    for (const int plus : shortlist(free, 0)) {
      for (const int minus : negatives) {
        const double overlap = overlap_[plus] - overlap_[minus];
        if (found && overlap <= 0) continue;
        const double energy =
            product(plus, plus) + product(minus, minus) - 2 * product(plus, minus);
        double score = overlap / (length_ * std::sqrt(std::max(energy, 0.0)) + 1e-30);
        if (found && score <= found->score) continue;
        const double gain = overlap / (length_ * length_ + 1e-30);
        if (usual_gain > 0) {
          score -= kGainPenalty * std::pow(std::log(std::max(gain / usual_gain, 1e-3)), 2);
        }
        if ((found && score <= found->score) ||
            axis_distance(candidates_.places[plus], candidates_.places[minus]) < spacing) {
          continue;
        }
        found = {{plus, minus}, score, gain};
      }
    }
    return found;
  }

 private:
  double product(int a, int b) const {
    if (!candidates_.products.empty()) return candidates_.products(a, b);
    const auto windows = as_matrix(candidates_.windows);
    return windows.row(a).dot(windows.row(b));
  }

  std::vector<int> shortlist(std::vector<int> free, int sign) const {
    if (!candidates_.products.empty() || free.size() <= kShortlist) return free;
    std::ranges::nth_element(free, free.begin() + kShortlist, std::greater<>(),
                             [&](int index) { return likeness_[sign][index]; });
    free.resize(kShortlist);
    return free;
  }

  const TileCandidates& candidates_;
  double length_;
  Eigen::VectorXf overlap_;
  std::array<Eigen::ArrayXf, 2> likeness_;
};

std::vector<int> first_indices(std::size_t count) {
  std::vector<int> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

class PairAssignment {
 public:
  PairAssignment(const TileCandidates& candidates, const io::Array<float>& templates,
                 double spacing)
      : candidates_(candidates),
        spacing_(spacing),
        state_{std::vector<std::optional<ScoredPair>>(templates.extent(0)),
               std::vector<int>(candidates.places.size())} {
    std::vector<float> gains;
    for (int k = 0; k < templates.extent(0); ++k) {
      searches_.emplace_back(candidates, templates.slice(k));
      gains.push_back(best_free_pair(k).value_or(ScoredPair{}).gain);
    }
    usual_gain_ = quantile(gains, 0.5);
    for (int k = 0; k < templates.extent(0); ++k) wishes_.push_back(best_free_pair(k));
  }

  TilePairing solve() {
    if (!serve(first_indices(wishes_.size()))) return {};
    for (int k = 0; k < std::ssize(wishes_); ++k) try_to_grant_wish(k);
    TilePairing pairing;
    for (const auto& pair : state_.pairs) {
      pairing.pairs.push_back(
          {candidates_.places[pair->candidates[0]], candidates_.places[pair->candidates[1]]});
    }
    return pairing;
  }

 private:
  struct State {
    std::vector<std::optional<ScoredPair>> pairs;  // for each kernel
    std::vector<int> tiles_near;                   // for each candidate
  };

  bool is_near(const ScoredPair& pair, int candidate) const {
    return std::ranges::any_of(pair.candidates, [&](int tile) {
      return axis_distance(candidates_.places[tile], candidates_.places[candidate]) < spacing_;
    });
  }

  void set_pair(int kernel, std::optional<ScoredPair> pair) {
    for (int i = 0; i < std::ssize(state_.tiles_near); ++i) {
      if (state_.pairs[kernel] && is_near(*state_.pairs[kernel], i)) --state_.tiles_near[i];
      if (pair && is_near(*pair, i)) ++state_.tiles_near[i];
    }
    state_.pairs[kernel] = pair;
  }

  std::optional<ScoredPair> best_free_pair(int kernel) const {
    std::vector<int> free = first_indices(state_.tiles_near.size());
    std::erase_if(free, [&](int index) { return state_.tiles_near[index] > 0; });
    return searches_[kernel].best(free, spacing_, usual_gain_);
  }

  // The surest kernel chooses first; any whose tiles it took then looks again.
  bool serve(std::vector<int> waiting) {
    std::vector<std::optional<ScoredPair>> best = wishes_;
    const auto is_taken = [&](int index) { return state_.tiles_near[index] > 0; };
    while (!waiting.empty()) {
      for (const int k : waiting) {
        if (best[k] && std::ranges::any_of(best[k]->candidates, is_taken))
          best[k] = best_free_pair(k);
        if (!best[k]) return false;
      }
      const auto surest =
          std::ranges::max_element(waiting, {}, [&](int k) { return best[k]->score; });
      set_pair(*surest, best[*surest]);
      waiting.erase(surest);
    }
    return true;
  }

  // A surer kernel may have taken a tile that it needed far less.
  void try_to_grant_wish(int kernel) {
    const ScoredPair wish = *wishes_[kernel];
    if (state_.pairs[kernel]->candidates == wish.candidates) return;
    const State before = state_;
    std::vector<int> displaced;
    for (int k = 0; k < std::ssize(wishes_); ++k) {
      const auto is_in_the_way = [&](int tile) { return is_near(wish, tile); };
      if (k == kernel || std::ranges::none_of(state_.pairs[k]->candidates, is_in_the_way)) continue;
      displaced.push_back(k);
      set_pair(k, std::nullopt);
    }
    set_pair(kernel, wish);
    const auto total = [](const State& state) {
      double sum = 0;
      for (const auto& pair : state.pairs) sum += pair->score;
      return sum;
    };
    if (!serve(displaced) || total(state_) <= total(before)) state_ = before;
  }

  const TileCandidates& candidates_;
  double spacing_;
  double usual_gain_ = 0;
  std::vector<PairSearch> searches_;
  std::vector<std::optional<ScoredPair>> wishes_;  // each kernel's best, were all tiles free
  State state_;
};

// Each plane of each window, padded to `side` and with its smooth part stressed.
io::Array<float> as_in_images(const io::Array<float>& windows, int planes, int side) {
  constexpr double kSmoothScale = 3;
  constexpr double kSmoothWeight = 6;
  const int area = windows.extent(1) / planes;
  const auto own_side = static_cast<int>(std::lround(std::sqrt(area)));
  io::Array<float> weighted({windows.extent(0), planes * side * side});
  for (std::size_t i = 0; i < windows.size() / area; ++i) {
    Plane plane = resized_about_centre({{own_side, own_side}, std::span(&windows[i * area], area)},
                                       side, side);
    add_scaled(plane, gaussian_blur(plane, kSmoothScale), kSmoothWeight);
    std::ranges::copy(plane, &weighted[i * plane.size()]);
  }
  return weighted;
}

}  // namespace

TileCandidates::TileCandidates(std::vector<Point> its_places, io::Array<float> its_windows)
    : places(std::move(its_places)), windows(std::move(its_windows)) {
  const int count = windows.extent(0);
  if (count > kMostPairedInFull) return;
  products = io::Array<float>({count, count});
  for (int a = 0; a < count; ++a) {
    for (int b = 0; b <= a; ++b) {
      products(a, b) = products(b, a) = as_matrix(windows).row(a).dot(as_matrix(windows).row(b));
    }
  }
}

double rough_correlation(const TileCandidates& candidates, const io::Array<float>& templates) {
  constexpr int kKernelsTried = 6;
  std::vector<int> kernels = first_indices(templates.extent(0));
  std::ranges::stable_sort(kernels, std::greater<>(),
                           [&](int k) { return length_of(templates.slice(k)); });
  kernels.resize(std::min(templates.extent(0), kKernelsTried));
  const std::vector<int> all = first_indices(candidates.places.size());
  double sum = 0;
  for (const int k : kernels) {
    sum += PairSearch(candidates, templates.slice(k)).best(all, 1, 0).value_or(ScoredPair{}).score;
  }
  return sum / kernels.size();
}

TilePairing pair_tiles(const TileCandidates& candidates, const io::Array<float>& templates,
                       double spacing) {
  return PairAssignment(candidates, templates, spacing).solve();
}

TilePairing pair_tiles_widely(const WindowReader& reader, int radius,
                              const std::vector<Point>& places, const io::Array<float>& templates,
                              double spacing) {
  const int side = 2 * radius + 1;
  return pair_tiles(
      {places, as_in_images(reader.with_radius(radius).read(places), reader.planes(), side)},
      as_in_images(templates, reader.planes(), side), spacing);
}

}  // namespace metarig::calibration
