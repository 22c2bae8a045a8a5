#include "io/spectra/spectral_unit.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "io/spectra/heading_words.h"

namespace metarig::io {
namespace {

struct AxisUnit {
  const char* name;
  SpectralUnit unit;
  double factor;    // nanometres are this times the position
  bool reciprocal;  // or this over it
};

constexpr double kLightSpeedNmPerS = 299'792'458e9;
constexpr std::array<AxisUnit, 8> kAxisUnits = {{
    {"nm", SpectralUnit::kNanometre, 1, false},
    {"um", SpectralUnit::kMicrometre, 1e3, false},
    {"THz", SpectralUnit::kTerahertz, kLightSpeedNmPerS / 1e12, true},
    {"m", SpectralUnit::kMetre, 1e9, false},
    {"angstrom", SpectralUnit::kAngstrom, 0.1, false},
    {"Hz", SpectralUnit::kHertz, kLightSpeedNmPerS, true},
    {"eV", SpectralUnit::kElectronvolt, 1239.841984, true},
    {"cm-1", SpectralUnit::kWavenumber, 1e7, true},
}};

const AxisUnit& axis_unit(SpectralUnit unit) {
  const auto* found = std::ranges::find(kAxisUnits, unit, &AxisUnit::unit);
  return found == kAxisUnits.end() ? kAxisUnits[0] : *found;
}

SpectralUnit unit_named(std::string_view word) {
  using enum SpectralUnit;
  if (is_one_of(word, {"nm", "nanomet*", "*（nm）*"})) return kNanometre;
  if (is_one_of(word, {"um", "\u00B5m", "\u03BCm", "micron*", "micromet*"})) return kMicrometre;
  if (is_one_of(word, {"thz", "terahertz"})) return kTerahertz;
  if (is_one_of(word, {"angstr*", "\u00C5*", "\u00E5*", "\u212B"})) return kAngstrom;
  return is_one_of(word, {"ev", "electronvolt*"}) ? kElectronvolt : kDetect;
}

}  // namespace

std::vector<std::string> spectral_unit_names() {
  std::vector<std::string> names(kAxisUnits.size());
  std::ranges::transform(kAxisUnits, names.begin(), &AxisUnit::name);
  return names;
}

SpectralUnit spectral_unit(std::string_view name) {
  const auto* found = std::ranges::find(kAxisUnits, name, &AxisUnit::name);
  return found == kAxisUnits.end() ? SpectralUnit::kDetect : found->unit;
}

SpectralUnit unit_in(std::string_view heading) {
  using enum SpectralUnit;
  for (const Words& words : {words_of(heading), parted_words_of(heading)}) {
    for (const std::string& word : words) {
      if (unit_named(word) != kDetect) return unit_named(word);
    }
  }
  // These could be something else in a heading that also has one of the above.
  const Words words = words_of(heading);
  if (has_word(words, {"wavenum*", "cm", "cm⁻*"})) return kWavenumber;
  if (has_word(words, {"hz", "hertz"})) return kHertz;
  if (words.empty()) return kDetect;
  if (is_one_of(words.back(), {"m", "meter*", "metre*"})) return kMetre;
  return words.size() == 2 && words[1] == "a" && names_axis(heading) &&
                 heading.find_first_of("([") != std::string_view::npos
             ? kAngstrom
             : kDetect;
}

bool is_bare_unit(std::string_view cell) {
  const Words words = words_of(cell);
  const bool has_digit = cell.find_first_of("0123456789") != std::string_view::npos;
  return words.size() == 1 && !has_digit && unit_named(words[0]) != SpectralUnit::kDetect;
}

bool names_axis(std::string_view cell) {
  const Words words = words_of(cell);
  if (words.empty() || has_word(words, {"per"})) return false;
  return is_bare_unit(cell) || cell.starts_with("w.length") ||
         has_word(words, {"wavelen*", "wellenl*", "波长*", "波長*"}) ||
         (has_word(words, {"energy"}) && words.back() == "ev") ||
         is_one_of(words[0], {"wave", "wavenum*", "wl", "wvl", "wavl", "longueur", "longitud",
                              "lambda", "λ", "freq*", "fréq*"});
}

bool is_wavelength(SpectralUnit unit) { return !axis_unit(unit).reciprocal; }

double to_nanometres(double position, SpectralUnit unit) {
  const AxisUnit& axis = axis_unit(unit);
  if (axis.reciprocal) return axis.factor / position;
  // Rounded, so that 0.407 µm is 407 nm exactly.
  return axis.factor == 1 ? position : std::round(position * axis.factor * 1e9) / 1e9;
}

}  // namespace metarig::io
