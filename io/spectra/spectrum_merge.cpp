#include "io/spectra/spectrum_merge.h"

#include <set>

#include "io/error.h"

namespace metarig::io {

Spectrum merge_curves(const std::vector<Spectrum>& curves, const std::string& origin) {
  constexpr std::size_t kMaxSpectrumValues = 4'000'000;
  std::set<double> grid;
  for (const Spectrum& curve : curves) {
    grid.insert(curve.wavelength_nm.begin(), curve.wavelength_nm.end());
  }
  if (grid.size() * curves.size() > kMaxSpectrumValues) {
    throw InputError("{}: its curves need more than the limit of {} values on a common axis",
                     origin, kMaxSpectrumValues);
  }
  Spectrum merged{.wavelength_nm = {grid.begin(), grid.end()}};
  for (const Spectrum& curve : curves) {
    merged.names.push_back(curve.names[0]);
    merged.captions.push_back(curve.captions.empty() ? "" : curve.captions[0]);
    std::vector<double>& column = merged.values.emplace_back();
    for (const double nm : grid) column.push_back(curve.at(0, nm));
  }
  return merged;
}

}  // namespace metarig::io
