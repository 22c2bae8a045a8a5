#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "calibration/calibration.h"
#include "io/array.h"
#include "io/json.h"
#include "io/report/image_plot.h"
#include "io/report/plot.h"
#include "optics/mask.h"
#include "pipeline/report/subject.h"

// The charts of a report, which are also saved one by one for a paper.
namespace metarig::pipeline {

io::BarChart accuracy_chart(const io::Json& report);
io::ImagePlot confusion_plot(const io::Array<int>& confusion);
// Needs Calibration::has_crosstalk().
io::HeatMap crosstalk_map(const calibration::Calibration& calibration);
// Of 3 × rows × columns taps, with `peak` at the top of the scale.
io::ImagePlot psf_plot(const std::string& title, const io::Array<float>& psf, double peak);
// The top of a scale that shows the kernels' taps, and lets the far brighter pilots clip.
double psf_peak(const calibration::Calibration& calibration);

// Writes NAME.svg and NAME.csv for each figure, and gives the files' names.
io::Json write_figures(const ReportSubject& subject, const std::filesystem::path& folder);

}  // namespace metarig::pipeline
