#include "optics/spectra/curve_role.h"

#include <fmt/core.h>

#include <numeric>

#include "io/spectra/quantity.h"
#include "optics/spectra/colour_checks.h"
#include "optics/spectra/curve_columns.h"
#include "optics/spectra/curve_values.h"

namespace metarig::optics {

const char* meaning_of(CurveRole role) {
  constexpr std::array kMeanings = {"Relative power per nm", "Conversion efficiency",
                                    "Transmission", "Relative response to power"};
  return kMeanings.at(static_cast<std::size_t>(role));
}

io::Spectrum understand_curves(const io::Spectrum& file, const CurveRequest& request) {
  const std::vector<int> columns = choose_columns(file, request);
  io::Spectrum curves{.wavelength_nm = file.wavelength_nm};
  std::vector<int> in_order(file.values.size());
  std::iota(in_order.begin(), in_order.end(), 0);
  for (const int column : columns) {
    const bool coloured = request.colour || columns.size() > 1;
    const char* name = coloured ? kColourNames.at(request.colour.value_or(curves.values.size()))
                                : kCurveRoleNames.at(static_cast<std::size_t>(request.role));
    curves.values.push_back(file.values[column]);
    curves.names.emplace_back(name);
    curves.captions.push_back(caption_at(file, column));
    if (columns == in_order) continue;
    curves.notes.push_back(fmt::format("{} is {}", name, column_label(file, column)));
  }
  convert_values(curves, column_labels(file, columns), request);
  if (request.checks_colours) check_colours(curves, column_labels(file, columns), request);
  return curves;
}

std::optional<CurveRole> evident_role(const io::Spectrum& file) {
  using enum io::Quantity;
  for (const std::string& caption : file.captions) {
    const io::Quantity quantity = io::quantity_in(caption);
    if (quantity == kOpticalDensity || quantity == kTransmission) return CurveRole::kFilter;
    if (quantity == kQuantumEfficiency) return CurveRole::kSensor;
    if (quantity == kPhotons || quantity == kPowerPerFrequency) return CurveRole::kDisplay;
  }
  return std::nullopt;
}

}  // namespace metarig::optics
