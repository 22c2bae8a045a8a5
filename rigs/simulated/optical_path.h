#pragma once

#include <list>
#include <vector>

#include "optics/mask.h"
#include "rigs/simulated/convolver.h"
#include "rigs/simulated/resampler.h"
#include "rigs/simulated/traced_submask.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// The light on each pixel of the whole sensor, before vignetting, where an endless white screen
// gives 1.
using Irradiance = AlignedPlane<float>;

// From the panel's surface to the sensor's.
class OpticalPath {
 public:
  OpticalPath(const Truth& truth, const optics::Mask* mask);

  // For the same mask, and a truth that differs in its defocus alone.
  void refocus(const Truth& truth, const optics::Mask* mask);

  // `drift_px` moves the image, by no more than the truth's drift ever does.
  void project(const Emission& emission, ComplexPoint drift_px, Irradiance& irradiance);

  // From now on the irradiance is right only within these. The sensor must be upright, and
  // the lenses not traced.
  void limit_to(const RowSpans& spans) { spans_ = spans; }

 private:
  // What is prepared for all pictures that stay within `reach` display pixels of the axis.
  struct SizeClass {
    int reach;
    RowSpans spans;
    int set;  // of PSFs
    Convolver convolver;
    Resampler resampler;
  };

  void project_traced(const Emission& emission, ComplexPoint drift_px, Irradiance& upright);
  void convolve_onto(int set, const Emission& emission, ComplexPoint drift_px, Irradiance& plane);
  SizeClass& size_class_for(const drivers::Region& box, int set);
  SensorView view_of(int set) const;
  Grid plan_grid(int reach, int set) const;
  void turn_onto(Irradiance& irradiance) const;

  optics::Panel panel_;
  Projection projection_;
  int drift_reach_;
  RowSpans spans_;
  std::vector<TracedSubmask> traced_;
  // One set for all sub-masks, or one for each when their rays are traced.
  std::vector<ColourPsfs> psfs_;
  std::list<SizeClass> size_classes_;  // the last used first
  Convolver::Workspace workspace_;
  Emission seen_;  // through the first lens
  Irradiance coarse_;
  Irradiance upright_;
};

}  // namespace metarig::rigs
