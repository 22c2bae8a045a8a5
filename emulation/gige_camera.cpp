#include "emulation/gige_camera.h"

#include <spdlog/spdlog.h>

#include "emulation/genicam_xml.h"

namespace metarig::emulation {
namespace {

constexpr std::uint16_t kGigeControlPort = 3956;

enum GigeCommand {
  kDiscover = 0x02,
  kResend = 0x40,
  kReadRegister = 0x80,
  kWriteRegister = 0x82,
  kReadMemory = 0x84,
  kWriteMemory = 0x86,
};

// The standard's bootstrap registers.
enum GigeRegister : std::uint32_t {
  kVersion = 0x000,
  kDeviceMode = 0x004,
  kMacLow = 0x00C,
  kCurrentAddress = 0x024,
  kSubnetMask = 0x034,
  kVendorName = 0x048,
  kModelName = 0x068,
  kSerialNumber = 0x0D8,
  kEndOfDiscovery = 0x0F8,
  kXmlUrl = 0x200,
  kInterfaceCount = 0x600,
  kStreamCount = 0x904,
  kCapabilities = 0x934,
  kHeartbeatMs = 0x938,
  kTicksPerSecond = 0x940,
  kPrivilege = 0xA00,
  kStreamPort = 0xD00,
  kPacketSize = 0xD04,
  kStreamAddress = 0xD18,
};

std::uint32_t big_endian_at(ByteView bytes, std::size_t offset, int size) {
  return load_number(bytes, offset, size, std::endian::big);
}

Instant right_now() { return std::chrono::steady_clock::now(); }

}  // namespace

EmulatedGigeCamera::EmulatedGigeCamera(const CameraModel& model, Scene scene,
                                       const GigeOptions& options)
    : options_(options),
      control_socket_(options.address, kGigeControlPort),
      stream_socket_(options.address, 0),
      registers_(
          model, std::endian::big, [this](const Shot& shot) { sensor_.trigger(shot); },
          [this] { sensor_.abort(); }),
      random_(options.seed),
      sensor_(std::move(scene), options.readout,
              [this](TakenFrame frame) { stream(std::move(frame)); }) {
  power_on();
  control_thread_ = std::jthread([this](const std::stop_token& stop) { serve(stop); });
}

GigeCounts EmulatedGigeCamera::counts() const {
  const std::scoped_lock lock(mutex_);
  return counts_;
}

double EmulatedGigeCamera::value(std::string_view feature) const {
  const std::scoped_lock lock(mutex_);
  return registers_.value({feature}, std::numeric_limits<double>::quiet_NaN());
}

std::string EmulatedGigeCamera::text(const std::string& feature) const {
  const std::scoped_lock lock(mutex_);
  return registers_.text(feature);
}

bool EmulatedGigeCamera::powered() const { return right_now() >= power_returns_; }

void EmulatedGigeCamera::power_on() {
  constexpr std::uint32_t kWritesMemory = 1 << 1;
  constexpr std::uint32_t kResends = 1 << 2;
  controller_.reset();
  block_.reset();
  last_request_ = {};
  registers_.power_on();
  registers_.set_word(kVersion, 0x00010002);
  registers_.set_word(kDeviceMode, 0x80000001);  // big-endian, UTF-8
  registers_.set_word(kMacLow, control_socket_.address());
  registers_.set_word(kCurrentAddress, control_socket_.address());
  registers_.set_word(kSubnetMask, 0xFF000000);
  registers_.set_text(kVendorName, registers_.model().vendor);
  registers_.set_text(kModelName, registers_.model().model);
  registers_.set_text(kSerialNumber, registers_.model().serial);
  registers_.set_text(
      kXmlUrl, fmt::format("Local:camera.xml;{:x};{:x}", kXmlAddress, registers_.xml_size()));
  registers_.set_word(kInterfaceCount, 1);
  registers_.set_word(kStreamCount, 1);
  registers_.set_word(kCapabilities, kWritesMemory | (options_.packet_resend ? kResends : 0));
  registers_.set_word(kHeartbeatMs, 3000);
  registers_.set_word(kTicksPerSecond, Instant::period::den);
  registers_.set_word(kPacketSize, 1500);
}

void EmulatedGigeCamera::serve(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    const auto request = control_socket_.receive(std::chrono::milliseconds(50));
    const std::scoped_lock lock(mutex_);
    if (!powered()) continue;
    try {
      if (request) handle(*request);
    } catch (const io::Error& error) {
      spdlog::error("the emulated camera cannot answer: {}", error.what());
    }
    const std::chrono::milliseconds patience(registers_.word(kHeartbeatMs));
    if (controller_ && right_now() > heartbeat_ + patience) {
      controller_.reset();
      registers_.set_word(kPrivilege, 0);
      registers_.set_word(kStreamPort, 0);
    }
  }
}

void EmulatedGigeCamera::handle(const Datagram& request) {
  constexpr std::size_t kHeaderBytes = 8;
  constexpr std::uint8_t kCommandKey = 0x42;
  if (request.bytes.size() < kHeaderBytes || request.bytes[0] != kCommandKey) return;
  const int command = static_cast<int>(big_endian_at(request.bytes, 2, 2));
  const ByteView content = ByteView(request.bytes).subspan(kHeaderBytes);
  if (command == kResend) return resend(content);
  if (request.sender == controller_) heartbeat_ = right_now();

  // A repeated request is answered again, but not carried out again.
  if (request.sender != last_request_.sender || request.bytes != last_request_.bytes) {
    const Reply reply = answer(command, content, request.sender);
    Packet packet(std::endian::big);
    packet.u16(static_cast<int>(reply.status)).u16(command + 1).u16(reply.content.size());
    last_answer_ = packet.u16(big_endian_at(request.bytes, 6, 2)).append(reply.content).bytes();
    last_request_ = request;
  }
  control_socket_.send(request.sender, last_answer_);
}

EmulatedGigeCamera::Reply EmulatedGigeCamera::answer(int command, ByteView content,
                                                     Endpoint sender) {
  const Packet empty(std::endian::big);
  if (command == kDiscover) return read(0, kEndOfDiscovery, empty);
  if (content.size() < 4) return {Status::kInvalidParameter};
  const std::uint32_t address = big_endian_at(content, 0, 4);
  switch (command) {
    case kReadRegister:
      return read(address, 4, empty);
    case kReadMemory:
      return read(address, big_endian_at(content, 6, 2), Packet(empty).u32(address));
    case kWriteRegister:
    case kWriteMemory: {
      Reply reply = write(address, content.subspan(4), sender);
      reply.content = Packet(empty).u32(command == kWriteMemory ? content.size() - 4 : 1).bytes();
      return reply;
    }
    default:
      return {Status::kNotImplemented};
  }
}

EmulatedGigeCamera::Reply EmulatedGigeCamera::read(std::uint32_t address, std::size_t size,
                                                   Packet prefix) const {
  const auto bytes = registers_.read(address, size);
  if (!bytes) return {Status::kInvalidAddress};
  return {Status::kSuccess, prefix.append(*bytes).bytes()};
}

EmulatedGigeCamera::Reply EmulatedGigeCamera::write(std::uint32_t address, ByteView bytes,
                                                    Endpoint sender) {
  const bool claims_control = address == kPrivilege && !controller_;
  if (!claims_control && sender != controller_) return {Status::kAccessDenied};
  const Status status = registers_.write(address, bytes);
  controller_ = registers_.word(kPrivilege) == 0 ? std::nullopt : std::optional(sender);
  heartbeat_ = right_now();
  return {status};
}

void EmulatedGigeCamera::resend(ByteView request) {
  if (!options_.packet_resend || !block_ || big_endian_at(request, 2, 2) != block_->id()) return;
  const int first = static_cast<int>(big_endian_at(request, 5, 3));
  const int last = static_cast<int>(big_endian_at(request, 9, 3));
  for (int index = first; index <= last && index < block_->packet_count(); ++index) {
    ++counts_.resent_packets;
    send_packet(index);
  }
}

void EmulatedGigeCamera::send_packet(int index) {
  if (std::bernoulli_distribution(options_.packet_loss)(random_)) {
    ++counts_.lost_packets;
    return;
  }
  const auto port = static_cast<std::uint16_t>(registers_.word(kStreamPort));
  stream_socket_.send({registers_.word(kStreamAddress), port}, block_->packet(index));
}

// At the pace of a gigabit link, ending when the read-out does.
void EmulatedGigeCamera::stream(TakenFrame frame) {
  constexpr double kBytesPerSecond = 125e6;
  constexpr int kBurstBytes = 64 << 10;
  const io::Seconds transfer(static_cast<double>(frame.payload.size()) / kBytesPerSecond);
  const Instant start =
      std::max(after(right_now(), options_.leader_lead), after(frame.read_out, -transfer));
  std::this_thread::sleep_until(after(start, -options_.leader_lead));

  std::unique_lock lock(mutex_);
  if (!powered() || frame.triggered < power_returns_) return;
  const int packet_size = std::max(static_cast<int>(registers_.word(kPacketSize) & 0xFFFF), 64);
  // Numbers start near their wrap, which skips zero.
  const auto id = static_cast<std::uint16_t>((65500 + counts_.frames++) % 65535 + 1);
  if (options_.clock_stopped) frame.triggered = {};
  const int count = block_.emplace(std::move(frame), id, packet_size).packet_count();
  for (int index = 0; index < count; ++index) {
    if (counts_.frames == options_.unplug_at_frame && index == count / 2) {
      spdlog::info("the emulated camera is unplugged for {:g} s", options_.unplugged_for.count());
      ++counts_.unpluggings;
      power_returns_ = after(right_now(), options_.unplugged_for);
      return power_on();
    }
    send_packet(index);
    if (index > 0 && (index + 1) % (kBurstBytes / packet_size) != 0) continue;
    lock.unlock();
    std::this_thread::sleep_until(after(start, transfer * index / count));
    lock.lock();
  }
}

}  // namespace metarig::emulation
