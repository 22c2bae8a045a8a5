#include "drivers/genicam/frame_stream.h"

#include <algorithm>

#include "drivers/device_rules.h"

namespace metarig::drivers {

FrameStream::FrameStream(ArvDevice* device, CameraSetup setup, const CameraOptions& options)
    : setup_(std::move(setup)),
      gige_(options.transport == Transport::kGigE),
      byte_order_(options.byte_order) {
  constexpr int kBufferCount = 4;
  const Region& sent = setup_.sent;
  const std::size_t needed = payload_bytes(setup_.format, sent.width * sent.height);
  const auto payload = static_cast<std::size_t>(Features(device).number("PayloadSize"));
  if (payload < needed || payload > 2 * needed + (1 << 20)) {
    throw io::Error("the camera announces {} bytes a frame, but {}×{} pixels of {} take {}",
                    payload, sent.width, sent.height, pixel_format_name(setup_.format), needed);
  }
  stream_.reset(checked("the camera's stream", arv_device_create_stream, device, nullptr, nullptr));
  if (gige_) {
    g_object_set(stream_.get(), "socket-buffer", ARV_GV_STREAM_SOCKET_BUFFER_FIXED,
                 "socket-buffer-size", options.socket_buffer_bytes, nullptr);
  }
  for (int i = 0; i < kBufferCount; ++i) {
    arv_stream_push_buffer(stream_.get(), arv_buffer_new_allocate(payload));
  }
}

void FrameStream::expect_frame(io::Seconds exposure) {
  while (ArvBuffer* stale = arv_stream_try_pop_buffer(stream_.get())) {
    arv_stream_push_buffer(stream_.get(), stale);
  }
  if (!gige_) return;
  // Aravis gives a frame up after this long without a packet, and a camera may send the leader as
  // early as the trigger.
  constexpr io::Seconds kLongestPause{0.4};
  const double retention_us = std::min<double>(io::to_us(exposure + kLongestPause), G_MAXUINT);
  g_object_set(stream_.get(), "frame-retention", static_cast<guint>(retention_us), nullptr);
}

std::optional<Frame> FrameStream::next(io::Seconds patience) {
  ArvBuffer* buffer =
      arv_stream_timeout_pop_buffer(stream_.get(), static_cast<guint64>(io::to_us(patience)));
  if (buffer == nullptr) return std::nullopt;
  const auto give_back = [this](ArvBuffer* used) { arv_stream_push_buffer(stream_.get(), used); };
  const std::unique_ptr<ArvBuffer, decltype(give_back)> borrowed(buffer, give_back);

  const auto [left, top, width, height] = setup_.sent;
  const Region& region = setup_.info.region;
  io::Array<std::uint16_t> pixels({height, width});
  const bool whole = decode(buffer, pixels);
  Frame frame{.pixels = cropped(std::move(pixels), {left, top, region.width, region.height}),
              .status = whole ? FrameStatus::kComplete : FrameStatus::kIncomplete};
  if (whole) stamp(buffer, frame);
  return frame;
}

bool FrameStream::decode(ArvBuffer* buffer, io::Array<std::uint16_t>& pixels) {
  if (arv_buffer_get_status(buffer) != ARV_BUFFER_STATUS_SUCCESS) return false;
  if (arv_buffer_get_payload_type(buffer) != ARV_BUFFER_PAYLOAD_TYPE_IMAGE ||
      arv_buffer_get_image_pixel_format(buffer) != static_cast<ArvPixelFormat>(setup_.format) ||
      arv_buffer_get_image_height(buffer) != pixels.extent(0) ||
      arv_buffer_get_image_width(buffer) != pixels.extent(1)) {
    throw DeviceError("the camera sent a frame of another size or format than it was set to");
  }
  std::size_t size = 0;
  const auto* bytes = static_cast<const std::uint8_t*>(arv_buffer_get_data(buffer, &size));
  const std::span payload(bytes, payload_bytes(setup_.format, pixels.size()));
  if (size < payload.size()) return false;

  if (wire_bits(setup_.format) == 16 && !byte_order_) byte_order_ = guess_byte_order(payload);
  unpack_pixels(setup_.format, byte_order_.value_or(std::endian::little), payload, pixels);
  return true;
}

void FrameStream::stamp(ArvBuffer* buffer, Frame& frame) {
  constexpr std::uint64_t kLastShortId = 0xFFFF;  // GigE Vision 1 then goes on at one
  const std::uint64_t id = arv_buffer_get_frame_id(buffer);
  const std::uint64_t last = last_id_.value_or(id);
  const bool wrapped = gige_ && last <= kLastShortId && id + kLastShortId / 2 < last;
  // A counter that went back has restarted with the acquisition.
  sequence_ += wrapped ? id + kLastShortId - last : id < last ? 1 : id - last;
  last_id_ = id;
  const guint64 time_ns = arv_buffer_get_timestamp(buffer);
  frame.sequence = sequence_;
  frame.timestamp = std::chrono::nanoseconds(time_ns);
  // Aravis puts in this machine's time for a camera that has no clock.
  frame.stamped_by_camera = time_ns != arv_buffer_get_system_timestamp(buffer);
}

}  // namespace metarig::drivers
