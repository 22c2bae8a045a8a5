#pragma once

#include <string>
#include <vector>

#include "calibration/frames/image_window.h"
#include "calibration/options.h"

namespace metarig::calibration {

// The light given to a frame before the display's response is known.
struct FixedDose {
  int refresh_periods = 1;
  std::uint8_t white_code = 255;

  bool operator==(const FixedDose&) const = default;
};

// One picture of a calibration that cannot adapt.
struct ListedPattern {
  enum class Use { kDark, kWhite, kResponse, kPoint, kTwin, kValidation };

  Use use = Use::kDark;
  FixedDose dose;
  drivers::Picture picture;
  int colour = -1;    // the only one lit, if any
  TileOffset offset;  // of a point, from the middle pixel
  int number = 0;     // of a random pattern; each for validation comes twice

  // The sum over its pixels of one colour's light, on a display with that gamma.
  double light(int of_colour, double gamma) const;
};

// The doses at which random patterns are shown, from the least light up: the one that the options
// state, or else a range.
std::vector<FixedDose> twin_doses(const drivers::DisplayInfo& display,
                                  const CalibrationOptions& options);

// In the order to show them, in which neighbours differ in light so that a frame out of place can
// be told. `patterns` and `calibrate --frames` both make this list, so it must never change.
std::vector<ListedPattern> calibration_patterns(const optics::Layout& layout,
                                                const drivers::DisplayInfo& display,
                                                const CalibrationOptions& options);

// The file of a picture in a list of `count`: "0007.png".
std::string picture_name(int index, int count);

}  // namespace metarig::calibration
