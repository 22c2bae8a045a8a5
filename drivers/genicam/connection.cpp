#include "drivers/genicam/connection.h"

#include <algorithm>
#include <utility>

namespace metarig::drivers {
namespace {

GenicamDevice take_control(const CameraOptions& options) {
  GenicamDevice device = open_genicam_device(options);
  if (options.transport != Transport::kGigE) return device;
  ArvGvDevice* gige = ARV_GV_DEVICE(device.handle.get());
  const std::string subject =
      "the camera " + (options.address.empty() ? device.serial : "at " + options.address);
  if (!arv_gv_device_is_controller(gige)) {
    throw DeviceError("{} is controlled by another program", subject);
  }
  // The same path with and without privileges.
  arv_gv_device_set_stream_options(gige, ARV_GV_STREAM_OPTION_PACKET_SOCKET_DISABLED);
  arv_gv_device_set_packet_size_adjustment(gige, ARV_GV_PACKET_SIZE_ADJUSTMENT_NEVER);
  checked(subject, arv_gv_device_set_packet_size, gige, options.packet_size_bytes);
  return device;
}

}  // namespace

CameraConnection::CameraConnection(const CameraOptions& options)
    : options_(options),
      device_(take_control(options)),
      features_(device_.handle.get()),
      setup_(set_up_camera(features_, options)),
      stream_(device_.handle.get(), setup_, options),
      exposure_(std::clamp(io::Seconds(features_.number(setup_.exposure_feature) / 1e6),
                           setup_.info.min_exposure, setup_.info.max_exposure)) {
  // Some cameras start only once the host says that the frame's size will stay.
  if (features_.writable("TLParamsLocked")) features_.set("TLParamsLocked", "1");
  features_.execute("AcquisitionStart");
}

CameraConnection::~CameraConnection() {
  if (exposure_ends_) arv_device_execute_command(device_.handle.get(), "AcquisitionAbort", nullptr);
  arv_device_execute_command(device_.handle.get(), "AcquisitionStop", nullptr);
}

const std::string& CameraConnection::identity() const {
  return device_.serial.empty() ? setup_.info.serial : device_.serial;
}

io::Seconds CameraConnection::set_exposure(io::Seconds exposure) {
  try {
    exposure_ = write_exposure(features_, setup_, exposure);
  } catch (const SettingRefused&) {
    if (!is_still_ours()) throw DeviceError("the camera has restarted, or dropped this program");
    throw;
  }
  return exposure_;
}

bool CameraConnection::is_still_ours() const {
  constexpr guint64 kControlPrivilege = 0xA00;
  if (options_.transport == Transport::kGigE) {
    guint32 privilege = 0;
    checked("the camera", arv_device_read_register, device_.handle.get(), kControlPrivilege,
            &privilege);
    if (privilege == 0) return false;
  }
  return features_.text("TriggerMode") == "On";
}

// The camera has taken these before, so it refuses them only if it has lost its state.
void CameraConnection::execute(const std::string& command) {
  checked("the camera", arv_device_execute_command, device_.handle.get(), command.c_str());
}

void CameraConnection::start_exposure() {
  early_frame_.reset();
  exposure_ends_ ? start_clearing() : trigger();
}

void CameraConnection::trigger() {
  stream_.expect_frame(exposure_);
  execute("TriggerSoftware");
  exposure_ends_ = clock_.now() + options_.trigger_latency + exposure_;
}

// A camera may finish its exposure after being stopped, and ignores triggers until then. So it is
// asked for its shortest frames until one comes.
void CameraConnection::start_clearing() {
  execute(features_.has("AcquisitionAbort") ? "AcquisitionAbort" : "AcquisitionStop");
  write_exposure(features_, setup_, setup_.info.min_exposure);
  execute("AcquisitionStart");
  const io::Seconds now = clock_.now();
  clearing_ = {.deadline = std::max(now, exposure_ends_.value_or(now)) + options_.timeout};
}

void CameraConnection::go_on_clearing(Clearing& clearing, io::Seconds patience) {
  constexpr io::Seconds kLongestReadOut{0.5};
  if (!clearing.last_frame && clock_.now() >= clearing.next_probe) {
    if (clock_.now() > clearing.deadline) {
      throw DeviceError("the camera sends no frame since an exposure was cut short");
    }
    execute("TriggerSoftware");
    clearing.next_probe = clock_.now() + kLongestReadOut;
  }
  if (stream_.next(patience)) clearing.last_frame = clock_.now();
  if (!clearing.last_frame || clock_.now() < *clearing.last_frame + kLongestReadOut) return;
  clearing_.reset();
  set_exposure(exposure_);
  trigger();
}

// It watches the stream as well as the clock, so that a camera that exposes too briefly shows.
bool CameraConnection::await_exposure(io::Seconds patience) {
  if (clearing_) {
    go_on_clearing(*clearing_, patience);
    return false;
  }
  if (!exposure_ends_) return true;
  const io::Seconds left = *exposure_ends_ - clock_.now();
  if (left <= patience) {
    clock_.sleep(left);
    return true;
  }
  early_frame_ = stream_.next(std::min(patience, left - patience / 2));
  if (early_frame_ && early_frame_->status != FrameStatus::kComplete) early_frame_.reset();
  return early_frame_.has_value();
}

void CameraConnection::expose() {
  start_exposure();
  while (!await_exposure(options_.timeout)) {
  }
}

Frame CameraConnection::read_out() {
  std::optional<Frame> frame = std::exchange(early_frame_, std::nullopt);
  if (!frame) frame = stream_.next(options_.timeout + exposure_);
  if (!frame) {
    throw DeviceError("no frame came from the camera within {:g} s of its exposure",
                      (options_.timeout + exposure_).count());
  }
  exposure_ends_.reset();
  frame->exposure = exposure_;
  return std::move(*frame);
}

}  // namespace metarig::drivers
