#pragma once

#include <filesystem>

#include "calibration/focus/autofocus.h"

namespace metarig::pipeline {

// Writes focus.svg and focus.html.
void write_focus_report(const calibration::FocusResult& found, bool simulated,
                        const std::filesystem::path& folder);

}  // namespace metarig::pipeline
