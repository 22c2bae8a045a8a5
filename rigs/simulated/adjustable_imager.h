#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rigs/simulated/imager.h"

namespace metarig::rigs {

// What the axes, and the warmth of the bench, do to the optics.
struct OpticsSetting {
  double focus_um = 0;  // adds to the truth's defocus
  std::string filter;   // the slot's name; empty without a wheel

  bool operator==(const OpticsSetting&) const = default;
};

// The bench as it is at that setting.
Truth adjusted(Truth truth, const OpticsSetting& setting);

// An Imager whose optics can be moved. They are worked out anew only when a frame is taken at
// another setting, so a move itself costs nothing.
class AdjustableImager {
 public:
  // `mask` may be null, for an open aperture.
  AdjustableImager(Truth truth, const optics::Mask* mask, const OpticsSetting& first);

  Imager& at(const OpticsSetting& setting);
  void limit_to(const std::vector<drivers::Region>& regions);

 private:
  Truth truth_;
  std::optional<optics::Mask> mask_;
  OpticsSetting setting_;
  std::vector<drivers::Region> regions_;
  std::optional<Imager> imager_;
};

}  // namespace metarig::rigs
