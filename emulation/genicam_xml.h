#pragma once

#include <bit>
#include <cstdint>
#include <string>

#include "emulation/camera_model.h"

namespace metarig::emulation {

// An emulated camera's memory. Below the names lie the registers that its transport defines.
inline constexpr std::uint32_t kNameBytes = 64;
inline constexpr std::uint32_t kNamesAddress = 0x10000;  // vendor, model, serial number
inline constexpr std::uint32_t kFeaturesAddress = 0x10100;
inline constexpr std::uint32_t kXmlAddress = 0x11000;

// The file by which the camera describes its features to a host.
std::string genicam_xml(const CameraModel& camera, std::endian order);

}  // namespace metarig::emulation
