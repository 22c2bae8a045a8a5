#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <random>
#include <string>
#include <thread>

#include "emulation/gige_block.h"
#include "emulation/registers.h"
#include "emulation/sensor.h"
#include "emulation/udp_socket.h"

namespace metarig::emulation {

struct GigeOptions {
  std::string address = "127.0.0.1";
  io::Seconds readout{0.05};
  // The share of stream packets that never arrive, and whether the host may ask for them again.
  double packet_loss = 0;
  bool packet_resend = true;
  // Halfway through sending this frame, counted from one, it loses power for `unplugged_for`.
  int unplug_at_frame = 0;
  io::Seconds unplugged_for{3};
  std::uint64_t seed = 0;
  // Between a frame's leader packet and its data.
  io::Seconds leader_lead{};
  // Every frame has the same timestamp.
  bool clock_stopped = false;
};

struct GigeCounts {
  int frames = 0;
  int lost_packets = 0;
  int resent_packets = 0;
  int unpluggings = 0;
};

// A GigE Vision camera on the loopback network, served until destruction. It takes frames on a
// software trigger only.
class EmulatedGigeCamera {
 public:
  EmulatedGigeCamera(const CameraModel& model, Scene scene, const GigeOptions& options);

  GigeCounts counts() const;
  // A feature's present value.
  double value(std::string_view feature) const;
  std::string text(const std::string& feature) const;

 private:
  struct Reply {
    Status status = Status::kSuccess;
    Bytes content;
  };

  void power_on();
  void serve(const std::stop_token& stop);
  void handle(const Datagram& request);
  Reply answer(int command, ByteView content, Endpoint sender);
  Reply read(std::uint32_t address, std::size_t size, Packet prefix) const;
  Reply write(std::uint32_t address, ByteView bytes, Endpoint sender);
  void resend(ByteView request);
  void stream(TakenFrame frame);
  void send_packet(int index);
  bool powered() const;

  GigeOptions options_;
  LoopbackSocket control_socket_;
  LoopbackSocket stream_socket_;

  mutable std::mutex mutex_;  // for all below
  Registers registers_;
  std::optional<Endpoint> controller_;
  Instant heartbeat_;
  Instant power_returns_;
  Datagram last_request_;
  Bytes last_answer_;
  std::optional<GigeBlock> block_;
  std::mt19937_64 random_;
  GigeCounts counts_;

  TimedSensor sensor_;
  std::jthread control_thread_;
};

}  // namespace metarig::emulation
