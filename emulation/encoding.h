#pragma once

#include "emulation/registers.h"
#include "emulation/wire.h"
#include "io/array.h"

namespace metarig::emulation {

// What a camera sends of its sensor's `values`: the shot's binning, region, gamma and pixel format.
Bytes encode_frame(const io::Array<std::uint16_t>& values, const Shot& shot);

}  // namespace metarig::emulation
