#pragma once

#include <any>
#include <bit>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "drivers/camera.h"
#include "drivers/genicam/pixel_format.h"
#include "io/config/config.h"

namespace metarig::drivers {

enum class Transport { kUsb3, kGigE };

// Names of a camera's features, and their values.
using FeatureValues = std::vector<std::pair<std::string, std::string>>;

// A camera, and how to set it up.
struct CameraOptions {
  Transport transport = Transport::kUsb3;  // unless `protocol` names another
  // With neither, the only camera on the transport. An address spares the discovery broadcast.
  std::string serial;
  std::string address;

  // The part of the sensor that the rig uses, before binning. It is centred on the whole.
  int width_px = 1600;
  int height_px = 1200;
  int bit_depth = 12;
  std::optional<Region> region;  // within that part
  int binning = 1;

  double gain_db = 0;
  // For a camera that counts its gain: decibels for each count above its lowest. Zero if unknown.
  double gain_raw_step_db = 0;
  std::optional<PixelFormat> pixel_format;  // else the best on offer
  std::optional<std::endian> byte_order;    // else judged from the frames
  FeatureValues features;                   // set in this order, after all else

  int packet_size_bytes = 1500;
  int socket_buffer_bytes = 4 << 20;

  // From the trigger's acknowledgement to the start of the exposure, at most.
  io::Seconds trigger_latency{0.5e-3};
  io::Seconds timeout{5};
  io::Seconds reconnect_timeout{20};

  FeatureValues features_before;         // set in this order, before all else
  std::vector<std::string> leave_alone;  // features that the set-up must not write
  io::Seconds longest_exposure{1};       // that opening may try

  // camera.transport, and what that protocol read of its own keys. See camera_protocol.h.
  std::string protocol;
  std::any protocol_options;

  bool leaves_alone(std::string_view feature) const;
};

// A list of "Name=value".
FeatureValues read_feature_values(const io::Config& table, std::string_view key,
                                  io::Help help = {});

// From the table [camera]. `options` brings the sensor's size and depth.
CameraOptions read_camera_options(const io::Config& table, CameraOptions options);

}  // namespace metarig::drivers
