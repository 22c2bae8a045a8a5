#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "io/array.h"

// Small charts as SVG text, which stands alone as a file or goes inside a page. Labels may hold
// any text. Points that are not finite, or not positive on a logarithmic axis, are left out.
namespace metarig::io {

enum class Mark { kLine, kDashedLine, kPoints, kLineAndPoints };

struct Series {
  std::string label;  // "red", "green" and "blue" are drawn in that colour
  std::vector<double> x;
  std::vector<double> y;
  Mark mark = Mark::kLine;
  std::vector<double> y_error;  // half the length of each error bar; may be empty
};

struct Plot {
  std::string title;
  std::string x_label;
  std::string y_label;
  std::vector<Series> series;
  bool log_x = false;
  bool log_y = false;
  // If given, these stand along x in place of the numbers 0, 1, 2 and so on.
  std::vector<std::string> x_names;
};

struct Bar {
  std::string label;
  double value = 0;  // not negative
  std::optional<std::pair<double, double>> interval;
  bool muted = false;  // grey, for a control
};

struct BarChart {
  std::string title;
  std::string value_label;
  std::vector<Bar> bars;  // horizontal, from the top
};

struct HeatMap {
  std::string title;
  std::string row_label;
  std::string column_label;
  std::vector<std::string> rows;
  std::vector<std::string> columns;
  Array<double> values;  // rows × columns
  Array<double> errors;  // shown as ± under each value; may be empty
};

std::string to_svg(const Plot& plot);
std::string to_svg(const BarChart& chart);
std::string to_svg(const HeatMap& map);

}  // namespace metarig::io
