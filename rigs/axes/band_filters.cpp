#include "rigs/axes/band_filters.h"

#include <spdlog/spdlog.h>

#include "io/text/number_text.h"
#include "io/text/text.h"
#include "optics/model/radiometry.h"
#include "optics/spectra/spectra_config.h"
#include "rigs/axes/axis_options.h"

namespace metarig::rigs {
namespace {

std::optional<io::Spectrum> filter_in_slot(const std::string& slot,
                                           const optics::PerColour& centres_nm) {
  // A larger number is a filter's wavelength, and not its width.
  constexpr double kWidestNm = 100;
  constexpr double kPeakTransmission = 0.95;
  const std::string name = io::lower_case(io::trim(slot));
  if (name == "open") {
    return io::Spectrum{{optics::kWavelengthNm.min, optics::kWavelengthNm.max}, {{1, 1}}, {""}};
  }
  if (!name.ends_with("nm")) return std::nullopt;
  const auto width = io::number_from<double>(io::trim(name.substr(0, name.size() - 2)));
  if (!width || !(*width >= 1 && *width <= kWidestNm)) return std::nullopt;
  return optics::transmission_of(
      {.centres_nm = centres_nm, .bandwidth_nm = *width, .peak = kPeakTransmission});
}

}  // namespace

std::optional<optics::Bench> behind_slot(const optics::Bench& bench, const std::string& slot) {
  constexpr double kNominalLineStepNm = 0.5;
  const optics::PerColour& design_nm = bench.colours.design_wavelength_nm;
  const std::optional<io::Spectrum> filter = filter_in_slot(slot, design_nm);
  if (!bench.spectra || !filter) return std::nullopt;
  const io::Spectrum& stated = bench.spectra->filter;
  if (filter->wavelength_nm == stated.wavelength_nm && filter->values == stated.values) {
    return std::nullopt;
  }
  // The mask keeps the sectors that it was made with.
  optics::Bench changed = bench;
  changed.spectra->filter = *filter;
  changed.colours = optics::dispersive_colours(*changed.spectra, design_nm, kNominalLineStepNm);
  if (bench.submask_weights() == bench.submask_sr) {
    optics::scale_submasks(changed.colours, bench.submask_sr);
  }
  if (bench.display.luminance_cd_m2 > 0) {
    changed.white_e_per_s = optics::light_budget(changed, *changed.spectra).detected;
  }
  return changed;
}

optics::Bench bench_at(const optics::Bench& bench, const Positions& positions) {
  const auto wheel = positions.find(kFilterAxis);
  const auto* slot = wheel == positions.end() ? nullptr : std::get_if<std::string>(&wheel->second);
  const auto changed = slot != nullptr ? behind_slot(bench, *slot) : std::nullopt;
  if (changed) spdlog::info("the filter is taken to be \"{}\", in place of [optics.filter]", *slot);
  return changed.value_or(bench);
}

}  // namespace metarig::rigs
