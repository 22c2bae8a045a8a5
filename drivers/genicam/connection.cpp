#include "drivers/genicam/connection.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>

#include "drivers/clock.h"
#include "drivers/device_rules.h"
#include "drivers/genicam/gige.h"
#include "drivers/genicam/usb.h"

namespace metarig::drivers {

CameraConnection::CameraConnection(const CameraOptions& options)
    : options_(options),
      device_(options.transport == Transport::kUsb3 ? open_usb3() : open_gige()),
      features_(device_.get()),
      setup_(set_up_camera(features_, options)),
      exposure_(features_.number(setup_.exposure_feature) / 1e6) {
  if (identity_.empty()) identity_ = setup_.info.serial;
  start_stream();
}

CameraConnection::~CameraConnection() {
  arv_device_execute_command(device_.get(), "AcquisitionStop", nullptr);
}

Owned<ArvDevice> CameraConnection::open_usb3() {
  const UsbCamera camera = find_usb_camera(options_.serial);
  if (camera.on_slow_link()) {
    spdlog::warn("the camera's link is {} Mbit/s: use a USB 3 port and cable", camera.link_mbit_s);
  }
  identity_ = camera.serial;
  return Owned<ArvDevice>(checked("the camera at " + camera.node, arv_uv_device_new,
                                  camera.vendor.c_str(), camera.model.c_str(),
                                  camera.serial.c_str()));
}

// By address, because opening by name would also ask the name servers.
Owned<ArvDevice> CameraConnection::open_gige() {
  std::string address = options_.address;
  if (address.empty()) {
    const GigeCamera camera = find_gige_camera(options_.serial);
    address = camera.address;
    identity_ = camera.serial;
  }
  const Owned<GInetAddress> here(
      g_inet_address_new_from_string(local_address_towards(address).c_str()));
  const Owned<GInetAddress> there(g_inet_address_new_from_string(address.c_str()));
  const std::string subject = "the camera at " + address;
  Owned<ArvDevice> device(checked(subject, arv_gv_device_new, here.get(), there.get()));

  ArvGvDevice* gige = ARV_GV_DEVICE(device.get());
  if (!arv_gv_device_is_controller(gige)) {
    throw DeviceError("{} is controlled by another program", subject);
  }
  // The same path with and without privileges.
  arv_gv_device_set_stream_options(gige, ARV_GV_STREAM_OPTION_PACKET_SOCKET_DISABLED);
  arv_gv_device_set_packet_size_adjustment(gige, ARV_GV_PACKET_SIZE_ADJUSTMENT_NEVER);
  checked(subject, arv_gv_device_set_packet_size, gige, options_.packet_size_bytes);
  return device;
}

void CameraConnection::start_stream() {
  constexpr int kBufferCount = 4;
  const Region& region = setup_.info.region;
  const std::size_t needed = payload_bytes(setup_.format, region.width * region.height);
  const auto payload = static_cast<std::size_t>(features_.number("PayloadSize"));
  if (payload < needed || payload > 2 * needed + (1 << 20)) {
    throw io::Error("the camera announces {} bytes a frame, but {}×{} pixels of {} take {}",
                    payload, region.width, region.height, pixel_format_name(setup_.format), needed);
  }
  stream_.reset(
      checked("the camera's stream", arv_device_create_stream, device_.get(), nullptr, nullptr));
  if (options_.transport == Transport::kGigE) {
    g_object_set(stream_.get(), "socket-buffer", ARV_GV_STREAM_SOCKET_BUFFER_FIXED,
                 "socket-buffer-size", options_.socket_buffer_bytes, nullptr);
  }
  for (int i = 0; i < kBufferCount; ++i) {
    arv_stream_push_buffer(stream_.get(), arv_buffer_new_allocate(payload));
  }
  features_.execute("AcquisitionStart");
}

io::Seconds CameraConnection::set_exposure(io::Seconds exposure) {
  require_possible_exposure(exposure, setup_.info);
  // Clamped against rounding in the change of units.
  const Features::Bounds range_us = features_.bounds(setup_.exposure_feature);
  const double wanted_us = std::clamp(io::to_us(exposure), range_us.min, range_us.max);
  const double found_us = features_.set_number(setup_.exposure_feature, wanted_us);
  exposure_ = io::Seconds(found_us / 1e6);

  constexpr double kRoundingUs = 100;
  constexpr double kRoundingShare = 0.01;
  if (std::abs(io::to_us(exposure) - found_us) > kRoundingUs + kRoundingShare * found_us) {
    throw io::Error("the camera's {} was set to {:g} µs but reads back as {:g} µs",
                    setup_.exposure_feature, io::to_us(exposure), found_us);
  }
  return exposure_;
}

void CameraConnection::expose() {
  // Whatever waits now is older than this trigger.
  while (ArvBuffer* stale = arv_stream_try_pop_buffer(stream_.get())) {
    arv_stream_push_buffer(stream_.get(), stale);
  }
  features_.execute("TriggerSoftware");
  SteadyClock().sleep(options_.trigger_latency + exposure_);
}

Frame CameraConnection::read_out() {
  const Region& region = setup_.info.region;
  // Allocated first, while the sensor is still being read.
  Frame frame{.pixels = io::Array<std::uint16_t>({region.height, region.width}),
              .exposure = exposure_};
  ArvBuffer* buffer = arv_stream_timeout_pop_buffer(
      stream_.get(), static_cast<guint64>(io::to_us(options_.timeout)));
  if (buffer == nullptr) {
    throw DeviceError("no frame came from the camera within {:g} s of its exposure",
                      options_.timeout.count());
  }
  frame.status = decode(buffer, frame.pixels) ? FrameStatus::kComplete : FrameStatus::kIncomplete;
  arv_stream_push_buffer(stream_.get(), buffer);
  return frame;
}

bool CameraConnection::decode(ArvBuffer* buffer, io::Array<std::uint16_t>& pixels) {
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

  if (wire_bits(setup_.format) == 16 && !options_.byte_order) {
    options_.byte_order = guess_byte_order(payload);
  }
  unpack_pixels(setup_.format, options_.byte_order.value_or(std::endian::little), payload, pixels);
  return true;
}

}  // namespace metarig::drivers
