#pragma once

#include <optional>
#include <string>

#include "optics/bench.h"
#include "rigs/axes/positions.h"

// What the slots of the axis `filter` hold, by their names. "10 nm" is a filter with bands that
// wide at the design wavelengths, and "open" is none. Any other slot holds that of [optics.filter].
namespace metarig::rigs {

// The bench with that slot in its beam. Nothing if it is the same bench, or has no spectra.
std::optional<optics::Bench> behind_slot(const optics::Bench& bench, const std::string& slot);

// With whichever slot `positions` names.
optics::Bench bench_at(const optics::Bench& bench, const Positions& positions);

}  // namespace metarig::rigs
