#include "emulation/pseudo_terminal.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "io/error.h"

namespace metarig::emulation {

PseudoTerminal::PseudoTerminal(std::filesystem::path port, std::string_view owner)
    : port_(std::move(port)), master_(posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC | O_NONBLOCK)) {
  std::array<char, 64> terminal{};
  if (!master_ || unlockpt(master_.get()) != 0 ||
      ptsname_r(master_.get(), terminal.data(), terminal.size()) != 0) {
    throw io::Error("cannot make a pseudo-terminal: {}", std::strerror(errno));
  }
  slave_ = io::Descriptor(open(terminal.data(), O_RDWR | O_NOCTTY | O_CLOEXEC));
  termios line{};
  tcgetattr(slave_.get(), &line);
  cfsetspeed(&line, B9600);
  tcsetattr(slave_.get(), TCSANOW, &line);

  // Only what an earlier emulator left behind is replaced, never a real port.
  std::error_code error;
  if (std::filesystem::read_symlink(port_, error).parent_path() == "/dev/pts") {
    std::filesystem::remove(port_, error);
  }
  std::filesystem::create_symlink(terminal.data(), port_, error);
  if (error) {
    throw io::InputError("{}: cannot become {}'s port: {}", port_.string(), owner, error.message());
  }
}

PseudoTerminal::~PseudoTerminal() {
  std::error_code ignored;
  std::filesystem::remove(port_, ignored);
}

std::string PseudoTerminal::receive(speed_t baud, io::Seconds wait) const {
  pollfd readable{.fd = master_.get(), .events = POLLIN};
  if (poll(&readable, 1, static_cast<int>(io::to_ms(wait))) <= 0) return "";
  std::array<char, 256> block{};
  const ssize_t count = read(master_.get(), block.data(), block.size());
  termios line{};
  tcgetattr(slave_.get(), &line);
  const bool legible = cfgetospeed(&line) == baud && (line.c_cflag & PARENB) == 0;
  return count > 0 && legible ? std::string(block.data(), count) : "";
}

void PseudoTerminal::send(std::string_view bytes) const {
  [[maybe_unused]] const ssize_t sent = write(master_.get(), bytes.data(), bytes.size());
}

}  // namespace metarig::emulation
