#pragma once

#include <cstdint>
#include <optional>

#include "drivers/camera_protocol.h"
#include "drivers/video/v4l2_device.h"

// States of the computer in which a video-class camera works, but gives wrong frames.
namespace metarig::drivers {

inline constexpr std::uint32_t kImagingSourceAutoGain = 0x199E205;

// When the kernel flags damaged frames instead of dropping them. OpenCV hides that flag.
std::optional<Problem> damaged_frames_pass();

// Whether Linux shows some of its controls only once its maker's tool has described them.
bool needs_maker_controls(const V4l2Camera& camera);
std::optional<Problem> missing_maker_controls(const V4l2Camera& camera, const V4l2Device& device);

}  // namespace metarig::drivers
