#include "calibration/tiles/tile_exchange.h"

#include <optional>

// Kernels that look alike differ by less than the error of any model of the optics. But that error
// is the same for both, so it drops out of the difference between their residuals.
namespace metarig::calibration {
namespace {

// Of a positive and a negative tile, or of one kernel and another.
using TileNumbers = std::array<int, 2>;

struct KernelFit {
  std::vector<float> residual;
  double log_gain = 0;
};

// How much an exchange lessens a sum of squares, and the variance of that by chance.
struct Evidence {
  double gained = 0;
  double variance = 0;

  void add(std::span<const float> before, std::span<const float> after, double least_sigma) {
    const double fall = optics::dot(before, before) - optics::dot(after, after);
    const std::span<const float> errors = fall > 0 ? after : before;
    double change = 0;
    double noise = 0;
    for (std::size_t i = 0; i < errors.size(); ++i) {
      const double step = std::pow(after[i] - before[i], 2);
      change += step;
      noise += step * errors[i] * errors[i];
    }
    if (change == 0) return;
    noise = std::max(noise / change, least_sigma * least_sigma);
    gained += fall / noise;
    variance += 4 * change / noise;
  }
  double sigmas() const { return variance > 0 ? gained / std::sqrt(variance) : 0; }
};

class TileExchange {
 public:
  TileExchange(const WindowReader& reader, const io::Array<float>& templates,
               const TilePairing& pairing)
      : templates_(templates) {
    for (const auto& pair : pairing.pairs) places_.insert(places_.end(), pair.begin(), pair.end());
    windows_ = reader.read(places_);
    for (int k = 0; k < templates.extent(0); ++k) {
      tiles_.push_back({2 * k, 2 * k + 1});
      fits_.push_back(fit(k, tiles_[k]));
    }
  }

  // One pass over all exchanges. Returns whether it made any.
  bool improve() {
    survey();
    doubts.clear();
    bool changed = false;
    for (int one = 0; one < templates_.extent(0); ++one) {
      for (int other = one + 1; other < templates_.extent(0); ++other) {
        bool doubtful = false;
        for (const TileNumbers signs :
             {TileNumbers{kBoth, kBoth}, {0, 0}, {1, 1}, {0, 1}, {1, 0}}) {
          const Verdict verdict = try_exchange(one, other, signs);
          changed |= verdict == kMade;
          doubtful |= verdict == kDoubtful;
        }
        if (doubtful) doubts.push_back({one, other});
      }
    }
    return changed;
  }

  std::array<Point, 2> places_of(int kernel) const {
    return {places_[tiles_[kernel][0]], places_[tiles_[kernel][1]]};
  }

  std::vector<std::array<int, 2>> doubts;

 private:
  static constexpr int kBoth = 2;
  enum Verdict { kNeedless, kDoubtful, kMade };

  KernelFit fit(int kernel, TileNumbers tiles) const {
    const std::span<const float> wanted = templates_.slice(kernel);
    const std::span<const float> positive = windows_.slice(tiles[0]);
    KernelFit found{{positive.begin(), positive.end()}};
    add_scaled(found.residual, windows_.slice(tiles[1]), -1);
    const double gain = optics::dot(found.residual, wanted) / (optics::dot(wanted, wanted) + 1e-30);
    add_scaled(found.residual, wanted, -gain);
    found.log_gain = std::log(std::max(gain, 0.01));
    return found;
  }

  Point step_of(TileNumbers tiles) const { return places_[tiles[1]] - places_[tiles[0]]; }

  // What is usual: the error of a tap, the spread of the gains, and the way to the negative tile.
  void survey() {
    constexpr double kLeastError = 0.002;
    constexpr double kLeastGainSpread = 0.05;
    std::vector<float> errors;
    std::vector<float> gains;
    std::size_t most = std::max<std::size_t>(tiles_.size() / 2, 2);
    for (int k = 0; k < std::ssize(tiles_); ++k) {
      errors.push_back(
          std::max(length_of(fits_[k].residual), kLeastError * length_of(templates_.slice(k))));
      gains.push_back(fits_[k].log_gain);
      const std::size_t alike = std::ranges::count_if(tiles_, [&](TileNumbers tiles) {
        return axis_distance(step_of(tiles), step_of(tiles_[k])) < kSameStep;
      });
      if (alike > most) usual_step_ = step_of(tiles_[k]);
      most = std::max(most, alike);
    }
    tap_sigma_ = quantile(errors, 0.5) / std::sqrt(templates_.extent(1)) + 1e-30;
    gain_sigma_ = std::max(robust_sigma(gains), kLeastGainSpread);
  }

  // Between the two kernels' wanted light in the tiles that would be exchanged.
  double wanted_change(int one, int other, TileNumbers signs) const {
    const auto part = [](float weight, int sign) {
      return sign == kBoth ? weight : std::max(sign == 0 ? weight : -weight, 0.0F);
    };
    const std::span<const float> these = templates_.slice(one);
    const std::span<const float> those = templates_.slice(other);
    double sum = 0;
    for (std::size_t i = 0; i < these.size(); ++i) {
      const float change = part(these[i], signs[0]) - part(those[i], signs[1]);
      sum += change * change;
    }
    return std::sqrt(sum);
  }

  Verdict try_exchange(int one, int other, TileNumbers signs) {
    constexpr double kBetterSigmas = 1.5;
    constexpr double kFarLess = 0.85;
    constexpr double kWorseSigmas = -2;
    // Most masks put each negative tile the same way from its positive one.
    constexpr double kUsualStepSigmas = 1.5;
    constexpr double kHarmlessShare = 0.05;
    const double change = wanted_change(one, other, signs);
    const double size =
        std::max(length_of(templates_.slice(one)), length_of(templates_.slice(other)));
    const double errors = length_of(fits_[one].residual) + length_of(fits_[other].residual);
    if (change > 0.5 * size && change > 2 * errors) return kNeedless;

    std::array tiles{tiles_[one], tiles_[other]};
    if (signs[0] == kBoth) std::swap(tiles[0], tiles[1]);
    if (signs[0] != kBoth) std::swap(tiles[0][signs[0]], tiles[1][signs[1]]);
    std::array fits{fit(one, tiles[0]), fit(other, tiles[1])};
    const auto contrast = [&](const KernelFit& first, const KernelFit& second) {
      std::vector<float> values = first.residual;
      add_scaled(values, second.residual, signs[0] == signs[1] ? -1 : 1);
      return values;
    };
    const auto gain_ratio = [](const KernelFit& first, const KernelFit& second) {
      return std::array{static_cast<float>(first.log_gain - second.log_gain)};
    };
    Evidence evidence;
    const std::vector<float> before = contrast(fits_[one], fits_[other]);
    const std::vector<float> after = contrast(fits[0], fits[1]);
    evidence.add(before, after, std::sqrt(2.0) * tap_sigma_);
    evidence.add(gain_ratio(fits_[one], fits_[other]), gain_ratio(fits[0], fits[1]),
                 std::sqrt(2.0) * gain_sigma_);
    const auto usual = [&](TileNumbers pair) {
      return usual_step_ && axis_distance(step_of(pair), *usual_step_) < kSameStep ? 1 : 0;
    };
    const double sigmas =
        evidence.sigmas() + kUsualStepSigmas * (usual(tiles[0]) + usual(tiles[1]) -
                                                usual(tiles_[one]) - usual(tiles_[other]));
    // While a third kernel has one of their tiles, what is left looks like noise.
    const bool far_better =
        sigmas > 0 && optics::dot(after, after) < kFarLess * optics::dot(before, before);
    if (sigmas < kBetterSigmas && !far_better) {
      return sigmas > kWorseSigmas && change > kHarmlessShare * size ? kDoubtful : kNeedless;
    }
    for (const int i : {0, 1}) {
      tiles_[i == 0 ? one : other] = tiles[i];
      fits_[i == 0 ? one : other] = std::move(fits[i]);
    }
    return kMade;
  }

  static constexpr double kSameStep = 2.5;  // taps

  const io::Array<float>& templates_;
  std::vector<Point> places_;
  io::Array<float> windows_;        // at each place
  std::vector<TileNumbers> tiles_;  // each kernel's two places
  std::vector<KernelFit> fits_;
  double tap_sigma_ = 0;
  double gain_sigma_ = 0;
  std::optional<Point> usual_step_;
};

}  // namespace

std::vector<std::array<int, 2>> exchange_tiles(const WindowReader& reader,
                                               const io::Array<float>& templates,
                                               TilePairing& pairing) {
  constexpr int kMostPasses = 6;
  TileExchange exchange(reader, templates, pairing);
  for (int pass = 0; pass < kMostPasses && exchange.improve();) ++pass;
  for (int k = 0; k < templates.extent(0); ++k) pairing.pairs[k] = exchange.places_of(k);
  return exchange.doubts;
}

}  // namespace metarig::calibration
