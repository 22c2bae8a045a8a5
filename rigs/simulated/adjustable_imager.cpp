#include "rigs/simulated/adjustable_imager.h"

#include <utility>

#include "optics/model/radiometry.h"
#include "rigs/axes/band_filters.h"
#include "rigs/simulated/presets.h"

namespace metarig::rigs {

Truth adjusted(Truth truth, const OpticsSetting& setting) {
  truth.optics.defocus_um += setting.focus_um;
  const std::optional<optics::Bench> bench = behind_slot(truth.bench, setting.filter);
  if (!bench) return truth;
  // The ratio of two budgets keeps whatever else has set the brightness.
  const auto light = [&] {
    optics::Bench lit = truth.bench;
    lit.display.luminance_cd_m2 = 1;
    return optics::light_budget(lit, draw_true_spectra(truth)).detected;
  };
  const double before = light();
  truth.bench = *bench;
  truth.brightness_e_per_s *= light() / before;
  truth.colours = draw_true_colours(truth);
  return truth;
}

AdjustableImager::AdjustableImager(Truth truth, const optics::Mask* mask,
                                   const OpticsSetting& first)
    : truth_(std::move(truth)) {
  if (mask != nullptr) mask_ = *mask;
  at(first);
}

Imager& AdjustableImager::at(const OpticsSetting& setting) {
  if (imager_ && setting == setting_) return *imager_;
  const Truth truth = adjusted(truth_, setting);
  const optics::Mask* mask = mask_ ? &*mask_ : nullptr;
  if (imager_ && setting.filter == setting_.filter) {
    imager_->refocus(truth.optics.defocus_um, mask);
  } else {
    imager_.emplace(truth, mask);
    if (!regions_.empty()) imager_->limit_to(regions_);
  }
  setting_ = setting;
  return *imager_;
}

void AdjustableImager::limit_to(const std::vector<drivers::Region>& regions) {
  regions_ = regions;
  if (imager_) imager_->limit_to(regions);
}

}  // namespace metarig::rigs
