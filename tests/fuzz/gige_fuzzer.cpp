#include "emulation/encoding.h"
#include "emulation/gige_camera.h"
#include "tests/fuzz/fuzzer.h"

namespace metarig::emulation {

// In place of udp_socket.cpp, so that nothing is sent wherever the input points the camera.
LoopbackSocket::LoopbackSocket(const std::string&, std::uint16_t) : address_(0) {}
std::optional<Datagram> LoopbackSocket::receive(io::Seconds) const { return std::nullopt; }
void LoopbackSocket::send(Endpoint, ByteView bytes) const { tests::expect(bytes.size() >= 8); }

namespace {

constexpr optics::Sensor kFuzzedSensor{.width_px = 8, .height_px = 6, .bit_depth = 8};

EmulatedGigeCamera& camera_at_power_on(std::size_t choice) {
  static const std::vector<std::string> models = camera_model_names();
  static std::vector<std::optional<EmulatedGigeCamera>> cameras(models.size());
  auto& camera = cameras[choice % models.size()];
  if (!camera) {
    camera.emplace(make_camera_model(models[choice % models.size()], kFuzzedSensor), Scene{},
                   GigeOptions{});
    camera->control_thread_ = {};
  }
  camera->power_on();
  camera->counts_ = {};
  return *camera;
}

// Without waiting out the exposure, and through the driver's unpacking too.
void send_frame(EmulatedGigeCamera& camera, Shot shot) {
  shot.exposure = {};
  const io::Array<std::uint16_t> values({kFuzzedSensor.height_px, kFuzzedSensor.width_px}, 99);
  const Bytes payload = encode_frame(values, shot);
  std::vector<std::uint16_t> pixels(shot.region.width * shot.region.height);
  tests::expect(payload.size() == drivers::payload_bytes(shot.format, pixels.size()));
  drivers::unpack_pixels(shot.format, shot.byte_order, payload, pixels);
  camera.stream({shot, payload});
}

}  // namespace
}  // namespace metarig::emulation

// The first byte chooses the model. Each control packet follows a byte whose low seven bits are
// its length, and whose top bit chooses one of two senders.
void metarig::tests::fuzz(std::string_view bytes) {
  if (bytes.empty()) return;
  auto& camera = emulation::camera_at_power_on(static_cast<std::uint8_t>(bytes[0]));
  std::optional<emulation::Shot> triggered;
  camera.registers_.on_trigger_ = [&](const emulation::Shot& shot) { triggered = shot; };
  for (bytes.remove_prefix(1); !bytes.empty();) {
    const auto lead = static_cast<std::uint8_t>(bytes[0]);
    const std::string_view packet = bytes.substr(1, lead & 0x7F);
    bytes.remove_prefix(1 + packet.size());
    camera.handle({{.address = lead / 128U}, {packet.begin(), packet.end()}});
    if (triggered) emulation::send_frame(camera, *std::exchange(triggered, std::nullopt));
  }
}
