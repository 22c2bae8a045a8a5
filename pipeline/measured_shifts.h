#pragma once

#include <optional>
#include <string>
#include <vector>

#include "calibration/calibration.h"
#include "optics/mask.h"

namespace metarig::pipeline {

// Gives `layout` the colour shifts that a calibration measured, if they hold for its sectors.
// `warnings` says when they do not. `calibrated` is the calibration's mask, if that is at hand.
void allow_for_measured_shifts(const calibration::Calibration& measured,
                               const std::optional<optics::Mask>& calibrated,
                               optics::Layout& layout, std::vector<std::string>& warnings);

// Whether two layouts of the same tiles draw each colour within half an image pixel of each other.
bool draws_colours_alike(const optics::Layout& first, const optics::Layout& second);

}  // namespace metarig::pipeline
