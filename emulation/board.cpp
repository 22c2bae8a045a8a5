#include "emulation/board.h"

#include <fcntl.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <cstring>

#include "io/error.h"

namespace metarig::emulation {
namespace {

// Only what an earlier emulator left behind is replaced, never a real port.
void link_to_terminal(const std::filesystem::path& port, const char* terminal) {
  std::error_code error;
  if (std::filesystem::read_symlink(port, error).parent_path() == "/dev/pts") {
    std::filesystem::remove(port, error);
  }
  std::filesystem::create_symlink(terminal, port, error);
  if (error) {
    throw io::InputError("{}: cannot become the emulated board's port: {}", port.string(),
                         error.message());
  }
}

}  // namespace

EmulatedBoard::EmulatedBoard(std::filesystem::path port, drivers::BoardDialect dialect)
    : port_(std::move(port)),
      dialect_(dialect),
      master_(posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC | O_NONBLOCK)) {
  std::array<char, 64> terminal{};
  if (!master_ || unlockpt(master_.get()) != 0 ||
      ptsname_r(master_.get(), terminal.data(), terminal.size()) != 0) {
    throw io::Error("cannot make a pseudo-terminal: {}", std::strerror(errno));
  }
  slave_ = io::Descriptor(open(terminal.data(), O_RDWR | O_NOCTTY | O_CLOEXEC));
  // Left cooked and at another speed, as a real port may be.
  termios line{};
  tcgetattr(slave_.get(), &line);
  cfsetspeed(&line, B9600);
  tcsetattr(slave_.get(), TCSANOW, &line);
  link_to_terminal(port_, terminal.data());
  thread_ = std::jthread([this](const std::stop_token& stop) { serve(stop); });
}

EmulatedBoard::~EmulatedBoard() {
  std::error_code ignored;
  std::filesystem::remove(port_, ignored);
}

BoardState EmulatedBoard::state() const {
  const std::scoped_lock lock(mutex_);
  return state_;
}

void EmulatedBoard::serve(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    pollfd readable{.fd = master_.get(), .events = POLLIN};
    std::uint8_t byte = 0;
    const bool received = poll(&readable, 1, 50) > 0 && read(master_.get(), &byte, 1) == 1;
    termios line{};
    tcgetattr(slave_.get(), &line);
    // At another speed or parity a real board would see only noise.
    const bool legible = cfgetospeed(&line) == B38400 && (line.c_cflag & PARENB) == 0;
    const std::scoped_lock lock(mutex_);
    if (received && legible) {
      take(byte);
    } else if (argument_) {
      finish_argument();  // digits end at a pause, too
    }
  }
}

void EmulatedBoard::take(std::uint8_t byte) {
  state_.received += static_cast<char>(byte);
  if (awaiting_ != 0 && !dialect_.ascii) {
    argument_ = byte;
    finish_argument();
  } else if (awaiting_ != 0 && std::isdigit(byte) != 0) {
    argument_ = (10 * argument_.value_or(0) + byte - '0') % 1000;
  } else {
    finish_argument();
    obey(static_cast<char>(byte));
  }
}

void EmulatedBoard::finish_argument() {
  if (argument_ && awaiting_ == 'H') next_write_.address = *argument_;
  if (argument_ && awaiting_ == dialect_.data_letter) next_write_.value = *argument_;
  if (argument_ && awaiting_ == 'G') state_.gamma_table = argument_;
  awaiting_ = 0;
  argument_.reset();
}

void EmulatedBoard::obey(char letter) {
  const auto is_one_of = [&](std::string_view letters) {
    return letters.find(letter) != std::string_view::npos;
  };
  if (is_one_of("HGPS") || letter == dialect_.data_letter) {
    awaiting_ = letter;
  } else if (is_one_of("OF")) {
    next_write_.chip = static_cast<drivers::BoardChip>(letter);
  } else if (letter == 'W') {
    state_.writes.push_back(next_write_);
  } else if (letter == 'U') {
    ++state_.gamma_refreshes;
  } else if (letter == 'Q') {
    const std::array<std::uint8_t, 2> reply{kAdcReading >> 8, kAdcReading & 0xFF};
    // A reply that nobody reads is lost, as on a wire.
    [[maybe_unused]] const ssize_t sent = write(master_.get(), reply.data(), reply.size());
  } else if (!is_one_of("RE")) {
    ++state_.unknown_letters;
  }
}

}  // namespace metarig::emulation
