#pragma once

#include "drivers/camera.h"

namespace metarig::drivers {

// Times a short and a long frame on this machine's clock, in about half a second. A camera that
// exposes a thousand times as long or as briefly as it is told to reads its exposure back all the
// same; here it gets an io::Error. No exposure is longer than `longest`.
void require_true_exposures(Camera& camera, io::Seconds longest);

[[noreturn]] void throw_mistimed_exposure(io::Seconds asked, io::Seconds taken);

}  // namespace metarig::drivers
