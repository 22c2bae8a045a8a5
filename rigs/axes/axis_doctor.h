#pragma once

#include "rigs/axes/axis_options.h"
#include "rigs/hardware/doctor.h"

namespace metarig::rigs {

// Adds what each axis on a serial port says of itself. Nothing is moved.
Diagnosis with_serial_axes(Diagnosis diagnosis, AxisList axes);

}  // namespace metarig::rigs
