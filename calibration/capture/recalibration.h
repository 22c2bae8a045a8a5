#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "calibration/calibration.h"
#include "calibration/capture/capture.h"

// What becomes of a capture whose calibration expires.
namespace metarig::calibration {

// How far two twins' features lie apart, in per cent of their variation within a map.
double feature_change_percent(const Calibration& before, const Calibration& after,
                              const optics::Mask& mask);

// Up to this, samples still show the same bench, as they do after a knock that only shifts it.
inline constexpr double kSameBenchPercent = 15;

// The calibration that a capture was given, which is number 0, and those that it has made since.
class CalibrationSeries {
 public:
  // `identity` is the capture's.
  CalibrationSeries(const CaptureJob& job, std::string identity, Calibration given);

  // Takes up the recalibrations that an interrupted call has left.
  void resume();
  // For a capture that begins anew. The files of an earlier one are kept.
  void clear() const;

  const Calibration& current() const { return current_; }
  int number() const { return number_; }
  std::filesystem::path file(int number) const;

  // The new calibration keeps the features on the scale that they have had. Throws NeedsAttention
  // if it fails. `sample` is the next to be taken, and `cause` why the last one has expired.
  void recalibrate(rigs::Rig& rig, const std::string& cause, int sample,
                   const io::Progress& progress);

  // Whether samples taken under that one show the bench as it is now.
  bool is_like_current(int number) const;

  // Where samples go that are taken again after that recalibration.
  std::filesystem::path set_aside_file(int number) const;

  // The attribute `calibrations` of a captures file, up to that one.
  io::Json describe(int last) const;

 private:
  const CaptureJob& job_;
  std::string identity_;
  Calibration current_;
  int number_ = 0;
};

// The entries of a captures file's `calibrations` after the first: `file`, and unless a release
// made it also `sample`, `cause`, `change_percent`, and perhaps `set_aside`.
io::Json recalibrations_of(const std::filesystem::path& captures);

// The calibration under which its last sample was taken. All must lie in its folder.
std::filesystem::path last_calibration_of(const std::filesystem::path& captures);

// How many of its samples show another bench than `calibration` does.
int samples_unlike(const std::filesystem::path& calibration, const std::filesystem::path& captures,
                   const optics::Mask& mask);

}  // namespace metarig::calibration
