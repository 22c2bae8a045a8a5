#pragma once

#include <vector>

#include "optics/numerics/line_fit.h"

namespace metarig::calibration {

// A lit and a dark pair of frames at one exposure, reduced as in EMVA 1288.
struct TransferPoint {
  double dose = 0;  // photons per pixel, or anything proportional to them
  double exposure_s = 0;
  double mean_dn = 0;
  double variance_dn2 = 0;  // temporal: half the variance of the pair's difference
  double dark_mean_dn = 0;
  double dark_variance_dn2 = 0;

  double signal_dn() const { return mean_dn - dark_mean_dn; }
  double shot_variance_dn2() const { return variance_dn2 - dark_variance_dn2; }
};

struct PhotonTransfer {
  double gain_dn_per_e = 0;
  double gain_sigma = 0;  // standard error, from the scatter about the fit
  double responsivity_dn_per_dose = 0;
  double dark_noise_e = 0;
  double saturation_e = 0;
  // Half the span of the signal's deviation from a straight line, as a share of the signal.
  double linearity_error = 0;
  optics::StraightLine linear_response;  // that line: signal over dose
  // Into the points given.
  int saturation_index = 0;
  int last_fitted_index = 0;
};

// The EMVA 1288 analysis of points in order of rising dose that reach saturation. Throws
// io::Error when too few lie below it.
PhotonTransfer fit_photon_transfer(const std::vector<TransferPoint>& points);

}  // namespace metarig::calibration
