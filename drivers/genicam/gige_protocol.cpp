#include <fstream>
#include <nlohmann/json.hpp>

#include "drivers/camera_protocol.h"
#include "drivers/genicam/aravis_camera.h"
#include "drivers/genicam/device.h"
#include "drivers/genicam/gige.h"

namespace metarig::drivers {
namespace {

void examine_socket_buffer(int wanted_bytes, CameraSurvey& survey) {
  long limit = 0;
  if (!(std::ifstream("/proc/sys/net/core/rmem_max") >> limit) || limit >= wanted_bytes) return;
  survey.problems.push_back(
      {"socket_buffer",
       fmt::format("the kernel allows a socket {} bytes and the camera's stream asks for {}, so "
                   "packets may be dropped",
                   limit, wanted_bytes),
       fmt::format("As root: sysctl -w net.core.rmem_max={}. To keep it, put that setting in "
                   "/etc/sysctl.d.",
                   wanted_bytes),
       false});
}

CameraSurvey survey_gige(const CameraOptions* rig) {
  CameraSurvey survey;
  if (rig == nullptr || rig->address.empty()) {
    for (const auto& [vendor, model, serial, address] : discover_gige_cameras()) {
      survey.cameras.push_back(
          {fmt::format("{} {}, serial {}, at {}: GigE Vision", vendor, model, serial, address),
           {.transport = Transport::kGigE, .address = address}});
    }
  }
  if (rig != nullptr) {
    examine_socket_buffer(rig->socket_buffer_bytes, survey);
  } else if (!survey.cameras.empty()) {
    examine_socket_buffer(CameraOptions().socket_buffer_bytes, survey);
  }
  return survey;
}

std::string identify_gige(const CameraOptions& options) {
  if (!options.address.empty()) return gige_serial_at(options.address);
  return options.serial.empty() ? find_gige_camera("").serial : options.serial;
}

}  // namespace

CameraProtocol gige_protocol() {
  return {
      .transport = "gige",
      .title = "GigE Vision",
      .advice =
          "Check the camera's power and cable, and that its port has an address in the camera's "
          "subnet, no firewall, and an MTU of at least camera.packet_size_bytes. Close other "
          "programs that use the camera.",
      .open = open_aravis_camera,
      .identify = identify_gige,
      .survey = survey_gige,
      .describe = describe_genicam_camera};
}

}  // namespace metarig::drivers
