#pragma once

#include "calibration/calibration.h"
#include "calibration/capture/captures_file.h"
#include "io/data/dataset.h"
#include "io/json.h"
#include "io/report/html.h"
#include "optics/mask.h"

// The parts of report.html. `report` is the content of report.json.
namespace metarig::pipeline {

// report_results.cpp
io::Html headline_figures(const io::Json& report);
io::Html accuracy_section(const io::Json& report);
io::Html cost_section(const io::Json& cost);
io::Html stages_section(const io::Json& report);

// report_rig.cpp
io::Html calibration_notices(const calibration::Calibration& calibration);
io::Html mask_section(const optics::Mask& mask);
io::Html psf_section(const calibration::Calibration& calibration, const optics::Mask& mask);
io::Html frame_section(const calibration::Calibration& calibration);
io::Html findings_section(const calibration::Calibration& calibration);

// report_features.cpp
io::Html features_section(const calibration::CapturesFile& captures, const optics::Mask& mask,
                          io::DatasetOptions data);

}  // namespace metarig::pipeline
