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

// What the adaptive steps find with floods and by bisection, from fixed frames. In this order.
void fit_listed_dark(Workbench& bench, const Recording& recording);
void fit_listed_saturation(Workbench& bench, const Recording& recording);
void fit_listed_response(Workbench& bench, const Recording& recording);
// `white` is a frame of a white image that does not clip.
void note_trace_of_previous(Workbench& bench, const Recording& recording, int white);
// From the validation patterns of one dose, which come in pairs. Returns the flicker.
double fit_listed_noise(Workbench& bench, const Recording& recording,
                        const std::vector<int>& pairs);

}  // namespace metarig::calibration
