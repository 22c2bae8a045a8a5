#include "optics/lenses/tile_optics.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "optics/lenses/relay.h"

namespace metarig::optics {
namespace {

Relay relay_for(const Layout& layout, const Bench& bench) {
  MaskAperture aperture = aperture_of(bench);
  aperture.lens = layout.lens;
  return {*bench.named_lenses, aperture, bench.camera};
}

// Beyond a few dozen, more tiles tell nothing new of a smooth field.
std::vector<TileCentre> sample_of_tiles(const Layout& layout) {
  constexpr std::size_t kEnough = 100;
  const std::vector<TileCentre> all = all_centres(layout);
  const std::size_t step = (all.size() / kEnough) | 1;
  std::vector<TileCentre> sample;
  for (std::size_t i = 0; i < all.size(); i += step) sample.push_back(all[i]);
  return sample;
}

Spot spot_in_tile(const Relay& relay, int submask, TileCentre tile) {
  return relay.spot(submask, Transverse(tile.column, tile.row) * relay.aperture().display_pitch_mm);
}

// A tile that loses a colour altogether is left out.
std::vector<Landing> traced_landings(const Relay& relay, const Layout& layout, const Bench& bench) {
  const double sensor_mm_per_px = relay.aperture().display_pitch_mm * bench.magnification;
  std::vector<Landing> landings;
  for (const TileCentre tile : sample_of_tiles(layout)) {
    Landing landing{.tile = {1.0 * tile.row, 1.0 * tile.column}};
    bool is_lit = true;
    for (int submask = 0; submask < kColours; ++submask) {
      const Spot spot = spot_in_tile(relay, submask, tile);
      const Transverse at_px = spot.centroid_mm() / sensor_mm_per_px;
      landing.shift[submask] = {at_px.imag() - tile.row, at_px.real() - tile.column};
      is_lit &= spot.light_kept() > 0;
    }
    if (is_lit) landings.push_back(landing);
  }
  return landings;
}

// A sub-mask with a weak lens no longer repeats, so the one with most periods goes without.
PerColour weak_lenses(const Layout& layout, const Bench& bench) {
  constexpr double kLeastWaves = 0.25;  // Rayleigh's tolerance
  const Relay relay = relay_for(layout, bench);
  PerColour focus_mm{};
  for (int submask = 0; submask < kColours; ++submask) {
    Spot::Focus focus;
    for (const TileCentre tile : sample_of_tiles(layout))
      focus.add(spot_in_tile(relay, submask, tile));
    focus_mm[submask] = focus.offset_mm();
  }
  const int plain =
      std::ranges::max({0, 1, 2}, {}, [&](int submask) { return layout.lens->periods(submask); });
  const double rim_slope =
      relay.aperture().radius_mm() / (bench.focal_length_mm * bench.magnification);
  PerColour waves{};
  for (int submask = 0; submask < kColours; ++submask) {
    const double path_nm = 1e6 * (focus_mm[submask] - focus_mm[plain]) * rim_slope * rim_slope / 2;
    const double wanted = path_nm / bench.colours.design_wavelength_nm[submask];
    // Rounded, so that the mask's identity does not hang on the last digits of a trace.
    if (std::abs(wanted) >= kLeastWaves) waves[submask] = std::round(100 * wanted) / 100;
  }
  return waves;
}

// GDSII takes this much for each phase pixel that it must list.
double export_bytes(const Layout& layout) {
  constexpr double kBytesPerPhasePixel = 36;
  double periods = 0;
  for (int submask = 0; submask < kColours; ++submask) {
    periods += layout.lens->refocus_waves[submask] != 0 ? layout.lens->periods(submask) : 1;
  }
  return kBytesPerPhasePixel * periods * layout.mask_rows * layout.mask_columns;
}

}  // namespace

LensCost lens_cost(const Layout& layout, const Bench& bench) {
  const Relay relay = relay_for(layout, bench);
  LensCost cost{.display_distance_mm = relay.display_distance_mm(),
                .sensor_distance_mm = relay.sensor_distance_mm()};
  const std::vector<TileCentre> tiles = sample_of_tiles(layout);
  double variance_mm2 = 0;
  for (const TileCentre tile : tiles) {
    for (int submask = 0; submask < kColours; ++submask) {
      const Spot spot = spot_in_tile(relay, submask, tile);
      variance_mm2 += std::pow(spot.sigma_mm(), 2) / static_cast<double>(kColours * tiles.size());
      cost.light_kept = std::min(cost.light_kept, spot.light_kept());
    }
  }
  cost.spot_sigma_um = 1e3 * std::sqrt(variance_mm2);
  const std::vector<Landing> landings = traced_landings(relay, layout, bench);
  const double um_per_px = bench.display.pitch_um * bench.magnification;
  cost.colour_shift_um = um_per_px * misregistration_px(landings);
  cost.colour_shift_left_um =
      um_per_px * misregistration_px(landings, layout.colour_shifts.value_or(ColourShifts{}));
  return cost;
}

Layout allow_for_lenses(Layout layout, const Bench& bench, bool refocus,
                        std::vector<std::string>& warnings) {
  constexpr double kLargestExportBytes = 1e9;
  if (!bench.named_lenses) return layout;
  if (refocus && layout.lens) {
    layout.lens->refocus_waves = weak_lenses(layout, bench);
    if (layout.lens->refocuses() && export_bytes(layout) > kLargestExportBytes) {
      warnings.push_back(fmt::format(
          "the sub-masks get no weak lenses to bring the colours to one focus, because the export "
          "would then take about {:.1f} GB, and the limit is 1 GB. A smaller layout.upscale or a "
          "larger optics.f_number would allow them",
          export_bytes(layout) * 1e-9));
      layout.lens->refocus_waves = {};
    }
  }
  layout.colour_shifts =
      fit_colour_shifts(traced_landings(relay_for(layout, bench), layout, bench));
  return layout;
}

}  // namespace metarig::optics
