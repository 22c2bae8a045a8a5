#pragma once

#include <bit>
#include <cstdint>
#include <string>

#include "emulation/camera_model.h"

namespace metarig::emulation {

// An emulated camera's memory. Below the names lie the registers that its transport defines.
inline constexpr std::uint32_t kNameBytes = 64;
inline constexpr std::uint32_t kNamesAddress = 0x10000;   // vendor, model, serial number; features
inline constexpr std::uint32_t kXmlAddress = 0x7A000000;  // clear of the makers' registers

// The emulator's own description file. It has what makes the makers' hard: categories, locks,
// unavailable and read-only features, converters, and integers without an increment.
std::string genicam_xml(const CameraModel& camera, std::endian order);

}  // namespace metarig::emulation
