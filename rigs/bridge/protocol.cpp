#include "rigs/bridge/protocol.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "io/storage/hash.h"
#include "io/text/number_text.h"
#include "io/text/text.h"

namespace metarig::rigs {
namespace {

std::string_view take_word(std::string_view& line) {
  line = io::trim(line);
  const std::string_view word = line.substr(0, line.find(' '));
  line.remove_prefix(word.size());
  return word;
}

bool take_count(std::string_view& line, int& count) {
  const std::string_view word = take_word(line);
  const auto [end, error] = std::from_chars(word.begin(), word.end(), count);
  return error == std::errc() && end == word.end() && count >= 0;
}

// Unknown words are passed over, so that later programs may add some.
bool take_frame_words(std::string_view line, BridgeReply& reply) {
  constexpr std::string_view kSeconds = "seconds=";
  for (std::string_view word = take_word(line); !word.empty(); word = take_word(line)) {
    reply.sealed |= word == "sealed";
    if (!word.starts_with(kSeconds)) continue;
    const double seconds = io::number_from<double>(word.substr(kSeconds.size())).value_or(0);
    if (!std::isfinite(seconds) || seconds <= 0) return false;
    reply.exposure = io::Seconds(seconds);
  }
  return true;
}

bool take_position(std::string_view line, drivers::AxisStatus& status) {
  status.position = io::number_from<double>(take_word(line)).value_or(NAN);
  for (std::string_view word = take_word(line); !word.empty(); word = take_word(line)) {
    status.moving |= word == "moving";
    status.homed &= word != "unhomed";
  }
  return std::isfinite(status.position);
}

}  // namespace

std::string show_request(const drivers::Picture& picture, int screen_rows, int screen_columns) {
  if (picture.rgb.empty()) return fmt::format("show {} {} 0 0 0 0\n", screen_rows, screen_columns);
  return fmt::format("show {} {} {} {} {} {}\n", screen_rows, screen_columns, picture.top,
                     picture.left, picture.rgb.extent(0), picture.rgb.extent(1));
}

std::string expose_request(io::Seconds exposure) {
  return fmt::format("expose {}\n", exposure.count());
}

std::string axis_request(std::string_view verb, std::string_view axis,
                         std::optional<double> position) {
  return position ? fmt::format("{} {} {}\n", verb, axis, *position)
                  : fmt::format("{} {}\n", verb, axis);
}

std::string token_request(std::string_view challenge, std::string_view token,
                          std::string_view session) {
  return fmt::format("token {} {}\n", io::sha256(fmt::format("{} {}", challenge, token)), session);
}

BridgeReply parse_bridge_reply(std::string_view line) {
  BridgeReply reply{.text = io::decode_text(io::trim(line))};
  const std::string_view verb = take_word(line);
  if (verb == "done") {
    reply.kind = BridgeReply::kDone;
  } else if (verb == "error") {
    reply = {BridgeReply::kError, io::decode_text(io::trim(line))};
  } else if (verb == "frame" && take_count(line, reply.rows) && take_count(line, reply.columns) &&
             take_frame_words(line, reply)) {
    reply.kind = BridgeReply::kFrame;
  } else if (verb == "position" && take_position(line, reply.axis)) {
    reply.kind = BridgeReply::kPosition;
  } else if (verb == "challenge") {
    reply = {BridgeReply::kChallenge, std::string(take_word(line))};
  } else if (verb == "refused") {
    reply.kind = BridgeReply::kRefused;
  } else if (verb == "ready" && take_count(line, reply.version)) {
    reply.kind = BridgeReply::kReady;
    for (std::string_view word = take_word(line); !word.empty(); word = take_word(line)) {
      reply.shows |= word == "show";
      reply.exposes |= word == "expose";
      reply.simulated |= word == "simulated";
      constexpr std::string_view kAxis = "axis=";
      if (word.starts_with(kAxis)) reply.axes.emplace_back(word.substr(kAxis.size()));
    }
  }
  return reply;
}

}  // namespace metarig::rigs
