#pragma once

#include <filesystem>

#include "optics/mask.h"
#include "rigs/simulated/psf.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// Makes a flawless `truth` into the rig that a calibration file describes. Throws InputError for
// a damaged file, and for one of another display or camera setup.
void replay_calibration(const std::filesystem::path& file, Truth& truth);

// Adds to modelled PSFs what the replayed calibration measured beyond the model. That is known
// only for the mask that was calibrated; any other keeps the model's.
void add_measured_detail(const Truth& truth, const optics::Mask& mask, ColourPsfs& psfs);

}  // namespace metarig::rigs
