#include "calibration/tiles/tile_search.h"

#include <fmt/ranges.h>

#include <functional>

#include "calibration/tiles/expected_tiles.h"
#include "calibration/tiles/pairing_review.h"
#include "calibration/tiles/tile_pairing.h"
#include "calibration/tiles/tile_sites.h"
#include "io/seed.h"
#include "io/system/parallel.h"

// The centre of a tile's light is not the centre of the tile, and among thousands of pairs of
// places some resemble any small kernel. So the narrowest guess is tried first: the expected
// layout, then a lattice, and only then every patch of light for itself.
namespace metarig::calibration {
namespace {

using optics::kOrientations;

// Each orientation, and then the kernels with their taps shuffled.
constexpr int kTrials = kOrientations.size() + 1;

// From templates to tiles, with no scores yet.
using PairingRule = std::function<TilePairing(const io::Array<float>&, optics::Orientation)>;

io::Array<float> with_shuffled_taps(io::Array<float> kernels) {
  const int taps = kernels.extent(2) * kernels.extent(3);
  for (int k = 0; k < kernels.extent(0); ++k) {
    for (int tap = taps - 1; tap > 0; --tap) {
      const auto other = static_cast<int>(io::derive_seed(io::derive_seed(k, "taps"), tap) % tap);
      for (int colour = 0; colour < kernels.extent(1); ++colour) {
        std::swap(kernels.slice(k)[colour * taps + tap], kernels.slice(k)[colour * taps + other]);
      }
    }
  }
  return kernels;
}

// Whether each of the one set is among the other, up to its sign. Both then fit the same tiles.
bool are_the_same_kernels(const io::Array<float>& these, const io::Array<float>& those) {
  constexpr double kAlike = 0.95;
  double shared = 0;
  for (int k = 0; k < these.extent(0); ++k) {
    double nearest = 0;
    for (int other = 0; other < those.extent(0); ++other) {
      const double energy = optics::dot(those.slice(other), those.slice(other));
      if (energy == 0) continue;
      nearest =
          std::max(nearest, std::pow(optics::dot(these.slice(k), those.slice(other)), 2) / energy);
    }
    shared += nearest;
  }
  return shared > kAlike * kAlike * optics::dot(these, these);
}

double misfit_of(const TileMatch& match) {
  return 1 - std::pow(std::clamp(match.correlation, 0.0, 0.999), 2);
}

class TileSearch {
 public:
  TileSearch(const io::Array<float>& psf, const io::Array<float>& kernels,
             const TileSearchOptions& options)
      : kernels_(kernels),
        options_(options),
        reader_(psf, options.samples_per_tap, kernels),
        width_(std::max({kernels.extent(2), kernels.extent(3), 3})),
        spacing_(std::max<double>(options.least_pitch - width_, width_ + 1)),
        sites_(find_tile_sites(reader_.overview(), width_, 6 * kernels.extent(0) + 16)),
        main_sites_(spaced_apart(sites_, spacing_)) {
    constexpr int kPilotsAndZeroOrder = 4;
    main_sites_.resize(
        std::min<std::size_t>(main_sites_.size(), 2 * kernels.extent(0) + kPilotsAndZeroOrder));
    for (const optics::Orientation turn : kOrientations) {
      templates_.push_back(reader_.templates(kernels, turn));
    }
    templates_.push_back(reader_.templates(with_shuffled_taps(kernels), {}));
    if (!sites_.empty()) reader_.balance_colours(centres_of(main_sites_), templates_[0]);
  }

  TileMatch run() const {
    TileMatch match = first_guess();
    return match.centres.empty() || match.as_expected ? match : reviewed(match);
  }

 private:
  TileMatch first_guess() const {
    // A freer guess must leave this much less unexplained to be believed.
    constexpr double kClearlyBetter = 0.7;
    constexpr double kPastBettering = 0.995;
    TileMatch best;
    if (sites_.empty()) return best;
    const auto settles = [&](TileMatch match) {
      const bool first = best.centres.empty();
      if (first || misfit_of(match) < kClearlyBetter * misfit_of(best)) best = std::move(match);
      return best.is_sure() && (best.as_expected || best.correlation > kPastBettering);
    };
    if (!options_.expected.empty() && settles(where_expected())) return best;
    std::vector<Point> lattice = lattice_through(main_sites_, 0.5 + width_ / 2.0);
    std::erase_if(lattice, [&](Point place) { return !may_hold_a_tile(place); });
    if (!lattice.empty() && settles(at_one_offset(lattice))) return best;
    if (settles(at_one_offset(with_dark_places(centres_of(sites_))))) return best;
    settles(at_any_offsets());
    return best;
  }

  TileMatch reviewed(const TileMatch& guess) const {
    constexpr int kStrayLightTaps = 4;
    TilePairing pairing;
    for (const auto& [plus, minus] : guess.centres) {
      const double taps = 1 / options_.samples_per_tap;
      pairing.pairs.push_back({plus * taps, minus * taps});
    }
    const WindowReader wide = reader_.with_radius(std::clamp(
        options_.least_pitch / 2 - 1, reader_.radius(), reader_.radius() + kStrayLightTaps));
    const io::Array<float> templates = reader_.templates(kernels_, guess.orientation);
    const io::Array<float> wide_templates = wide.templates(kernels_, guess.orientation);
    const ReviewedPairing second =
        review_pairing({reader_, templates, wide, wide_templates, centres_of(sites_), spacing_,
                        [&](Point place) { return may_hold_a_tile(place); }},
                       pairing);
    TileMatch match = describe(second.pairing, guess.orientation, guess.chance_correlation);
    // Chance had no second look, so this one must not add to the confidence.
    match.confidence = guess.confidence;
    for (const int k : second.unlit) {
      match.doubts.push_back(fmt::format("a tile of kernel {} has far too little light", k));
    }
    for (const auto& [one, other] : second.exchangeable) {
      match.doubts.push_back(
          fmt::format("kernels {} and {} fit about as well with each other's tiles", one, other));
    }
    return match;
  }

  static std::vector<Point> centres_of(const std::vector<TileSite>& sites) {
    std::vector<Point> centres(sites.size());
    std::ranges::transform(sites, centres.begin(), &TileSite::centre);
    return centres;
  }

  bool may_hold_a_tile(Point place) const {
    return reader_.sees(place, std::max(options_.clearance, reader_.radius() + 2)) ||
           std::ranges::any_of(main_sites_, [&](const TileSite& site) {
             return axis_distance(site.centre, place) < width_;
           });
  }

  // A kernel of one sign has a dark tile, for which any place near the others will do.
  std::vector<Point> with_dark_places(std::vector<Point> places) const {
    constexpr int kStepsPerPitch = 4;
    const double pitch = spacing_ + 2 * width_;
    std::vector<Point> taken = centres_of(main_sites_);
    const Point middle = std::reduce(taken.begin(), taken.end()) * (1.0 / taken.size());
    std::vector<Point> steps = half_steps(kStepsPerPitch * (1 + std::sqrt(taken.size()) / 2));
    std::ranges::stable_sort(steps, {}, [](Point step) { return axis_distance(step, {}); });
    for (const Point step : steps) {
      const Point place = middle + step * (2 * pitch / kStepsPerPitch);
      const auto is_near = [&](Point other) { return axis_distance(place, other) < pitch - 0.5; };
      if (std::ranges::any_of(taken, is_near) || !may_hold_a_tile(place)) continue;
      taken.push_back(place);
      places.push_back(place);
      if (taken.size() == main_sites_.size() + kernels_.extent(0)) break;
    }
    return places;
  }

  TileMatch where_expected() const {
    TileMatch match =
        best_trial({}, [&](const io::Array<float>& templates, optics::Orientation turn) {
          return place_expected_tiles(reader_, templates, options_.expected, turn,
                                      centres_of(main_sites_), width_);
        });
    match.as_expected = true;
    return match;
  }

  TileMatch at_one_offset(const std::vector<Point>& places) const {
    std::vector<TileCandidates> choices;
    for (const Point step : half_steps(1)) choices.emplace_back(reader_, moved_by(places, step));
    return best_trial(places, [&](const io::Array<float>& templates, optics::Orientation) {
      std::vector<double> scores;
      scores.reserve(choices.size());
      for (const TileCandidates& choice : choices) {
        scores.push_back(rough_correlation(choice, templates));
      }
      return paired_twice(choices[std::ranges::max_element(scores) - scores.begin()], templates);
    });
  }

  TileMatch at_any_offsets() const {
    std::vector<Point> places;
    for (const TileSite& site : sites_) {
      const std::vector<Point> around = moved_by(half_steps(width_ > 3 ? 2 : 1), site.centre);
      places.insert(places.end(), around.begin(), around.end());
    }
    const TileCandidates candidates(reader_, with_dark_places(places));
    return best_trial(with_dark_places(centres_of(sites_)),
                      [&](const io::Array<float>& templates, optics::Orientation) {
                        return paired_twice(candidates, templates);
                      });
  }

  // The first pairing shows how the optics blur and mix, which sharpens the second.
  TilePairing paired_twice(const TileCandidates& candidates,
                           const io::Array<float>& templates) const {
    TilePairing first = pair_tiles(candidates, templates, spacing_);
    if (first.pairs.empty()) return first;
    return pair_tiles(candidates, as_drawn(templates, first), spacing_);
  }

  io::Array<float> as_drawn(const io::Array<float>& templates, const TilePairing& pairing) const {
    return templates_as_drawn(reader_, templates, tile_differences(reader_, pairing));
  }

  void refine(const io::Array<float>& templates, TilePairing& pairing) const {
    if (pairing.pairs.empty()) return;
    for (const double reach : {1.0, 0.25})
      refine_pairing(reader_, as_drawn(templates, pairing), reach, pairing);
  }

  // Hands out the pairing's tiles and the `others` anew, unless the kernels then fit plainly worse.
  TilePairing with_ties_broken(const io::Array<float>& templates, TilePairing pairing,
                               const std::vector<Point>& others) const {
    constexpr int kWidestRadius = 16;
    constexpr double kPlainlyWorse = 1.5;
    const int radius = std::min(options_.least_pitch / 2 - 1, kWidestRadius);
    if (radius <= reader_.radius() || pairing.pairs.empty() || others.empty()) return pairing;
    std::vector<Point> tiles;
    for (const auto& pair : pairing.pairs) tiles.insert(tiles.end(), pair.begin(), pair.end());
    std::vector<Point> spare;
    std::vector<float> across{0};
    std::vector<float> down{0};
    for (const Point other : others) {
      const Point step =
          std::ranges::min(tiles, {}, [&](Point tile) { return axis_distance(tile, other); }) -
          other;
      if (axis_distance(step, {}) >= spacing_) spare.push_back(other);
      if (axis_distance(step, {}) > width_) continue;
      across.push_back(step.x);
      down.push_back(step.y);
    }
    for (const Point place : moved_by(spare, {quantile(across, 0.5), quantile(down, 0.5)}))
      tiles.push_back(place);
    TilePairing wide =
        pair_tiles_widely(reader_, radius, tiles, as_drawn(templates, pairing), spacing_);
    refine(templates, wide);
    return 1 - wide.correlation < kPlainlyWorse * (1 - pairing.correlation) ? wide : pairing;
  }

  // `places` are those that the rule chooses from, if it has a choice.
  TileMatch best_trial(const std::vector<Point>& places, const PairingRule& rule) const {
    // Noise alone does not turn a mask whose kernels look the same both ways.
    constexpr double kUprightBonus = 0.005;
    std::vector<TilePairing> trials(kTrials);
    io::parallel_for(kTrials, [&](int index) {
      TilePairing& trial = trials[index];
      trial = rule(templates_[index], kOrientations[index % kOrientations.size()]);
      refine(templates_[index], trial);
    });
    int winner = 0;
    for (int index = 1; index < std::ssize(kOrientations); ++index) {
      const double bar = trials[winner].correlation + (winner == 0 ? kUprightBonus : 0);
      if (trials[index].correlation > bar) winner = index;
    }
    double chance = 0;
    for (int index = 0; index < kTrials; ++index) {
      if (are_the_same_kernels(templates_[index], templates_[winner])) continue;
      chance = std::max(chance, trials[index].correlation);
    }
    return describe(with_ties_broken(templates_[winner], trials[winner], places),
                    kOrientations[winner], chance);
  }

  TileMatch describe(const TilePairing& pairing, optics::Orientation turn, double chance) const {
    // Beyond this, a correlation says more of the arithmetic than of the mask.
    constexpr double kHighest = 0.9999;
    constexpr double kSmallKernel = 0.1;
    if (pairing.pairs.empty()) return {};
    const int count = kernels_.extent(0);
    TileMatch match{.orientation = turn,
                    .kernels = io::Array<float>(
                        {count, reader_.planes(), kernels_.extent(2), kernels_.extent(3)}),
                    .correlation = pairing.correlation,
                    .kernel_correlations = pairing.correlations,
                    .chance_correlation = chance};
    const auto fisher = [&](double value) { return std::atanh(std::clamp(value, 0.0, kHighest)); };
    match.confidence =
        (fisher(match.correlation) - fisher(chance)) * std::sqrt(match.kernels.size() / 2.0);
    const io::Array<float> differences = tile_differences(reader_, pairing);
    double weakest = 2;
    for (int k = 0; k < count; ++k) {
      const auto [plus, minus] = pairing.pairs[k];
      match.centres.push_back({plus * options_.samples_per_tap, minus * options_.samples_per_tap});
      reader_.to_kernel(differences.slice(k), turn, kernels_.extent(2), kernels_.extent(3),
                        match.kernels.slice(k));
      const double share = count * optics::dot(kernels_.slice(k), kernels_.slice(k)) /
                           optics::dot(kernels_, kernels_);
      if (share < kSmallKernel || pairing.correlations[k] >= weakest) continue;
      weakest = pairing.correlations[k];
      match.weakest_kernel = k;
    }
    return match;
  }

  const io::Array<float>& kernels_;
  const TileSearchOptions& options_;
  WindowReader reader_;
  int width_;
  double spacing_;
  std::vector<TileSite> sites_;
  std::vector<TileSite> main_sites_;         // as many as there may be tiles, and as far apart
  std::vector<io::Array<float>> templates_;  // for each trial
};

}  // namespace

io::Array<float> over_wider_taps(io::Array<float> psf, double samples_per_tap) {
  for (int plane = 0; plane < psf.extent(0); ++plane) {
    std::ranges::copy(gaussian_blur(plane_of(psf, plane), samples_per_tap / std::sqrt(12.0)),
                      psf.slice(plane).begin());
  }
  return psf;
}

std::string list_doubts(const TileMatch& match) {
  const std::span<const std::string> named(match.doubts.data(),
                                           std::min<std::size_t>(match.doubts.size(), 3));
  return fmt::format("{}{}", fmt::join(named, "; "),
                     named.size() < match.doubts.size() ? "; and more" : "");
}

TileMatch find_tiles(const io::Array<float>& psf, const io::Array<float>& kernels,
                     const TileSearchOptions& options) {
  return TileSearch(psf, kernels, options).run();
}

}  // namespace metarig::calibration
