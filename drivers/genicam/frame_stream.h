#pragma once

#include <arv.h>

#include <optional>

#include "drivers/genicam/camera_setup.h"
#include "drivers/genicam/glib.h"

namespace metarig::drivers {

// The frames of a camera that has been set up. One stream stays open throughout, since Aravis
// before 0.8.28 cannot reliably restart one on USB.
class FrameStream {
 public:
  FrameStream(ArvDevice* device, CameraSetup setup, const CameraOptions& options);

  // Before a trigger. Drops whatever waits, which is older.
  void expect_frame(io::Seconds exposure);
  // Nothing if none comes in time.
  std::optional<Frame> next(io::Seconds patience);

 private:
  bool decode(ArvBuffer* buffer, io::Array<std::uint16_t>& pixels);
  void stamp(ArvBuffer* buffer, Frame& frame);

  CameraSetup setup_;
  bool gige_;
  std::optional<std::endian> byte_order_;
  Owned<ArvStream> stream_;
  std::optional<std::uint64_t> last_id_;
  std::uint64_t sequence_ = 0;
};

}  // namespace metarig::drivers
