#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "calibration/emva/photon_transfer.h"
#include "io/array.h"
#include "io/json.h"
#include "io/progress.h"

namespace metarig::calibration {

// From a dark and a half-saturated stack of frames.
struct SensorNonUniformity {
  // Zero when too small to tell from the temporal noise left in the stack's mean.
  double dsnu_e = 0;
  double prnu_percent = 0;
  io::Array<float> dark_dn;    // the dark stack's mean
  io::Array<float> signal_dn;  // the lit stack's mean, less that
};

struct EmvaResult {
  std::string descriptor_name;
  std::string descriptor_hash;
  int frames = 0;
  std::vector<TransferPoint> points;  // the dose is in photons per pixel
  PhotonTransfer transfer;
  // False when the variance still rises at the brightest point: saturation is then a lower bound.
  bool saturated = false;
  std::optional<double> dark_current_e_per_s;         // needs three exposure times
  std::optional<SensorNonUniformity> non_uniformity;  // needs the stacks
  // False when the descriptor has one photon count for all exposures. The dose is then the
  // exposure in ms, and the quantum efficiency means nothing.
  bool photons_known = true;
  std::vector<optics::WeightedPoint> dark_signal;  // mean DN over exposure in seconds
  std::vector<std::string> warnings;

  double quantum_efficiency() const {
    return transfer.responsivity_dn_per_dose / transfer.gain_dn_per_e;
  }
};

// The Release 3.0 analysis of the data set that a descriptor lists.
EmvaResult analyse_emva(const std::filesystem::path& descriptor, const io::Progress& progress = {});

io::Json emva_json(const EmvaResult& result);
std::string emva_text(const EmvaResult& result);
// One self-contained page, with the plots.
std::string emva_page(const EmvaResult& result);

}  // namespace metarig::calibration
