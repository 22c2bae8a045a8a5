#pragma once

#include <deque>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "io/duration.h"

namespace metarig::rigs {

// A stream of bytes to a bridge program and back. Only wait() and stop() block. It also keeps the
// lines that the program prints beside the protocol.
class BridgeLink {
 public:
  // `name` starts each of the program's lines in the log.
  explicit BridgeLink(std::string name) : name_(std::move(name)) {}
  virtual ~BridgeLink() = default;
  BridgeLink(const BridgeLink&) = delete;
  BridgeLink& operator=(const BridgeLink&) = delete;

  // Each returns how many bytes went through.
  virtual std::size_t write_some(std::string_view bytes) = 0;
  virtual std::size_t read_some(std::span<char> bytes) = 0;
  // Until there is output, or room for input if `writing`, or a moment has passed.
  virtual void wait(bool writing) = 0;
  // How it ended, in words that follow "it"; nothing while it lasts.
  virtual std::optional<std::string> ending() const = 0;
  // Tells the program to blank the screen, and allows it `patience`. False if it had to be killed.
  virtual bool stop(io::Seconds patience) = 0;

  const std::string& name() const { return name_; }
  void log_line(std::string_view line);
  const std::deque<std::string>& last_lines() const { return last_lines_; }
  void forget_lines() { last_lines_.clear(); }

 protected:
  static constexpr int kMomentMs = 20;

  // Further lines are only kept.
  void stop_logging() { logging_ = false; }

 private:
  std::string name_;
  std::deque<std::string> last_lines_;
  bool logging_ = true;
};

}  // namespace metarig::rigs
