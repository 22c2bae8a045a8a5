#pragma once

#include <string>

#include "io/report/image_plot.h"
#include "io/report/plot.h"

// The numbers behind a chart: a line of headings, and then a line for each value.
namespace metarig::io {

std::string to_csv(const Plot& plot);
std::string to_csv(const BarChart& chart);
std::string to_csv(const HeatMap& map);
std::string to_csv(const ImagePlot& plot);

}  // namespace metarig::io
