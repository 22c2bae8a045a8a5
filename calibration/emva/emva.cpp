#include "calibration/emva/emva.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "calibration/emva/doubts.h"
#include "calibration/emva/frames.h"
#include "io/error.h"
#include "io/storage/hash.h"
#include "io/text/text.h"

namespace metarig::calibration {
namespace {

constexpr std::size_t kFewestDarkExposures = 3;

// A lit series and the dark one of the same exposure.
struct MatchedSeries {
  const EmvaSeries* lit;
  const EmvaSeries* dark;
};

// The pairs, or else the stacks, in order of rising light.
std::vector<MatchedSeries> match_series(const EmvaDescriptor& descriptor, bool pairs,
                                        const std::string& origin) {
  std::map<double, const EmvaSeries*> dark_by_exposure;
  for (const EmvaSeries& series : descriptor.series) {
    if (!series.is_dark() || series.for_dark_current || series.is_pair() != pairs) continue;
    dark_by_exposure[series.exposure_s] = &series;
  }
  std::vector<MatchedSeries> matched;
  for (const EmvaSeries& series : descriptor.series) {
    if (series.is_dark() || series.is_pair() != pairs) continue;
    const auto dark = dark_by_exposure.find(series.exposure_s);
    if (dark == dark_by_exposure.end()) {
      throw io::InputError("{}:{}: no dark {} has this exposure; add a 'd' line with its images",
                           origin, series.line, pairs ? "pair" : "stack of three or more");
    }
    matched.push_back({&series, dark->second});
  }
  std::ranges::stable_sort(matched, {}, [](const MatchedSeries& m) {
    return std::pair(m.lit->photons, m.lit->exposure_s);
  });
  return matched;
}

std::vector<TransferPoint> measure_points(const std::vector<MatchedSeries>& pairs,
                                          EmvaFrames& frames) {
  std::map<const EmvaSeries*, PairMoments> dark_moments;
  std::vector<TransferPoint> points;
  for (const auto& [lit, dark] : pairs) {
    if (!dark_moments.contains(dark)) dark_moments[dark] = frames.reduce_pair(*dark);
    const PairMoments bright = frames.reduce_pair(*lit);
    points.push_back({lit->photons, lit->exposure_s, bright.mean_dn, bright.variance_dn2,
                      dark_moments[dark].mean_dn, dark_moments[dark].variance_dn2});
  }
  return points;
}

// Users who have no photometer write any one number.
bool has_one_photon_count(const std::vector<TransferPoint>& points) {
  return std::ranges::all_of(points,
                             [&](const auto& point) { return point.dose == points[0].dose; }) &&
         std::ranges::any_of(
             points, [&](const auto& point) { return point.exposure_s != points[0].exposure_s; });
}

// The 'dc' series alone if they suffice, since they may be a run of their own, at another
// temperature. Otherwise every exposure that has a dark series.
std::vector<optics::WeightedPoint> measure_dark_signal(const EmvaDescriptor& descriptor,
                                                       const std::vector<TransferPoint>& points,
                                                       EmvaFrames& frames) {
  std::set<double> lit_exposures;
  for (const EmvaSeries& series : descriptor.series) {
    if (!series.is_dark()) lit_exposures.insert(series.exposure_s);
  }
  std::map<double, double> by_exposure;
  const auto add_series = [&](bool for_dark_current) {
    for (const EmvaSeries& series : descriptor.series) {
      if (!series.is_dark() || series.for_dark_current != for_dark_current) continue;
      const bool has_partner = !for_dark_current && lit_exposures.contains(series.exposure_s);
      if (by_exposure.contains(series.exposure_s) || has_partner) continue;
      by_exposure[series.exposure_s] = frames.reduce_stack(series).mean_dn;
    }
  };
  add_series(true);
  if (by_exposure.size() < kFewestDarkExposures) {
    for (const TransferPoint& point : points) by_exposure[point.exposure_s] = point.dark_mean_dn;
    add_series(false);
  }
  std::vector<optics::WeightedPoint> dark;
  dark.reserve(by_exposure.size());
  for (const auto& [exposure_s, mean_dn] : by_exposure) dark.push_back({exposure_s, mean_dn});
  return dark;
}

SensorNonUniformity measure_non_uniformity(const MatchedSeries& stacks, double gain_dn_per_e,
                                           EmvaFrames& frames, const std::string& origin) {
  StackMoments lit = frames.reduce_stack(*stacks.lit);
  StackMoments dark = frames.reduce_stack(*stacks.dark);
  const double signal_dn = lit.mean_dn - dark.mean_dn;
  if (signal_dn <= 0) {
    throw io::InputError("{}:{}: this stack is no brighter than the dark one", origin,
                         stacks.lit->line);
  }
  for (std::size_t i = 0; i < lit.image_dn.size(); ++i) lit.image_dn[i] -= dark.image_dn[i];
  const auto root = [](double variance) { return std::sqrt(std::max(variance, 0.0)); };
  return {root(dark.spatial_variance_dn2) / gain_dn_per_e,
          100 * root(lit.spatial_variance_dn2 - dark.spatial_variance_dn2) / signal_dn,
          std::move(dark.image_dn), std::move(lit.image_dn)};
}

}  // namespace

EmvaResult analyse_emva(const std::filesystem::path& descriptor, const io::Progress& progress) {
  const std::string origin = descriptor.string();
  const std::string text = io::read_text(descriptor);
  const EmvaDescriptor listed = parse_emva_descriptor(text, origin);
  const auto pairs = match_series(listed, true, origin);
  const auto stacks = match_series(listed, false, origin);
  if (stacks.size() > 1) {
    throw io::InputError("{}:{}: a second lit stack; only one may have more than two images",
                         origin, std::max(stacks[0].lit->line, stacks[1].lit->line));
  }

  EmvaFrames frames(listed, descriptor, progress);
  EmvaResult result{.descriptor_name = descriptor.filename(),
                    .descriptor_hash = io::sha256(text),
                    .points = measure_points(pairs, frames)};
  if (has_one_photon_count(result.points)) {
    result.photons_known = false;
    for (TransferPoint& point : result.points) point.dose = 1e3 * point.exposure_s;
  }
  try {
    result.transfer = fit_photon_transfer(result.points);
  } catch (const io::Error& unusable) {
    throw io::InputError("{}: {}", origin, unusable.what());
  }
  const double gain = result.transfer.gain_dn_per_e;
  result.saturated = result.transfer.saturation_index + 1 < std::ssize(result.points);
  result.dark_signal = measure_dark_signal(listed, result.points, frames);
  if (result.dark_signal.size() >= kFewestDarkExposures) {
    result.dark_current_e_per_s = optics::fit_straight_line(result.dark_signal).slope / gain;
  }
  if (!stacks.empty()) {
    result.non_uniformity = measure_non_uniformity(stacks[0], gain, frames, origin);
  }
  result.frames = frames.count();
  result.warnings = doubts_about(result);
  if (result.dark_signal.size() == kFewestDarkExposures - 1) {
    result.warnings.emplace_back("the dark current needs dark series at three exposures, not two");
  }
  if (frames.were_scaled()) {
    result.warnings.push_back(fmt::format(
        "the frames were scaled to 16 bits, and are read as their upper {}", listed.bit_depth));
  }
  for (const std::string& warning : result.warnings) spdlog::warn("{}: {}", origin, warning);
  return result;
}

}  // namespace metarig::calibration
