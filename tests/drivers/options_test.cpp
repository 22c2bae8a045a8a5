#include "drivers/camera_options.h"
#include "drivers/device_error.h"
#include "drivers/oled/board.h"
#include "drivers/oled/video.h"
#include "tests/support/support.h"

namespace metarig::drivers {
namespace {

CameraOptions camera_from(const std::string& toml) {
  return read_camera_options(io::Config::parse(toml, "rig.toml"), {});
}

std::string commands_from(const std::string& toml) {
  const io::Config table = io::Config::parse("port = '/dev/ttyUSB0'\n" + toml, "rig.toml");
  return board_commands(*read_board_options(table));
}

TEST_CASE("camera settings that cannot be meant are refused by key") {
  CHECK_FAILS_WITH(camera_from(""), io::InputError, "transport");
  CHECK_FAILS_WITH(camera_from("transport='usb3'\naddress='127.0.0.1'"), io::InputError,
                   "only a GigE camera");
  CHECK_FAILS_WITH(camera_from("transport='gige'\naddress='camera'"), io::InputError, "IPv4");
  CHECK_FAILS_WITH(camera_from("transport='gige'\nregion_px=[0,0,8]"), io::InputError, "four");
  CHECK_FAILS_WITH(camera_from("transport='gige'\nbinning=2\nregion_px=[2,0,800,600]"),
                   io::InputError, "800×600");
  CHECK_FAILS_WITH(camera_from("transport='gige'\nfeatures=['Gamma']"), io::InputError,
                   "Name=value");
  CHECK_FAILS_WITH(camera_from("transport='uvc'\ndevice='/dev/video0'\nserial='1'"), io::InputError,
                   "not by both");
  CHECK_FAILS_WITH(camera_from("transport='uvc'\npixel_format='Mono12p'"), io::InputError, "Y16");
  CHECK_FAILS_WITH(camera_from("transport='firewire'"), io::InputError, "exposure_step_us");
}

TEST_CASE("the board is sent only what the rig file names") {
  const std::string write = "writes = [{chip = 'oled', register = 3, value = 81}]\n";
  CHECK(commands_from("").empty());
  CHECK(commands_from(write) == "OH\x03JQW");
  CHECK(commands_from(write + "data_letter = 'D'\nencoding = 'ascii'") == "OH3D81W");
  CHECK(commands_from("gamma_table = 0\nrefresh_gamma = true") == std::string("G\0U", 3));
  CHECK_FALSE(read_board_options(io::Config()));
  CHECK_FAILS_WITH(read_board_options(io::Config::parse(write, "rig.toml")), io::InputError,
                   "port");
  CHECK_FAILS_WITH(commands_from("writes = [{chip = 'oled', register = 256, value = 0}]"),
                   io::InputError, "register");
}

TEST_CASE("the output is chosen by number, by name, or by the panel's mode") {
  const std::vector<VideoOutput> outputs{
      {0, "eDP-1", 1920, 1080, 60}, {1, "HDMI-1", 1280, 1024, 60}, {2, "HDMI-2", 1920, 1080, 60}};
  CHECK(choose_output(outputs, {}).number == 1);
  CHECK(choose_output(outputs, {.output = "2"}).number == 2);
  CHECK(choose_output(outputs, {.output = "eDP"}).number == 0);
  const std::vector<VideoOutput> by_edid{{.name = "Laptop", .connector = "eDP-1"},
                                         {.number = 1, .name = "eMagin", .connector = "DP-1"}};
  CHECK(choose_output(by_edid, {.output = "DP-1"}).number == 1);
  CHECK_FAILS_WITH(choose_output(outputs, {.output = "HDMI"}), io::InputError, "more than one");
  CHECK_FAILS_WITH(choose_output(outputs, {.width_px = 852, .height_px = 600}), DeviceError,
                   "852×600; found 0 \"eDP-1\" (1920×1080 at 60 Hz)");
}

}  // namespace
}  // namespace metarig::drivers
