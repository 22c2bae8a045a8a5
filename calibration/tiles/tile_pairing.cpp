#include "calibration/tiles/tile_pairing.h"

#include <Eigen/Core>
#include <optional>

#include "calibration/least_squares.h"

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

double length_of(std::span<const float> values) { return std::sqrt(optics::dot(values, values)); }

double cosine(std::span<const float> a, std::span<const float> b) {
  const double lengths = length_of(a) * length_of(b);
  return lengths > 0 ? optics::dot(a, b) / lengths : 0;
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

}  // namespace

TileCandidates::TileCandidates(const WindowReader& reader, std::vector<Point> its_places)
    : places(std::move(its_places)), windows(reader.read(places)) {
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

// The surest kernel chooses first; any whose tiles it took then looks again.
TilePairing pair_tiles(const TileCandidates& candidates, const io::Array<float>& templates,
                       double spacing) {
  const int count = templates.extent(0);
  std::vector<int> free = first_indices(candidates.places.size());
  std::vector<PairSearch> searches;
  std::vector<float> gains;
  for (int k = 0; k < count; ++k) {
    searches.emplace_back(candidates, templates.slice(k));
    gains.push_back(searches[k].best(free, spacing, 0).value_or(ScoredPair{}).gain);
  }
  const double usual_gain = quantile(gains, 0.5);

  TilePairing pairing{.pairs = std::vector<std::array<Point, 2>>(count)};
  std::vector<std::optional<ScoredPair>> wishes(count);
  for (std::vector<int> waiting = first_indices(count); !waiting.empty();) {
    for (const int k : waiting) {
      const auto is_free = [&](int index) { return std::ranges::binary_search(free, index); };
      if (wishes[k] && std::ranges::all_of(wishes[k]->candidates, is_free)) continue;
      wishes[k] = searches[k].best(free, spacing, usual_gain);
      if (!wishes[k]) return {};
    }
    const auto surest =
        std::ranges::max_element(waiting, {}, [&](int k) { return wishes[k]->score; });
    for (const int sign : {0, 1}) {
      const Point taken = candidates.places[wishes[*surest]->candidates[sign]];
      pairing.pairs[*surest][sign] = taken;
      std::erase_if(free, [&](int index) {
        return axis_distance(candidates.places[index], taken) < spacing;
      });
    }
    waiting.erase(surest);
  }
  return pairing;
}

io::Array<float> tile_differences(const WindowReader& reader, const TilePairing& pairing) {
  io::Array<float> differences({static_cast<int>(pairing.pairs.size()), reader.size()});
  std::vector<float> negative(reader.size());
  for (int k = 0; k < differences.extent(0); ++k) {
    reader.read(pairing.pairs[k][0], differences.slice(k));
    reader.read(pairing.pairs[k][1], negative);
    add_scaled(differences.slice(k), negative, -1);
  }
  return differences;
}

void refine_pairing(const WindowReader& reader, const io::Array<float>& templates, double reach,
                    TilePairing& pairing) {
  constexpr double kFinestStep = 1.0 / 32;
  // Keeps a tile that is too dark to place from wandering.
  constexpr double kMovePenalty = 0.01;
  std::vector<float> positive(reader.size());
  std::vector<float> negative(reader.size());
  pairing.correlations.clear();
  double sum = 0;
  double total = 0;
  for (int k = 0; k < std::ssize(pairing.pairs); ++k) {
    const std::array<Point, 2> start = pairing.pairs[k];
    const auto correlation_at = [&](const std::array<Point, 2>& pair) {
      reader.read(pair[0], positive);
      reader.read(pair[1], negative);
      add_scaled(positive, negative, -1);
      return cosine(positive, templates.slice(k));
    };
    double best = correlation_at(start);
    const auto try_move = [&](Point plus, Point minus) {
      const std::array moved{pairing.pairs[k][0] + plus, pairing.pairs[k][1] + minus};
      const std::array distance{axis_distance(moved[0], start[0]),
                                axis_distance(moved[1], start[1])};
      if (std::ranges::max(distance) > reach) return;
      const double score = correlation_at(moved) - kMovePenalty * (distance[0] + distance[1]);
      if (score <= best) return;
      best = score;
      pairing.pairs[k] = moved;
    };
    for (double step = reach / 2; step >= kFinestStep; step /= 2) {
      for (const Point move : {Point{step, 0}, Point{-step, 0}, Point{0, step}, Point{0, -step}}) {
        try_move(move, move);
        try_move(move, {});
        try_move({}, move);
      }
    }
    pairing.correlations.push_back(correlation_at(pairing.pairs[k]));
    sum += pairing.correlations.back() * length_of(templates.slice(k));
    total += length_of(templates.slice(k));
  }
  pairing.correlation = total > 0 ? sum / total : -1;
}

io::Array<float> templates_as_drawn(const WindowReader& reader, const io::Array<float>& templates,
                                    const io::Array<float>& differences) {
  const int planes = reader.planes();
  const int side = 2 * reader.radius() + 1;
  const int area = side * side;
  // Each colour's weight at a tap, then the sum of this colour's four neighbours.
  const auto terms_at = [&](int k, int plane, int tap) {
    std::vector<double> terms(planes + 1);
    for (int other = 0; other < planes; ++other) terms[other] = templates(k, other * area + tap);
    for (const int neighbour : {tap - side, tap - 1, tap + 1, tap + side}) {
      if (neighbour >= 0 && neighbour < area)
        terms[planes] += templates(k, plane * area + neighbour);
    }
    return terms;
  };
  io::Array<float> drawn(templates.shape());
  for (int plane = 0; plane < planes; ++plane) {
    LeastSquares fit(planes + 1);
    for (int i = 0; i < templates.extent(0) * area; ++i) {
      fit.add(terms_at(i / area, plane, i % area), differences(i / area, plane * area + i % area));
    }
    // Grey kernels have three equal colours.
    for (int term = 0; term <= planes; ++term) {
      fit.add_prior(term, 1e-3 * optics::dot(templates, templates));
    }
    const std::vector<double> mixing = fit.solve().value;
    for (int i = 0; i < templates.extent(0) * area; ++i) {
      drawn(i / area, plane * area + i % area) = std::inner_product(
          mixing.begin(), mixing.end(), terms_at(i / area, plane, i % area).begin(), 0.0);
    }
  }
  // Exchanging two colours or the signs is no mixing: those are other kernels.
  constexpr double kLeastLikeness = 0.4;
  return cosine(drawn, templates) > kLeastLikeness ? drawn : templates;
}

}  // namespace metarig::calibration
