#pragma once

#include <array>
#include <memory>
#include <vector>

#include "drivers/camera.h"
#include "drivers/display.h"
#include "io/array.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

struct BlendPart {
  std::shared_ptr<const drivers::Picture> picture;
  float share = 0;

  bool operator==(const BlendPart&) const = default;
};

// The pictures that shone during an exposure, with shares that add up to 1. Empty for darkness.
using Blend = std::vector<BlendPart>;

// The light that leaves the panel, where a sub-pixel at full drive gives 1.
struct Emission {
  drivers::Region box;       // of the panel; all outside it is dark
  std::vector<float> light;  // 3 × box.height × box.width
};

// The panel's response to codes.
class Emitter {
 public:
  explicit Emitter(const Truth& truth);

  void emit(const Blend& blend, Emission& emission) const;

 private:
  using Rgb = std::array<float, optics::kColours>;

  drivers::Region lit_box(const Blend& blend) const;
  Rgb light_of(const drivers::Picture& picture, int row, int column) const;

  int width_;
  int height_;
  std::array<Rgb, 256> response_;
  float sag_;
  io::Array<float> efficiency_;  // 3 × height × width
};

}  // namespace metarig::rigs
