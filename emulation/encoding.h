#pragma once

#include "emulation/shot.h"
#include "emulation/wire.h"
#include "io/array.h"

namespace metarig::emulation {

// What a camera sends of its sensor's `values`: the shot's geometry, processing and pixel format.
Bytes encode_frame(const io::Array<std::uint16_t>& values, const Shot& shot);

}  // namespace metarig::emulation
