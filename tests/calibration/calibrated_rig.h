#pragma once

#include <string>
#include <vector>

#include "calibration/calibration.h"
#include "calibration/capture/capture.h"
#include "tests/support/small_rig.h"
#include "tests/support/support.h"

namespace metarig::calibration {

using Settings = std::vector<std::string>;

// A small simulated rig and its calibration.
struct CalibratedRig {
  explicit CalibratedRig(const std::string& preset, const Settings& overrides = {},
                         const io::Array<float>& kernels = tests::small_kernels(2));

  // The finding of that name, which must exist.
  const Finding& finding(const std::string& name) const;

  std::string kind;
  Settings settings;
  tests::SmallRig rig;
  const optics::Mask& mask;
  Calibration calibration;
};

// Made once, for the tests that need no flaw of their own.
const CalibratedRig& paper_rig();

// The largest error of any entry.
double crosstalk_error(const Calibration& calibration, const rigs::Truth& truth);
// RMS over the tiles, in camera pixels.
double tile_position_error(const Calibration& calibration, const optics::Layout& layout,
                           const rigs::Truth& truth, io::Seconds time = {});

// Captures of random images on a calibrated rig, which may have changed since.
class CaptureFolder {
 public:
  static constexpr int kImages = 24;

  explicit CaptureFolder(const CalibratedRig& calibrated);

  CaptureSummary capture(const Settings& changes = {}, const io::Progress& progress = {}) const;
  io::Array<float> features() const;
  // The largest of any sample's distance from the twin's prediction for its own image, as a share
  // of the distance between the predictions for it and for the image before.
  double worst_error() const;
  // The largest share of the image before in any sample.
  double worst_afterglow() const;

  tests::Scratch folder;
  std::filesystem::path out = folder / "captures.h5";
  std::filesystem::path calibration_file = folder / "calibration.h5";

 private:
  const CalibratedRig& calibrated_;
  io::Array<float> predicted_;
};

}  // namespace metarig::calibration
