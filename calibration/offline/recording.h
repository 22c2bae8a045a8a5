#pragma once

#include <functional>
#include <vector>

#include "calibration/measure/steps.h"
#include "calibration/offline/frame_folder.h"
#include "calibration/offline/pattern_list.h"

namespace metarig::calibration {

// The frames of a list of patterns, one for each.
struct Recording {
  const std::vector<ListedPattern>& patterns;
  // Reports progress, too.
  std::function<RawPixels(int index)> frame;
  io::Seconds refresh_period;

  // In the order shown.
  std::vector<int> indices_of(ListedPattern::Use use,
                              const std::function<bool(const ListedPattern&)>& wanted = {}) const;
  int white_at(FixedDose dose) const;
  io::Seconds exposure(int index) const {
    return patterns[index].dose.refresh_periods * refresh_period;
  }
};

// What the adaptive steps find with floods and by bisection, from fixed frames.
StepResult<SensorModel> fit_listed_dark(const StatedRig& rig, const Recording& recording);
StepResult<SensorModel> fit_listed_saturation(const StatedRig& rig, const Recording& recording,
                                              SensorModel sensor);
StepResult<DisplayResponse> fit_listed_response(const Recording& recording,
                                                const optics::Mask& mask,
                                                const SensorModel& sensor);
// `white` is a frame of a white image that does not clip.
Findings judge_trace_of_previous(const Recording& recording, int white, const SensorModel& sensor,
                                 const DisplayResponse& response);

struct ListedNoise {
  double flicker = 0;        // as in Reference
  double gain_dn_per_e = 0;  // as in SensorModel
};
// From the validation patterns of one dose, which come in pairs.
StepResult<ListedNoise> fit_listed_noise(const Recording& recording, const std::vector<int>& pairs,
                                         const SensorModel& sensor);

}  // namespace metarig::calibration
