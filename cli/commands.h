#pragma once

#include "cli/command.h"

// Each is defined in the file of its name.
namespace metarig::cli {

// run, train, cotrain, finetune, evaluate
Commands training_commands();

// report
Commands report_commands();

// lens
Commands lens_commands();

// plan, design, export
Commands mask_commands();

// import-mask, patterns
Commands import_commands();

// calibrate, check, capture
Commands rig_commands();

// move, focus
Commands axis_commands();

// predict
Commands predict_commands();

// spectrum, emva
Commands measurement_commands();

// psf
Commands psf_commands();

// doctor, conformance, emulate
Commands device_commands();

// sweep, serve
Commands daemon_commands();

// submit, jobs, pause, resume, cancel
Commands client_commands();

// keys
Commands key_commands();

}  // namespace metarig::cli
