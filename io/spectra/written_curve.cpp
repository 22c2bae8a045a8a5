#include "io/spectra/written_curve.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "io/error.h"
#include "io/spectra/spectral_unit.h"
#include "io/spectra/spectrum_merge.h"

namespace metarig::io {
namespace {

using CurveSample = WrittenCurve::Sample;
using CurveSamples = std::vector<CurveSample>;
// Curves that share an axis would each say the same.
using CurveWarnings = std::set<std::string>;

// For an axis with no stated unit.
SpectralUnit unit_by_range(const CurveSamples& samples, const std::string& origin) {
  const auto [low, high] = std::ranges::minmax(samples, {}, &CurveSample::position);
  if (low.position > 1e13) return SpectralUnit::kHertz;
  if (high.position > 50) return SpectralUnit::kNanometre;
  if (high.position < 1e-4) return SpectralUnit::kMetre;
  if (low.position < 1) return SpectralUnit::kMicrometre;
  throw InputError(
      "{}: the axis has no unit, and {} to {} could be µm, eV or row numbers; put the unit in its "
      "heading, or give --unit (in a rig file, a key such as display_unit)",
      origin, low.position, high.position);
}

// Those from 100 to 3,000 nm, with their positions in nm.
CurveSamples in_nanometres(const CurveSamples& samples, SpectralUnit unit, bool guessed,
                           const std::string& origin, CurveWarnings& warnings) {
  constexpr double kShortestNm = 100;
  constexpr double kLongestNm = 3000;
  CurveSamples kept;
  const CurveSample* outside = nullptr;
  bool too_short = false;
  for (const CurveSample& sample : samples) {
    const double nm = to_nanometres(sample.position, unit);
    if (nm >= kShortestNm && nm <= kLongestNm) {
      kept.push_back({sample.line, nm, sample.value});
      continue;
    }
    if (outside == nullptr) outside = &sample;
    too_short |= nm < kShortestNm;
  }
  if (outside == nullptr) return kept;
  // Pixel numbers, for one, would otherwise pass for nanometres.
  const bool doubtful = guessed && (too_short || 2 * kept.size() < samples.size());
  if (kept.size() < 2 || doubtful) {
    throw InputError(
        "{}:{}: {} on the axis would be {:g} nm, outside {} to {} nm; the first column should hold "
        "wavelengths, with their unit in its heading or given by --unit (in a rig file, a key such "
        "as display_unit)",
        origin, outside->line, outside->position, to_nanometres(outside->position, unit),
        kShortestNm, kLongestNm);
  }
  warnings.insert(fmt::format("{}:{}: {} samples outside {} to {} nm are left out", origin,
                              outside->line, samples.size() - kept.size(), kShortestNm,
                              kLongestNm));
  return kept;
}

struct RepeatedValue {
  double mean = 0;
  int count = 0;
};

// A digitiser repeats a wavelength here and there, on a steep edge. Curves one below the other
// repeat all of theirs far apart; interleaved ones, all equally often; and numbers that were split
// at their decimal commas are all whole.
bool repeats_look_digitised(const CurveSamples& samples,
                            const std::map<double, RepeatedValue>& by_wavelength) {
  std::size_t stretches = 1;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    stretches += samples[i].position != samples[i - 1].position;
  }
  const int first_count = by_wavelength.begin()->second.count;
  const auto is_whole = [](const CurveSample& sample) {
    return sample.position == std::floor(sample.position) &&
           sample.value == std::floor(sample.value);
  };
  return 4 * (stretches - by_wavelength.size()) <= samples.size() &&
         std::ranges::any_of(by_wavelength,
                             [&](const auto& at) { return at.second.count != first_count; }) &&
         !std::ranges::all_of(samples, is_whole);
}

Spectrum ordered_curve(const CurveSamples& samples, const std::string& origin,
                       CurveWarnings& warnings) {
  std::map<double, RepeatedValue> by_wavelength;
  CurveSamples conflicts;
  for (const CurveSample& sample : samples) {
    RepeatedValue& at = by_wavelength[sample.position];
    if (at.count > 0 && at.mean != sample.value) conflicts.push_back(sample);
    at.mean = std::lerp(at.mean, sample.value, 1.0 / ++at.count);
  }
  if (4 * conflicts.size() > samples.size() && !repeats_look_digitised(samples, by_wavelength)) {
    throw InputError(
        "{}:{}: {:g} nm and many other wavelengths appear again with other values; give each curve "
        "its own column, and with decimal commas separate the columns with semicolons",
        origin, conflicts[0].line, conflicts[0].position);
  }
  if (!conflicts.empty()) {
    warnings.insert(
        fmt::format("{}:{}: {:g} nm appears again with another value; repeats are averaged", origin,
                    conflicts[0].line, conflicts[0].position));
  }
  if (by_wavelength.size() < 2) throw InputError("{}: a curve needs two wavelengths", origin);
  Spectrum curve{.values = {{}}};
  for (const auto& [nm, at] : by_wavelength) {
    curve.wavelength_nm.push_back(nm);
    curve.values[0].push_back(at.mean);
  }
  return curve;
}

}  // namespace

Spectrum to_spectrum(const std::vector<WrittenCurve>& curves, SpectralUnit unit,
                     const std::string& origin) {
  std::vector<Spectrum> ordered;
  CurveWarnings warnings;
  for (const WrittenCurve& curve : curves) {
    if (curve.samples.empty()) throw InputError("{}: a curve needs two wavelengths", origin);
    SpectralUnit axis = unit == SpectralUnit::kDetect ? curve.unit : unit;
    const bool guessed = axis == SpectralUnit::kDetect;
    if (guessed) axis = unit_by_range(curve.samples, origin);
    if (guessed && axis == SpectralUnit::kNanometre) {
      warnings.insert(
          origin + ": the axis has no unit and is read as nm; if it is THz, say so in its heading");
    }
    ordered.push_back(ordered_curve(in_nanometres(curve.samples, axis, guessed, origin, warnings),
                                    origin, warnings));
    ordered.back().names = {curve.name};
    ordered.back().captions = {curve.caption};
  }
  for (const std::string& warning : warnings) spdlog::warn("{}", warning);
  return merge_curves(ordered, origin);
}

}  // namespace metarig::io
