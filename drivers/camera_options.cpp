#include "drivers/camera_options.h"

#include <arpa/inet.h>

#include <algorithm>

#include "drivers/camera_protocol.h"
#include "drivers/device_rules.h"
#include "io/error.h"
#include "io/text/text.h"

namespace metarig::drivers {
namespace {

std::string read_camera_address(const io::Config& table, Transport transport) {
  std::string address = table.text(
      "address", "", "This is the IPv4 address of a GigE camera. Default: found by a broadcast.");
  if (address.empty()) return address;
  if (transport != Transport::kGigE) table.reject("address", "only a GigE camera has one");
  if (in_addr parsed{}; inet_pton(AF_INET, address.c_str(), &parsed) != 1) {
    table.reject("address", "must be an IPv4 address, such as 192.168.10.2");
  }
  return address;
}

std::optional<PixelFormat> read_pixel_format(const io::Config& table) {
  std::vector<std::string> names{"auto"};
  for (const NamedPixelFormat& known : kPixelFormats) names.emplace_back(known.name);
  const std::string name = table.choice("pixel_format", "auto", names,
                                        "This is the format in which a real camera sends its "
                                        "pixels; \"auto\" takes the best on offer.");
  if (name == "auto") return std::nullopt;
  return std::ranges::find(kPixelFormats, name, &NamedPixelFormat::name)->format;
}

std::optional<std::endian> read_byte_order(const io::Config& table) {
  const std::string order =
      table.choice("byte_order", "auto", {"auto", "little", "big"},
                   "This is the order of the two bytes in a real camera's 16-bit pixels; \"auto\" "
                   "tells it from the first frame with noise.");
  if (order == "auto") return std::nullopt;
  return order == "big" ? std::endian::big : std::endian::little;
}

}  // namespace

bool CameraOptions::leaves_alone(std::string_view feature) const {
  return std::ranges::count(leave_alone, feature) > 0;
}

FeatureValues read_feature_values(const io::Config& table, std::string_view key, io::Help help) {
  FeatureValues features;
  for (const std::string& assignment : table.texts(key, help)) {
    const std::size_t equals = assignment.find('=');
    if (equals == std::string_view::npos) {
      table.reject(key, fmt::format("\"{}\" must have the form Name=value", assignment));
    }
    features.emplace_back(io::trim(assignment.substr(0, equals)),
                          io::trim(assignment.substr(equals + 1)));
  }
  return features;
}

CameraOptions read_camera_options(const io::Config& table, CameraOptions options) {
  std::vector<std::string> transports;
  for (const CameraProtocol& known : camera_protocols()) transports.push_back(known.transport);
  options.protocol =
      table.choice("transport", std::nullopt, transports,
                   "This is the kind of link by which metarig's own driver reaches the camera.");
  options.transport = options.protocol == "gige" ? Transport::kGigE : Transport::kUsb3;
  options.serial = table.text("serial", "",
                              "This is the serial number that picks out a real camera, and that "
                              "its calibrations record. Default: the only camera.");
  options.address = read_camera_address(table, options.transport);

  options.binning = table.integer("binning", options.binning, kBinning);
  options.region =
      read_region(table, options.width_px / options.binning, options.height_px / options.binning);
  options.gain_db = table.number(
      "gain_db", options.gain_db, kGainDb,
      "This is the camera's gain, which must stay 0 when a bridge program drives the camera.");
  options.gain_raw_step_db =
      table.number("gain_raw_step_db", options.gain_raw_step_db, {0, 6},
                   "For a real camera that counts its gain in steps, this is the size of one step; "
                   "0 leaves it to what metarig knows of the model.");
  options.pixel_format = read_pixel_format(table);
  options.byte_order = read_byte_order(table);
  options.features = read_feature_values(table, "features",
                                         "These are GenICam settings that are made in order after "
                                         "metarig's own set-up, such as [\"BlackLevelRaw=64\"].");
  options.features_before =
      read_feature_values(table, "features_before",
                          "These are GenICam settings that are made in order before metarig's own "
                          "set-up, such as [\"UserSetLoad=execute\"].");
  options.leave_alone = table.texts("leave_alone",
                                    "These are GenICam features that metarig's set-up must not "
                                    "write, such as [\"DefectMaskEnable\"].");

  options.packet_size_bytes = table.integer(
      "packet_size_bytes", options.packet_size_bytes, {576, 16384},
      "This is the size of a GigE camera's packets, which must not exceed the network link's MTU.");
  const int buffer_mb =
      table.integer("socket_buffer_mb", options.socket_buffer_bytes >> 20, {1, 1024},
                    "This is the size of the buffer for a GigE camera's packets, which should hold "
                    "a whole frame.");
  options.socket_buffer_bytes = buffer_mb << 20;
  options.trigger_latency =
      table.duration("trigger_latency_ms", options.trigger_latency, {0, 1e3},
                     "This is the longest delay from a real camera's trigger to its exposure, for "
                     "which the picture is held longer.");
  options.longest_exposure = table.duration("max_exposure_s", options.longest_exposure);
  options.timeout = table.duration("timeout_s", options.timeout, {0.1, 600},
                                   "This says how long a real camera may take to obey a command, "
                                   "or to send a frame after its exposure.");
  options.reconnect_timeout =
      table.duration("reconnect_timeout_s", options.reconnect_timeout, {0, 600},
                     "This says how long one attempt to reconnect waits for a real camera.");
  if (const auto& read_own_keys = protocol_of(options).read_options) {
    options.protocol_options = read_own_keys(table, options);
  }
  return options;
}

}  // namespace metarig::drivers
