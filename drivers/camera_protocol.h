#pragma once

#include <any>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "drivers/camera.h"
#include "drivers/camera_options.h"
#include "io/json.h"

namespace metarig::drivers {

// Something that `doctor` found wrong.
struct Problem {
  std::string topic;  // one word, for programs
  std::string cause;
  std::string fix;
  // Else the rig can work in spite of it.
  bool blocking = true;
};

struct FoundCamera {
  std::string label;
  CameraOptions options;  // that reach it
};

struct CameraSurvey {
  std::vector<FoundCamera> cameras;
  std::vector<Problem> problems;
};

// All that the rig file, the locks and `doctor` know of one way to reach cameras. The functions
// after `open` may be left out.
struct CameraProtocol {
  std::string transport;  // the value of camera.transport
  std::string title;      // "GigE Vision"
  std::string advice;     // what to check when a camera does not answer

  std::function<std::unique_ptr<Camera>(const CameraOptions&)> open;
  // Reads the keys of [camera] that are its own, into what becomes CameraOptions::protocol_options.
  std::function<std::any(const io::Config&, const CameraOptions&)> read_options;
  // The serial number of the camera that the options mean, found without disturbing its user.
  std::function<std::string(const CameraOptions&)> identify;
  // The cameras in reach, and what stands in their way. It gets the rig's options, or null.
  std::function<CameraSurvey(const CameraOptions*)> survey;
  // What a maintainer needs to support the camera. It changes no setting.
  std::function<io::Json(const CameraOptions&)> describe;
};

const std::vector<CameraProtocol>& camera_protocols();
const CameraProtocol& protocol_of(const CameraOptions& options);

// Opens the camera by its protocol, and times its exposures as require_true_exposures() does.
std::unique_ptr<Camera> open_camera(const CameraOptions& options);

}  // namespace metarig::drivers
