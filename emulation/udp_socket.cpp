#include "emulation/udp_socket.h"

#include <arpa/inet.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cstring>

#include "io/error.h"

namespace metarig::emulation {
namespace {

bool is_loopback(std::uint32_t address) { return address >> 24 == IN_LOOPBACKNET; }

sockaddr_in native_address(Endpoint end) {
  return {.sin_family = AF_INET, .sin_port = htons(end.port), .sin_addr = {htonl(end.address)}};
}

io::Descriptor bind_on_loopback(Endpoint end) {
  io::Descriptor bound(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const int shared = end.address == INADDR_BROADCAST ? 1 : 0;
  const sockaddr_in local = native_address(end);
  if (setsockopt(bound.get(), SOL_SOCKET, SO_REUSEADDR, &shared, sizeof shared) != 0 ||
      setsockopt(bound.get(), SOL_SOCKET, SO_BINDTODEVICE, "lo", sizeof "lo") != 0 ||
      bind(bound.get(), reinterpret_cast<const sockaddr*>(&local), sizeof local) != 0) {
    throw io::Error("cannot listen on loopback port {}: {}", end.port, std::strerror(errno));
  }
  return bound;
}

}  // namespace

LoopbackSocket::LoopbackSocket(const std::string& address, std::uint16_t port)
    : address_(ntohl(inet_addr(address.c_str()))) {
  if (!is_loopback(address_)) {
    throw io::InputError("an emulated camera needs a camera.address on loopback, not \"{}\"",
                         address);
  }
  socket_ = bind_on_loopback({address_, port});
  if (port != 0) broadcasts_ = bind_on_loopback({INADDR_BROADCAST, port});
}

std::optional<Datagram> LoopbackSocket::receive(io::Seconds timeout) const {
  std::array<pollfd, 2> waiting{{{socket_.get(), POLLIN}, {broadcasts_.get(), POLLIN}}};
  if (poll(waiting.data(), waiting.size(), static_cast<int>(io::to_ms(timeout))) <= 0) {
    return std::nullopt;
  }
  const int readable = waiting[waiting[0].revents != 0 ? 0 : 1].fd;
  Bytes bytes(1024);
  sockaddr_in sender{};
  socklen_t sender_size = sizeof sender;
  const ssize_t size = recvfrom(readable, bytes.data(), bytes.size(), MSG_DONTWAIT,
                                reinterpret_cast<sockaddr*>(&sender), &sender_size);
  if (size < 0) return std::nullopt;
  bytes.resize(size);
  return Datagram{{ntohl(sender.sin_addr.s_addr), ntohs(sender.sin_port)}, std::move(bytes)};
}

void LoopbackSocket::send(Endpoint receiver, ByteView bytes) const {
  if (!is_loopback(receiver.address) || receiver.port == 0) return;
  const sockaddr_in remote = native_address(receiver);
  sendto(socket_.get(), bytes.data(), bytes.size(), 0, reinterpret_cast<const sockaddr*>(&remote),
         sizeof remote);
}

}  // namespace metarig::emulation
