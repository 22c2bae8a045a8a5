#pragma once

#include "optics/lenses/relay.h"
#include "rigs/simulated/emission.h"
#include "rigs/simulated/node_map.h"

namespace metarig::rigs {

// Of the rays that leave the mask with `turn` added to their directions.
struct MeanLanding {
  MeanLanding(const optics::Arm& arm, const std::vector<optics::Ray>& rays, ComplexPoint turn);

  // Clipped rays count too, so that it changes smoothly.
  ComplexPoint at_mm;
  int unclipped = 0;
};

// How far those rays move for a small turn: the focal length of this part of the aperture.
double focal_length_for(const optics::Arm& arm, const std::vector<optics::Ray>& rays);

// The display as one sub-mask sees it through the first lens: by direction, and so distorted and
// vignetted. A display pixel is then an angle of its pitch over focal_length_mm().
class FirstLens {
 public:
  FirstLens(const optics::Relay& relay, int submask, const optics::Panel& panel);

  double focal_length_mm() const { return focal_length_mm_; }
  void view(const Emission& emission, Emission& seen) const;

 private:
  drivers::Region seen_box(const drivers::Region& lit) const;

  optics::Panel panel_;
  double focal_length_mm_;
  // For each direction, as a pixel of the panel: how far away the point lies that is seen in it,
  // and how much of its light arrives, against the axis.
  NodeMap<ComplexPoint> source_px_;
  NodeMap<double> light_;
};

}  // namespace metarig::rigs
