#include "calibration/tiles/tile_pairing.h"
#include "optics/numerics/least_squares.h"

namespace metarig::calibration {
namespace {

double cosine(std::span<const float> a, std::span<const float> b) {
  const double lengths = length_of(a) * length_of(b);
  return lengths > 0 ? optics::dot(a, b) / lengths : 0;
}

}  // namespace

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
    optics::LeastSquares fit(planes + 1);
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
