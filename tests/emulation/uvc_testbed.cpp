#include "tests/emulation/uvc_testbed.h"

#include <sys/ioctl.h>

#include <algorithm>
#include <cstring>
#include <fstream>

#include "tests/emulation/fixtures.h"

namespace metarig::emulation {
namespace {

constexpr std::uint32_t kUvcBufferBytes = 1 << 16;
constexpr std::uint32_t kUvcBuffers = 4;
constexpr std::array kUvcFormats = {V4L2_PIX_FMT_GREY, V4L2_PIX_FMT_Y16};

struct UvcControl {
  std::uint32_t id;
  const char* name;
  int min;
  int max;
  int power_on;
};

// In the order of their numbers.
constexpr std::array<UvcControl, 6> kUvcControls{
    {{V4L2_CID_BRIGHTNESS, "Brightness", 0, 511, 16},
     {V4L2_CID_GAMMA, "Gamma", 1, 500, 50},
     {V4L2_CID_GAIN, "Gain", 34, 255, 60},
     {V4L2_CID_EXPOSURE_AUTO, "Auto Exposure", 0, 3, V4L2_EXPOSURE_APERTURE_PRIORITY},
     {V4L2_CID_EXPOSURE_ABSOLUTE, "Exposure Time, Absolute", 1, 300'000, 10},
     {UvcTestbed::kMakersAutoGain, "Gain Auto", 0, 1, 1}}};

}  // namespace

UvcTestbed::UvcTestbed(Scene scene, Faults faults)
    : faults_(faults),
      sensor_(std::move(scene)),
      handler_(umockdev_ioctl_base_new()),
      testbed_(umockdev_testbed_new()) {
  if (umockdev_in_mock_environment() == 0) throw io::Error("run this under umockdev-wrapper");
  const auto on_ioctl = +[](UMockdevIoctlBase*, UMockdevIoctlClient* client, gpointer data) {
    UvcTestbed& self = *static_cast<UvcTestbed*>(data);
    const gulong request = umockdev_ioctl_client_get_request(client) & 0xFFFFFFFF;
    const drivers::Owned<UMockdevIoctlData> argument(umockdev_ioctl_data_resolve(
        umockdev_ioctl_client_get_arg(client), 0, _IOC_SIZE(request), nullptr));
    const auto attempt = [&] {
      const std::scoped_lock lock(self.mutex_);
      if (self.node_ != umockdev_ioctl_client_get_devnode(client)) return ENODEV;
      return self.serve(request, argument->data);
    };
    // The node is a plain file here, always ready, so the waiting that poll() would do is done
    // here.
    int error = attempt();
    for (int waited_ms = 0; error == EAGAIN && waited_ms < 30; waited_ms += 2) {
      g_usleep(2000);
      error = attempt();
    }
    umockdev_ioctl_client_complete(client, error == 0 ? 0 : -1, error);
    return TRUE;
  };
  g_signal_connect(handler_.get(), "handle-ioctl", G_CALLBACK(on_ioctl), this);
}

std::string UvcTestbed::sys_path() const {
  return fmt::format("/devices/usb2/2-1/2-1:1.0/video4linux/video{}", number_);
}

void UvcTestbed::plug() {
  const std::scoped_lock lock(mutex_);
  node_ = fmt::format("/dev/video{}", ++number_);
  const std::string description = fmt::format(
      "P: {0}\nN: video{1}=00\nE: SUBSYSTEM=video4linux\nE: DEVNAME={2}\nA: index=0\\n\n"
      "A: name=emulated DMK 23U274\\n\nL: device=../..\n",
      sys_path(), number_, node_);
  drivers::checked(node_, umockdev_testbed_attach_ioctl, testbed_.get(), node_.c_str(),
                   handler_.get());
  drivers::checked(node_, umockdev_testbed_add_from_string, testbed_.get(), description.c_str());
  const std::string root = g_getenv("UMOCKDEV_DIR");
  std::ofstream(root + "/sys/devices/usb2/2-1/serial") << "U0001\n";
  std::ofstream(root + "/sys/devices/usb2/2-1/idVendor") << "199e\n";
  std::ofstream(root + "/sys/devices/usb2/2-1/idProduct") << "8403\n";
  const std::string parameters = root + "/sys/module/uvcvideo/parameters";
  std::filesystem::create_directories(parameters);
  std::ofstream(parameters + "/timeout") << "5000\n";
  if (faults_.nodrop != nullptr) std::ofstream(parameters + "/nodrop") << faults_.nodrop << "\n";
  memory_file_ = root + node_;
  std::filesystem::resize_file(memory_file_, kUvcBuffers * kUvcBufferBytes);
  for (const UvcControl& control : kUvcControls) values_[control.id] = control.power_on;
  format_ = V4L2_PIX_FMT_GREY;
  streaming_ = false;
  sensor_.set(io::Seconds(1e-3), 0);
}

void UvcTestbed::unplug() {
  const std::scoped_lock lock(mutex_);
  node_.clear();
  umockdev_testbed_remove_device(testbed_.get(), ("/sys" + sys_path()).c_str());
}

int UvcTestbed::control(std::uint32_t id) const {
  const std::scoped_lock lock(mutex_);
  return values_.at(id);
}

int UvcTestbed::serve(unsigned long request, void* argument) {
  fill_buffers();
  auto& buffer = *static_cast<v4l2_buffer*>(argument);
  switch (request) {
    case VIDIOC_QUERYCAP:
      static_cast<v4l2_capability*>(argument)->capabilities =
          V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING;
      return 0;
    case VIDIOC_ENUM_FMT: {
      auto& format = *static_cast<v4l2_fmtdesc*>(argument);
      if (format.index >= kUvcFormats.size()) return EINVAL;
      format.pixelformat = kUvcFormats.at(format.index);
      return 0;
    }
    case VIDIOC_ENUM_FRAMESIZES: {
      auto& size = *static_cast<v4l2_frmsizeenum*>(argument);
      size.type = V4L2_FRMSIZE_TYPE_DISCRETE;
      size.discrete = {kSmallSensor.width_px, kSmallSensor.height_px};
      return size.index == 0 ? 0 : EINVAL;
    }
    case VIDIOC_S_FMT: {
      const std::uint32_t wanted = static_cast<v4l2_format*>(argument)->fmt.pix.pixelformat;
      if (streaming_) return EBUSY;
      format_ = wanted == V4L2_PIX_FMT_Y16 ? wanted : V4L2_PIX_FMT_GREY;
      [[fallthrough]];
    }
    case VIDIOC_G_FMT:
      describe(static_cast<v4l2_format*>(argument)->fmt.pix);
      return 0;
    case VIDIOC_S_PARM:
    case VIDIOC_G_PARM:
      static_cast<v4l2_streamparm*>(argument)->parm.capture.timeperframe = {
          1, static_cast<std::uint32_t>(std::lround(1 / FreeRunningSensor::kPeriod.count()))};
      return 0;
    case VIDIOC_QUERYCTRL:
      return query_control(*static_cast<v4l2_queryctrl*>(argument));
    case VIDIOC_G_CTRL: {
      auto& control = *static_cast<v4l2_control*>(argument);
      if (!values_.contains(control.id)) return EINVAL;
      control.value = values_[control.id];
      return 0;
    }
    case VIDIOC_S_CTRL:
      return set_control(*static_cast<v4l2_control*>(argument));
    case VIDIOC_REQBUFS: {
      std::uint32_t& count = static_cast<v4l2_requestbuffers*>(argument)->count;
      count = std::min(count, kUvcBuffers);
      [[fallthrough]];
    }
    case VIDIOC_STREAMOFF:
      streaming_ = false;
      empty_.clear();
      filled_.clear();
      return 0;
    case VIDIOC_STREAMON:
      streaming_ = true;
      return 0;
    case VIDIOC_QUERYBUF:
      buffer.length = kUvcBufferBytes;
      buffer.m.offset = buffer.index * kUvcBufferBytes;
      return 0;
    case VIDIOC_QBUF:
      if (std::ranges::count(empty_, buffer.index) > 0) return EINVAL;
      empty_.push_back(buffer.index);
      return 0;
    case VIDIOC_DQBUF:
      return dequeue(buffer);
    default:
      return ENOTTY;
  }
}

void UvcTestbed::describe(v4l2_pix_format& format) const {
  const std::uint32_t line = kSmallSensor.width_px * (format_ == V4L2_PIX_FMT_Y16 ? 2 : 1);
  format = {.width = kSmallSensor.width_px,
            .height = kSmallSensor.height_px,
            .pixelformat = format_,
            .field = V4L2_FIELD_NONE,
            .bytesperline = line,
            .sizeimage = line * kSmallSensor.height_px};
}

int UvcTestbed::query_control(v4l2_queryctrl& query) const {
  const bool next = (query.id & V4L2_CTRL_FLAG_NEXT_CTRL) != 0;
  const std::uint32_t id = query.id & ~V4L2_CTRL_FLAG_NEXT_CTRL;
  for (const UvcControl& control : kUvcControls) {
    if (next ? control.id <= id : control.id != id) continue;
    if (control.id == kMakersAutoGain && faults_.makers_controls_missing) continue;
    query = {.id = control.id,
             .type = V4L2_CTRL_TYPE_INTEGER,
             .minimum = control.min,
             .maximum = control.max,
             .step = 1,
             .default_value = control.power_on};
    std::memcpy(query.name, control.name, std::strlen(control.name));
    return 0;
  }
  return EINVAL;
}

int UvcTestbed::set_control(const v4l2_control& request) {
  const auto* control = std::ranges::find(kUvcControls, request.id, &UvcControl::id);
  if (control == kUvcControls.end()) return EINVAL;
  if ((request.id == V4L2_CID_EXPOSURE_ABSOLUTE &&
       values_[V4L2_CID_EXPOSURE_AUTO] != V4L2_EXPOSURE_MANUAL) ||
      (request.id == V4L2_CID_GAIN && values_[kMakersAutoGain] != 0)) {
    return EACCES;
  }
  if (request.id != faults_.stuck_control) {
    values_[request.id] = std::clamp(request.value, control->min, control->max);
  }
  sensor_.set(faults_.exposure_factor * io::Seconds(values_[V4L2_CID_EXPOSURE_ABSOLUTE] * 100e-6),
              (values_[V4L2_CID_GAIN] - kUvcControls[2].min) * kGainStepDb);
  return 0;
}

// As in the kernel, a frame that finds no empty buffer is lost, and the old ones stay.
void UvcTestbed::fill_buffers() {
  for (const auto& [values, arrived] : sensor_.arrivals()) {
    if (!streaming_ || empty_.empty()) continue;
    Packet bytes(std::endian::little);
    for (const int value : values)
      format_ == V4L2_PIX_FMT_Y16 ? bytes.u16(value << 4) : bytes.u8(value >> 4);
    std::fstream memory(memory_file_, std::ios::in | std::ios::out | std::ios::binary);
    memory.seekp(empty_.front() * kUvcBufferBytes);
    memory.write(reinterpret_cast<const char*>(bytes.bytes().data()), std::ssize(bytes.bytes()));
    filled_.emplace_back(empty_.front(), arrived);
    empty_.pop_front();
  }
}

int UvcTestbed::dequeue(v4l2_buffer& buffer) {
  if (!streaming_) return EINVAL;
  if (filled_.empty()) return EAGAIN;
  const auto [index, arrived] = filled_.front();
  filled_.pop_front();
  v4l2_pix_format format{};
  describe(format);
  const auto time_us =
      std::chrono::duration_cast<std::chrono::microseconds>(arrived.time_since_epoch()).count();
  buffer.index = index;
  buffer.length = kUvcBufferBytes;
  buffer.bytesused = format.sizeimage;
  buffer.flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
  buffer.timestamp = {time_us / 1'000'000, time_us % 1'000'000};
  return 0;
}

}  // namespace metarig::emulation
