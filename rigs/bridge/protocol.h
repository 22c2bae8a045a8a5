#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "drivers/axis.h"
#include "drivers/display.h"
#include "io/duration.h"

// The lines that metarig and a bridge program exchange; see docs/bridge.md.
namespace metarig::rigs {

inline constexpr int kBridgeProtocolVersion = 1;
inline constexpr std::string_view kBridgeReplyMark = "@metarig ";
inline constexpr std::string_view kBridgeFrameSeal = "sealed\n";

// The picture's bytes follow this line.
std::string show_request(const drivers::Picture& picture, int screen_rows, int screen_columns);
std::string expose_request(io::Seconds exposure);
std::string axis_request(std::string_view verb, std::string_view axis,
                         std::optional<double> position);
// Proves that we know the token, without sending it. `session` is the same at each reconnection.
std::string token_request(std::string_view challenge, std::string_view token,
                          std::string_view session);

struct BridgeReply {
  enum Kind { kUnknown, kReady, kDone, kFrame, kError, kChallenge, kRefused, kPosition };

  Kind kind = kUnknown;
  std::string text;  // an error's message, a challenge, or all of an unknown reply
  // kReady
  int version = 0;
  bool shows = false;
  bool exposes = false;
  bool simulated = false;
  std::vector<std::string> axes;
  // kFrame, whose bytes follow
  int rows = 0;
  int columns = 0;
  std::optional<io::Seconds> exposure;  // that the camera made
  bool sealed = false;                  // whether kBridgeFrameSeal follows the bytes
  // kPosition
  drivers::AxisStatus axis;
};

// From what follows the mark on a line.
BridgeReply parse_bridge_reply(std::string_view line);

}  // namespace metarig::rigs
