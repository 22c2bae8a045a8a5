// Naming and choosing outputs, which needs neither SDL nor Xlib.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "drivers/device_error.h"
#include "drivers/oled/video.h"
#include "drivers/oled/x11_outputs.h"

namespace metarig::drivers {
namespace {

bool is_meant(const VideoOutput& output, const DisplayOptions& options) {
  const std::string& wanted = options.output;
  if (wanted.empty()) {
    return output.width_px == options.width_px && output.height_px == options.height_px;
  }
  const bool is_number = wanted.find_first_not_of("0123456789") == std::string::npos;
  return is_number ? wanted == std::to_string(output.number)
                   : (output.name + '\n' + output.connector).find(wanted) != std::string::npos;
}

}  // namespace

std::string VideoOutput::describe() const {
  const bool named_so = name.find(connector) != std::string::npos;
  return fmt::format("{} \"{}\"{} ({}×{}{})", number, name, named_so ? "" : " on " + connector,
                     width_px, height_px,
                     refresh_hz == 0 ? "" : fmt::format(" at {} Hz", refresh_hz));
}

bool VideoOutput::may_refresh_at(double rate_hz) const {
  return refresh_hz == 0 || std::abs(refresh_hz - rate_hz) <= 1;
}

VideoOutput choose_output(const std::vector<VideoOutput>& outputs, const DisplayOptions& options) {
  // A connector's whole name comes first, as "DP-1" is also a part of "eDP-1".
  const auto exact = std::ranges::find(outputs, options.output, &VideoOutput::connector);
  if (!options.output.empty() && exact != outputs.end()) return *exact;
  std::vector<VideoOutput> meant;
  std::vector<std::string> all;
  for (const VideoOutput& output : outputs) {
    if (is_meant(output, options)) meant.push_back(output);
    all.push_back(output.describe());
  }
  if (meant.size() == 1) return meant.front();
  const std::string rule =
      options.output.empty()
          ? fmt::format("runs at the panel's {}×{}", options.width_px, options.height_px)
          : fmt::format("matches display.output = \"{}\"", options.output);
  if (meant.empty()) throw DeviceError("no output {}; found {}", rule, fmt::join(all, ", "));
  throw io::InputError("more than one output {}; name one of {} in display.output", rule,
                       fmt::join(all, ", "));
}

std::string x11_server_name(const std::string& display) {
  const std::size_t colon = display.rfind(':');
  if (colon == std::string::npos) return display;
  const std::string host = display.substr(0, colon);
  const std::string number = display.substr(colon, display.find('.', colon) - colon);
  return host == "unix" || host == "unix/" ? number : host + number;
}

}  // namespace metarig::drivers
