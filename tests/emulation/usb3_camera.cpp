#include "tests/emulation/usb3_camera.h"

#include "emulation/genicam_xml.h"

namespace metarig::emulation {
namespace {

constexpr std::endian kUsbOrder = std::endian::little;

// The standard's bootstrap registers, and where this camera keeps the tables that they point to.
enum Usb3Register : std::uint32_t {
  kManufacturer = 0x004,
  kResponseTimeMs = 0x1CC,
  kManifestPointer = 0x1D0,
  kBootstrapPointer = 0x1D8,
  kBootstrap = 0x1000,
  kLongestCommand = kBootstrap + 0x14,
  kLongestAnswer = kBootstrap + 0x18,
  kStreamMapPointer = kBootstrap + 0x20,
  kStreamMap = 0x2000,
  kStreamEnabled = kStreamMap + 0x04,
  kRequiredPayload = kStreamMap + 0x08,
  kRequiredLeader = kStreamMap + 0x10,
  kRequiredTrailer = kStreamMap + 0x14,
  kManifest = 0x3000,
  kManifestXmlAddress = kManifest + 0x10,
  kManifestXmlSize = kManifest + 0x18,
};

constexpr std::uint32_t kControlMagic = 0x43563355;  // "U3VC"
constexpr std::uint32_t kLeaderMagic = 0x4C563355;   // "U3VL"
constexpr std::uint32_t kTrailerMagic = 0x54563355;  // "U3VT"
constexpr int kLeaderBytes = 52;
constexpr int kTrailerBytes = 32;

enum UsbString { kLanguages, kVendorString, kModelString, kSerialString, kGuidString };

void add_interface(Packet& packet, int number, int endpoints, int protocol) {
  packet.u8(9).u8(4).u8(number).u8(0).u8(endpoints).u8(0xEF).u8(0x05).u8(protocol).u8(0);
}

void add_bulk_endpoint(Packet& packet, int address) {
  packet.u8(7).u8(5).u8(address).u8(2).u16(1024).u8(0);
  packet.u8(6).u8(0x30).u32(0);  // its SuperSpeed companion
}

}  // namespace

EmulatedUsb3Camera::EmulatedUsb3Camera(const CameraModel& model, Scene scene)
    : registers_(
          model, kUsbOrder, [this](const Shot& shot) { sensor_.trigger(shot); },
          [this] { sensor_.abort(); }),
      sensor_(std::move(scene), {}, [this](const TakenFrame& frame) { stream(frame); }) {
  reset();
}

Bytes EmulatedUsb3Camera::descriptors() {
  Packet interfaces(kUsbOrder);
  interfaces.u8(8).u8(11).u8(0).u8(2).u8(0xEF).u8(0x05).u8(0).u8(0);  // they belong together
  add_interface(interfaces, 0, 2, 0);
  interfaces.u8(20).u8(0x24).u8(1).u32(0x10000).u32(0x10000).u8(kGuidString).u64(0);
  add_bulk_endpoint(interfaces, 0x81);
  add_bulk_endpoint(interfaces, 0x01);
  add_interface(interfaces, 1, 1, 2);
  add_bulk_endpoint(interfaces, 0x82);

  Packet all(kUsbOrder);
  all.u8(18).u8(1).u16(0x0300).u8(0xEF).u8(2).u8(1).u8(9).u16(0x2676).u16(0xBA02).u16(0);
  all.u8(kVendorString).u8(kModelString).u8(kSerialString).u8(1);
  all.u8(9).u8(2).u16(9 + interfaces.bytes().size()).u8(2).u8(1).u8(0).u8(0x80).u8(112);
  return all.append(interfaces.bytes()).bytes();
}

Bytes EmulatedUsb3Camera::control(ByteView setup) const {
  constexpr int kGetDescriptor = 6;
  constexpr int kString = 3;
  if (setup[1] != kGetDescriptor || setup[3] != kString) return {};
  Packet answer(kUsbOrder);
  if (setup[2] == kLanguages) return answer.u8(4).u8(kString).u16(0x0409).bytes();
  const CameraModel& model = registers_.model();
  const std::array strings{model.vendor, model.model, model.serial, "2676" + model.serial};
  const std::string& text = strings.at(setup[2] - kVendorString);
  answer.u8(2 + 2 * text.size()).u8(kString);
  for (const char letter : text) answer.u16(letter);
  return answer.bytes();
}

void EmulatedUsb3Camera::bulk_out(ByteView command) {
  enum Code { kRead = 0x0800, kWrite = 0x0802 };
  const auto field = [&](int offset, int size) {
    return load_number(command, offset, size, kUsbOrder);
  };
  if (command.size() < 20 || field(0, 4) != kControlMagic) return;

  const std::scoped_lock lock(mutex_);
  registers_.set_word(kRequiredPayload,
                      static_cast<std::uint32_t>(registers_.value({"PayloadSize"})));
  Status status = Status::kNotImplemented;
  Bytes content;
  if (field(6, 2) == kRead) {
    const auto bytes = registers_.read(field(12, 8), field(22, 2));
    status = bytes ? Status::kSuccess : Status::kInvalidAddress;
    content = bytes.value_or(Bytes());
  } else if (field(6, 2) == kWrite) {
    status = registers_.write(field(12, 8), command.subspan(20));
    content = Packet(kUsbOrder).u16(0).u16(command.size() - 20).bytes();
  }
  Packet answer(kUsbOrder);
  answer.u32(kControlMagic).u16(static_cast<int>(status)).u16(field(6, 2) + 1).u16(content.size());
  outgoing_[0] = {answer.u16(field(10, 2)).append(content).bytes()};
}

std::optional<Bytes> EmulatedUsb3Camera::bulk_in(int endpoint, std::size_t size) {
  const std::scoped_lock lock(mutex_);
  std::deque<Bytes>& queue = outgoing_.at(endpoint - 0x81);
  if (queue.empty()) return std::nullopt;
  Bytes& message = queue.front();
  const auto end = message.begin() + static_cast<std::ptrdiff_t>(std::min(size, message.size()));
  Bytes part(message.begin(), end);
  message.erase(message.begin(), end);
  if (message.empty()) queue.pop_front();
  return part;
}

void EmulatedUsb3Camera::reset() {
  const std::scoped_lock lock(mutex_);
  outgoing_ = {};
  wedged_ = false;
  registers_.power_on();
  registers_.set_text(kManufacturer, registers_.model().vendor);
  registers_.set_word(kResponseTimeMs, 300);
  registers_.set_word(kManifestPointer, kManifest);
  registers_.set_word(kBootstrapPointer, kBootstrap);
  registers_.set_word(kLongestCommand, 1024);
  registers_.set_word(kLongestAnswer, 4096);
  registers_.set_word(kStreamMapPointer, kStreamMap);
  registers_.set_word(kRequiredLeader, kLeaderBytes);
  registers_.set_word(kRequiredTrailer, kTrailerBytes);
  registers_.set_word(kManifest, 1);
  registers_.set_word(kManifestXmlAddress, kXmlAddress);
  registers_.set_word(kManifestXmlSize, registers_.xml_size());
}

void EmulatedUsb3Camera::wedge() {
  const std::scoped_lock lock(mutex_);
  wedged_ = true;
}

void EmulatedUsb3Camera::truncate_next_frame() {
  const std::scoped_lock lock(mutex_);
  truncating_ = true;
}

void EmulatedUsb3Camera::stream(const TakenFrame& frame) {
  constexpr int kImage = 1;
  std::this_thread::sleep_until(frame.read_out);
  const std::scoped_lock lock(mutex_);
  if (wedged_ || registers_.word(kStreamEnabled) == 0) return;
  const drivers::Region& region = frame.shot.region;
  Bytes payload = frame.payload;
  if (std::exchange(truncating_, false)) payload.resize(payload.size() / 2);

  Packet leader(kUsbOrder);
  leader.u32(kLeaderMagic).u16(0).u16(kLeaderBytes).u64(block_id_).u16(0).u16(kImage);
  leader.u64(frame.triggered.time_since_epoch().count());
  leader.u32(static_cast<std::uint32_t>(frame.shot.format)).u32(region.width).u32(region.height);
  leader.u32(region.left).u32(region.top).u32(0);
  Packet trailer(kUsbOrder);
  trailer.u32(kTrailerMagic).u16(0).u16(kTrailerBytes).u64(block_id_++).u32(0);
  trailer.u64(payload.size()).u32(region.height);
  outgoing_[1].insert(outgoing_[1].end(), {leader.bytes(), payload, trailer.bytes()});
}

}  // namespace metarig::emulation
