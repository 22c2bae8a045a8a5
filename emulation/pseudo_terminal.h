#pragma once

#include <termios.h>

#include <filesystem>
#include <string>
#include <string_view>

#include "io/duration.h"
#include "io/storage/files.h"

namespace metarig::emulation {

// The device's end of a serial line. It starts cooked and at 9600 baud, as a real port may be left.
class PseudoTerminal {
 public:
  // `port` becomes a link to the terminal. Destruction removes it, and hangs up on the host as
  // unplugging does. `owner` is for messages: "the emulated board".
  PseudoTerminal(std::filesystem::path port, std::string_view owner);
  ~PseudoTerminal();
  PseudoTerminal(const PseudoTerminal&) = delete;
  PseudoTerminal& operator=(const PseudoTerminal&) = delete;

  // What the host has sent, waiting so long for it. At another speed or parity a real device would
  // see only noise, and here there is then nothing.
  std::string receive(speed_t baud, io::Seconds wait) const;
  // What nobody reads is lost, as on a wire.
  void send(std::string_view bytes) const;

 private:
  std::filesystem::path port_;
  io::Descriptor master_;
  io::Descriptor slave_;  // held, so that the terminal outlasts each of its users
};

}  // namespace metarig::emulation
