#include "emulation/board.h"

#include <cctype>
#include <utility>

namespace metarig::emulation {

EmulatedBoard::EmulatedBoard(std::filesystem::path port, drivers::BoardDialect dialect)
    : dialect_(dialect), line_(std::move(port), "the emulated board") {
  thread_ = std::jthread([this](const std::stop_token& stop) { serve(stop); });
}

BoardState EmulatedBoard::state() const {
  const std::scoped_lock lock(mutex_);
  return state_;
}

void EmulatedBoard::serve(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    const std::string bytes = line_.receive(B38400, io::Seconds(0.05));
    const std::scoped_lock lock(mutex_);
    for (const char byte : bytes) take(byte);
    if (bytes.empty() && argument_) finish_argument();  // digits end at a pause, too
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
    line_.send(
        std::string{static_cast<char>(kAdcReading >> 8), static_cast<char>(kAdcReading & 0xFF)});
  } else if (!is_one_of("RE")) {
    ++state_.unknown_letters;
  }
}

}  // namespace metarig::emulation
