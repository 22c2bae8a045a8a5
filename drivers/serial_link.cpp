#include "drivers/serial_link.h"

#include <poll.h>
#include <sys/ioctl.h>
#include <termios.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <thread>
#include <utility>  // Boost 1.74 uses it without including it

#include <boost/asio/io_context.hpp>
#include <boost/asio/serial_port.hpp>
#include <boost/asio/write.hpp>

namespace metarig::drivers {

struct SerialLink::Port {
  boost::asio::io_context context;
  boost::asio::serial_port line{context};
};

SerialLink::SerialLink(const SerialOptions& options)
    : name_(options.subject + " on " + options.port.string()),
      timeout_(options.timeout),
      port_(std::make_unique<Port>()) {
  using Line = boost::asio::serial_port;
  Line& line = port_->line;
  try {
    line.open(options.port);
    line.set_option(Line::baud_rate(options.baud));
    line.set_option(Line::character_size(8));
    line.set_option(Line::parity(Line::parity::none));
    line.set_option(Line::stop_bits(Line::stop_bits::one));
    line.set_option(Line::flow_control(options.rts_cts ? Line::flow_control::hardware
                                                       : Line::flow_control::none));
  } catch (const boost::system::system_error& error) {
    throw DeviceError("{}: {}", name_, error.code().message());
  }
  // An FTDI chip with a handshake wants a rest on each side of the purge.
  const std::chrono::milliseconds rest(options.rts_cts ? 50 : 0);
  std::this_thread::sleep_for(rest);
  tcflush(line.native_handle(), TCIFLUSH);
  std::this_thread::sleep_for(rest);
  const int rts = TIOCM_RTS;
  if (options.rts_cts) ioctl(line.native_handle(), TIOCMBIS, &rts);
}

SerialLink::~SerialLink() = default;

void SerialLink::send(std::string_view bytes) {
  boost::system::error_code outcome;
  boost::asio::async_write(
      port_->line, boost::asio::buffer(bytes),
      [&](const boost::system::error_code& error, std::size_t) { outcome = error; });
  port_->context.restart();
  port_->context.run_for(std::chrono::duration_cast<std::chrono::microseconds>(timeout_));
  port_->line.cancel();
  port_->context.run();
  if (outcome == boost::asio::error::operation_aborted) {
    // Else the rest could still go out, long after it was wanted.
    tcflush(port_->line.native_handle(), TCOFLUSH);
    throw DeviceError("{} did not take its commands within {:g} ms", name_, io::to_ms(timeout_));
  }
  if (outcome) throw DeviceError("{}: {}", name_, outcome.message());
}

bool SerialLink::receive(io::Seconds wait) {
  constexpr std::size_t kMostKept = 4096;
  pollfd readable{.fd = port_->line.native_handle(), .events = POLLIN};
  const auto wait_ms = static_cast<int>(std::ceil(std::max(io::to_ms(wait), 0.0)));
  int ready = 0;
  // Ctrl-C must not make a device look lost just when it is to be stopped.
  do {
    ready = poll(&readable, 1, wait_ms);
  } while (ready < 0 && errno == EINTR);
  if (ready <= 0) return false;
  std::array<char, 512> block{};
  boost::system::error_code error;
  const std::size_t count = port_->line.read_some(boost::asio::buffer(block), error);
  if (error) throw DeviceError("{} is unplugged: {}", name_, error.message());
  if (received_.size() > kMostKept) received_.clear();
  received_.append(block.data(), count);
  return true;
}

}  // namespace metarig::drivers
