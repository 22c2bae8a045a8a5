#pragma once

#include "calibration/calibration.h"
#include "calibration/capture/captures_file.h"
#include "io/data/dataset.h"
#include "io/json.h"
#include "io/report/html.h"
#include "io/report/plot.h"
#include "optics/mask.h"
#include "pipeline/report/subject.h"

// The parts of report.html. `report` is the content of report.json.
namespace metarig::pipeline {

// results.cpp
io::Html headline_figures(const io::Json& report);
io::Html optics_cost_section(const io::Json& report);
io::Html accuracy_section(const io::Json& report);
io::Html cost_section(const io::Json& cost);
io::Html stages_section(const io::Json& report);

// classes.cpp
io::Plot class_accuracy_plot(const ReportSubject& run);
io::Html classes_section(const ReportSubject& run);

// comparison.cpp
io::Html comparison_sections(const ReportSubject& a, const ReportSubject& b);

// rig.cpp
io::Html calibration_notices(const calibration::Calibration& calibration);
io::Html mask_section(const optics::Mask& mask);
io::Html psf_section(const calibration::Calibration& calibration, const optics::Mask& mask);
io::Html frame_section(const calibration::Calibration& calibration);
io::Html findings_section(const calibration::Calibration& calibration);

// features.cpp
io::Html features_section(const calibration::CapturesFile& captures, const optics::Mask& mask,
                          io::DatasetOptions data);

}  // namespace metarig::pipeline
