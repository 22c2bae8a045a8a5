#include "calibration/tiles/pairing_review.h"

#include "calibration/tiles/tile_exchange.h"
#include "calibration/tiles/tile_sites.h"

namespace metarig::calibration {
namespace {

constexpr double kLatticeTolerance = 1.2;  // taps

double unexplained_by(double correlation) {
  return 1.001 - std::pow(std::max(correlation, 0.0), 2);
}

bool is_among(Point place, const std::vector<Point>& places, double tolerance) {
  return std::ranges::any_of(places,
                             [&](Point other) { return axis_distance(place, other) < tolerance; });
}

class PairingMender {
 public:
  PairingMender(const PairingReview& review, const TilePairing& pairing)
      : review_(review), result_{pairing}, drawn_(as_drawn_in(review.reader, review.templates)) {}

  // Empty unless most tiles lie on one.
  std::vector<Point> lattice() const {
    constexpr std::size_t kFewestTiles = 5;
    constexpr double kLeastShare = 0.7;
    std::vector<TileSite> sites;
    for (int tile = 0; tile < tile_count(); ++tile) {
      if (needs_light(tile) && !is_unlit(tile))
        sites.push_back({place_of(tile), length_of(wanted_in(tile))});
    }
    std::ranges::stable_sort(sites, std::greater<>(), &TileSite::light);
    std::vector<Point> points = lattice_through(sites, kLatticeTolerance);
    std::erase_if(points, [&](Point point) { return !review_.may_hold_a_tile(point); });
    const std::size_t held = std::ranges::count_if(sites, [&](const TileSite& site) {
      return is_among(site.centre, points, kLatticeTolerance);
    });
    if (held < kFewestTiles || held < kLeastShare * sites.size()) return {};
    return points;
  }

  // With `insist`, no tile that needs light stays off the lattice, even if it fits better there.
  ReviewedPairing mended(const std::vector<Point>& lattice, bool insist) {
    std::vector<Point> lit = lattice;
    for (const Point step : half_steps(1)) {
      for (const Point place : review_.lit_places) lit.push_back(place + step);
    }
    for (int round = 0; round < 3; ++round) {
      for (int tile = 0; tile < tile_count(); ++tile) {
        if (!needs_light(tile)) continue;
        const bool astray = insist && !is_among(place_of(tile), lattice, kLatticeTolerance);
        move_to_best(tile, is_unlit(tile) && !insist ? lit : lattice, astray);
      }
      if (insist) snap_to(lattice);
      const io::Array<float> wide_drawn = as_drawn_in(review_.wide_reader, review_.wide_templates);
      result_.exchangeable = exchange_tiles(review_.wide_reader, wide_drawn, result_.pairing);
      refine_pairing(review_.reader, drawn_, 0.25, result_.pairing);
    }
    for (int k = 0; k < drawn_.extent(0); ++k) {
      if (is_unlit(2 * k) || is_unlit(2 * k + 1)) result_.unlit.push_back(k);
    }
    return result_;
  }

 private:
  // Tiles are numbered 2 × kernel, plus 1 for the negative one.
  int tile_count() const { return 2 * drawn_.extent(0); }
  Point place_of(int tile) const { return result_.pairing.pairs[tile / 2][tile % 2]; }

  io::Array<float> as_drawn_in(const WindowReader& reader,
                               const io::Array<float>& templates) const {
    return templates_as_drawn(reader, templates, tile_differences(reader, result_.pairing));
  }

  std::vector<float> wanted_in(int tile) const {
    std::vector<float> light;
    for (const float weight : drawn_.slice(tile / 2)) {
      light.push_back(std::max(tile % 2 == 0 ? weight : -weight, 0.0F));
    }
    return light;
  }

  bool needs_light(int tile) const {
    constexpr double kLeastShare = 0.03;
    return length_of(wanted_in(tile)) >
           kLeastShare * std::sqrt(optics::dot(drawn_, drawn_) / drawn_.extent(0));
  }

  bool is_unlit(int tile) const {
    constexpr double kLeastShare = 0.25;
    const std::vector<float> wanted = wanted_in(tile);
    return needs_light(tile) && optics::dot(review_.reader.read({place_of(tile)}), wanted) <
                                    kLeastShare * optics::dot(wanted, wanted);
  }

  // A tile that was placed for the wrong kernel has moved a little, to look more like it.
  void snap_to(const std::vector<Point>& lattice) {
    constexpr double kLargestMove = 0.35;
    for (auto& pair : result_.pairing.pairs) {
      for (Point& place : pair) {
        const Point nearest =
            std::ranges::min(lattice, {}, [&](Point point) { return axis_distance(point, place); });
        if (axis_distance(nearest, place) < kLargestMove) place = nearest;
      }
    }
  }

  // Of those places that no other tile is near.
  void move_to_best(int tile, const std::vector<Point>& places, bool whatever_the_fit) {
    constexpr double kBetterFit = 0.85;
    std::vector<Point> others;
    for (int other = 0; other < tile_count(); ++other) {
      if (other != tile) others.push_back(place_of(other));
    }
    const io::Array<float> kernel({1, drawn_.extent(1)}, drawn_.slice(tile / 2));
    const auto fit_at = [&](Point place, double reach) {
      TilePairing one{{result_.pairing.pairs[tile / 2]}};
      one.pairs[0][tile % 2] = place;
      refine_pairing(review_.reader, kernel, reach, one);
      return one;
    };
    TilePairing best;
    for (const Point place : places) {
      if (is_among(place, others, review_.spacing)) continue;
      if (TilePairing trial = fit_at(place, 0); trial.correlation > best.correlation) best = trial;
    }
    if (best.pairs.empty()) return;
    best = fit_at(best.pairs[0][tile % 2], 0.5);
    const double now = unexplained_by(fit_at(place_of(tile), 0).correlation);
    if (whatever_the_fit || unexplained_by(best.correlation) < kBetterFit * now) {
      result_.pairing.pairs[tile / 2] = best.pairs[0];
    }
  }

  const PairingReview& review_;
  ReviewedPairing result_;
  io::Array<float> drawn_;
};

}  // namespace

ReviewedPairing review_pairing(const PairingReview& review, const TilePairing& pairing) {
  // Free places let a fit follow the noise, so the lattice may leave somewhat more unexplained.
  constexpr double kPlainlyWorse = 1.25;
  const PairingMender mender(review, pairing);
  const std::vector<Point> lattice = mender.lattice();
  ReviewedPairing free = PairingMender(mender).mended(lattice, false);
  if (lattice.empty()) return free;
  ReviewedPairing bound = PairingMender(mender).mended(lattice, true);
  const bool holds = unexplained_by(bound.pairing.correlation) <
                     kPlainlyWorse * unexplained_by(free.pairing.correlation);
  return holds ? bound : free;
}

}  // namespace metarig::calibration
