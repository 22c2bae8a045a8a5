#pragma once

#include "pipeline/run/run_folder.h"

namespace metarig::pipeline {

// Writes report.html, one page that needs no other file, from report.json and the mask,
// calibration and test captures beside it.
void write_report(const RunFolder& folder);

}  // namespace metarig::pipeline
