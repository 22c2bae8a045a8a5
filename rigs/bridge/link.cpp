#include "rigs/bridge/link.h"

#include <spdlog/spdlog.h>

#include "io/text/text.h"

namespace metarig::rigs {

void BridgeLink::log_line(std::string_view line) {
  constexpr std::size_t kLinesKept = 8;
  constexpr std::size_t kLongestLine = 500;
  if (io::trim(line).empty()) return;
  last_lines_.emplace_back(io::trim(io::decode_text(line.substr(0, kLongestLine))));
  if (logging_) spdlog::info("{}: {}", name_, last_lines_.back());
  if (last_lines_.size() > kLinesKept) last_lines_.pop_front();
}

}  // namespace metarig::rigs
