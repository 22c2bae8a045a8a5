#pragma once

#include <array>
#include <deque>
#include <mutex>
#include <optional>

#include "emulation/registers.h"
#include "emulation/sensor.h"

namespace metarig::emulation {

// A USB3 Vision camera, as seen at its endpoints.
class EmulatedUsb3Camera {
 public:
  EmulatedUsb3Camera(const CameraModel& model, Scene scene);

  // Of the device, and of its one configuration.
  static Bytes descriptors();

  // Endpoint zero: the data that answer a setup packet.
  Bytes control(ByteView setup) const;
  // A command on the control interface.
  void bulk_out(ByteView command);
  // Up to `size` bytes, or nothing yet.
  std::optional<Bytes> bulk_in(int endpoint, std::size_t size);

  // As at power-on.
  void reset();
  // It goes on answering commands, but sends no frame until it is reset.
  void wedge();
  // The next frame loses the second half of its pixels.
  void truncate_next_frame();

 private:
  void stream(const TakenFrame& frame);

  std::mutex mutex_;  // for all below
  Registers registers_;
  std::array<std::deque<Bytes>, 2> outgoing_;  // answers, and the stream
  std::uint64_t block_id_ = 0;
  bool wedged_ = false;
  bool truncating_ = false;

  TimedSensor sensor_;
};

}  // namespace metarig::emulation
