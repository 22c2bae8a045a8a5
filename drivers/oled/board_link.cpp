#include <termios.h>

#include <array>
#include <utility>  // Boost 1.74 uses it without including it

#include <boost/asio/io_context.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/serial_port.hpp>
#include <boost/asio/write.hpp>

#include "drivers/device_error.h"
#include "drivers/oled/board.h"

namespace metarig::drivers {
namespace {

namespace asio = boost::asio;

class BoardLink {
 public:
  explicit BoardLink(const BoardOptions& options) : timeout_(options.timeout), port_(context_) {
    using Port = asio::serial_port;
    port_.open(options.port);
    port_.set_option(Port::baud_rate(38400));
    port_.set_option(Port::character_size(8));
    port_.set_option(Port::parity(Port::parity::none));
    port_.set_option(Port::stop_bits(Port::stop_bits::one));
    port_.set_option(Port::flow_control(Port::flow_control::none));
    tcflush(port_.native_handle(), TCIFLUSH);  // what came earlier is no reply
  }

  bool send(const std::string& bytes) {
    return in_time([&](auto done) { asio::async_write(port_, asio::buffer(bytes), done); });
  }

  std::optional<int> receive_word() {
    std::array<std::uint8_t, 2> bytes{};
    const auto start = [&](auto done) { asio::async_read(port_, asio::buffer(bytes), done); };
    return in_time(start) ? std::optional(bytes[0] << 8 | bytes[1]) : std::nullopt;
  }

 private:
  template <typename Start>
  bool in_time(Start start) {
    boost::system::error_code outcome;
    start([&](const boost::system::error_code& error, std::size_t) { outcome = error; });
    context_.restart();
    context_.run_for(std::chrono::duration_cast<std::chrono::microseconds>(timeout_));
    port_.cancel();
    context_.run();
    if (outcome == asio::error::operation_aborted) return false;
    if (outcome) throw boost::system::system_error(outcome);
    return true;
  }

  io::Seconds timeout_;
  asio::io_context context_;
  asio::serial_port port_;
};

}  // namespace

std::optional<int> configure_board(const BoardOptions& options) {
  const std::string subject = "the display's board on " + options.port.string();
  const double timeout_ms = io::to_ms(options.timeout);
  try {
    BoardLink link(options);
    if (!link.send(board_commands(options))) {
      throw DeviceError("{} did not take its commands within {:g} ms", subject, timeout_ms);
    }
    if (!options.read_adc) return std::nullopt;
    if (const auto reading = link.receive_word()) return reading;
    throw DeviceError("{} did not answer within {:g} ms", subject, timeout_ms);
  } catch (const boost::system::system_error& error) {
    throw DeviceError("{}: {}", subject, error.code().message());
  }
}

}  // namespace metarig::drivers
