#include "rigs/bridge/socket_link.h"

#include <fmt/format.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <memory>
#include <utility>

#include "drivers/clock.h"
#include "drivers/device_error.h"
#include "io/text/number_text.h"

namespace metarig::rigs {
namespace {

// Returns zero, or an errno.
int connect_within(const io::Descriptor& socket, const addrinfo& place, io::Seconds patience) {
  if (connect(socket.get(), place.ai_addr, place.ai_addrlen) == 0) return 0;
  if (errno != EINPROGRESS) return errno;
  pollfd wanted{socket.get(), POLLOUT};
  const int ready = poll(&wanted, 1, static_cast<int>(io::to_ms(patience)));
  if (ready <= 0) return ready == 0 ? ETIMEDOUT : errno;
  int error = 0;
  socklen_t size = sizeof error;
  getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
  return error;
}

}  // namespace

std::string BridgeAddress::text() const {
  const bool ipv6 = host.find(':') != std::string::npos;
  return ipv6 ? fmt::format("[{}]:{}", host, port) : fmt::format("{}:{}", host, port);
}

std::optional<BridgeAddress> parse_bridge_address(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  const auto is_foreign = [&](char c) {
    return c <= ' ' || c == '/' || c == '[' || c == ']' || (c == ':' && !bracketed);
  };
  const int port = io::number_from<int>(text.substr(colon + 1)).value_or(0);
  if (host.empty() || std::ranges::any_of(host, is_foreign) || port < 1 || port > 65535) {
    return std::nullopt;
  }
  return BridgeAddress{std::string(host), port};
}

SocketLink::SocketLink(const BridgeAddress& address, io::Seconds patience, std::string name)
    : BridgeLink(std::move(name)) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int unknown =
      getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &found);
  if (unknown != 0) {
    throw drivers::DeviceError("bridge.address: cannot find {}: {}", address.host,
                               gai_strerror(unknown));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> places(found, freeaddrinfo);
  int error = 0;
  for (const addrinfo* place = places.get(); place != nullptr; place = place->ai_next) {
    socket_ =
        io::Descriptor(socket(place->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    error = socket_ ? connect_within(socket_, *place, patience) : errno;
    if (error == 0) break;
  }
  if (error != 0) {
    throw drivers::DeviceError(
        "nothing answers at {} ({}); start the bridge program there, and the tunnel if you use one",
        address.text(), std::strerror(error));
  }
  const int on = 1;
  setsockopt(socket_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

std::size_t SocketLink::count_of(ssize_t result) {
  if (result >= 0) return result;
  if (errno != EAGAIN && errno != EINTR && !ending_) {
    ending_ = fmt::format("lost the link ({})", std::strerror(errno));
  }
  return 0;
}

std::size_t SocketLink::write_some(std::string_view bytes) {
  return count_of(send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL));
}

std::size_t SocketLink::read_some(std::span<char> bytes) {
  const ssize_t result = recv(socket_.get(), bytes.data(), bytes.size(), 0);
  if (result == 0 && !ending_) ending_ = "closed the link";
  return count_of(result);
}

void SocketLink::wait(bool writing) {
  pollfd wanted{socket_.get(), POLLIN};
  if (writing) wanted.events |= POLLOUT;
  poll(&wanted, 1, kMomentMs);
}

// The program blanks the screen before it closes its side.
bool SocketLink::stop(io::Seconds patience) {
  if (!socket_) return true;
  shutdown(socket_.get(), SHUT_WR);
  const drivers::SteadyClock clock;
  std::array<char, 1 << 16> unwanted{};
  for (const io::Seconds deadline = clock.now() + patience; !ending_ && clock.now() < deadline;) {
    if (read_some(unwanted) == 0) wait(false);
  }
  socket_ = io::Descriptor();
  return true;
}

}  // namespace metarig::rigs
