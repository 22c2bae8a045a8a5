#pragma once

#include <string>
#include <vector>

#include "io/array.h"
#include "io/report/picture.h"

namespace metarig::io {

struct ImageAxis {
  std::string label;
  double first = 0;  // at the middle of the first pixel
  double step = 1;
};

struct ImagePanel {
  std::string title;
  Array<float> values;  // rows × columns
};

// Panels of one size on one colour scale, with axes and a colour bar.
struct ImagePlot {
  std::string title;
  ImageAxis across;
  ImageAxis down;
  std::string value_label;
  Palette palette = Palette::kBlues;
  double low = 0;
  double high = 1;
  // Colours go with the root of a value's share of the range, which brings up faint ones.
  bool square_root = false;
  // The unit of `across`, for a scale bar; empty for none.
  std::string scale_unit;
  int columns = 1;
  std::vector<ImagePanel> panels;
};

std::string to_svg(const ImagePlot& plot);

}  // namespace metarig::io
