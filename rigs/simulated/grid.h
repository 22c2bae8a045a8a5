#pragma once

namespace metarig::rigs {

// One axis of the periodic grid on which a picture is convolved. Lengths are in display pixels,
// and the optical axis lies at half the period.
struct GridAxis {
  int reach = 0;      // of the picture from the axis; what lies farther cannot be seen
  int psf_reach = 0;  // likewise
  int period = 0;
  int samples = 0;  // of the result, in one period
  // The samples that the sensor can see, and that nothing wraps onto.
  int first_sample = 0;
  int sample_count = 0;
  // The centre of the pixel at half the period, from the panel's centre.
  double origin = 0;
  // Whether detail finer than half a cycle per pixel is left out, since a blur will remove it.
  bool smooth = false;

  // The frequencies that are kept, of both signs.
  int bins() const { return smooth ? period : 2 * period; }
  double sample_at(double position) const {
    return (position - origin + period / 2.0) * samples / period - first_sample;
  }
};

struct Grid {
  GridAxis x;
  GridAxis y;
};

struct GridNeeds {
  int panel_px = 0;
  int picture_reach = 0;
  int psf_reach = 0;
  int visible_reach = 0;
  int drift_reach = 0;
  // Granted as nearly as a quick transform allows, but there is at least one for each frequency.
  double samples_per_px = 0;
  bool smooth = false;
};

// The smallest quick grid that gives the sensor the same image as an endless one.
GridAxis plan_grid_axis(const GridNeeds& needs);

}  // namespace metarig::rigs
