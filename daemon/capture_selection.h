#pragma once

#include "pipeline/capture_selection.h"

namespace metarig::daemon {

using pipeline::read_capture_selection;

}  // namespace metarig::daemon
