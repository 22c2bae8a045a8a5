#include "rigs/device_rig.h"

#include "drivers/device_error.h"
#include "rigs/device_set.h"
#include "tests/support/small_rig.h"
#include "tests/support/support.h"

namespace metarig::rigs {
namespace {

class IdleDisplay final : public drivers::Display {
 public:
  drivers::DisplayInfo info() const override { return {"idle", 8, 8, 8, 8, 60}; }
  void show(const drivers::Picture& /*picture*/) override {}
  void reopen() override {}
};

class ScriptedCamera final : public drivers::Camera {
 public:
  explicit ScriptedCamera(const io::Array<std::uint16_t>& next) : next_(next) {}

  drivers::CameraInfo info() const override { return {}; }
  io::Seconds set_exposure(io::Seconds exposure) override { return exposure; }
  void expose() override {}
  drivers::Frame read_out() override { return {next_}; }
  void reopen() override {}

 private:
  const io::Array<std::uint16_t>& next_;
};

TEST_CASE("a rig decides the bit alignment once, and not from one damaged frame") {
  io::Array<std::uint16_t> pixels({64, 64});
  for (std::size_t i = 0; i < pixels.size(); ++i) pixels[i] = 100 + i % 7;
  optics::Panel panel;
  panel.width_px = panel.height_px = 8;
  Devices devices;
  devices.display = std::make_unique<IdleDisplay>();
  devices.camera = std::make_unique<ScriptedCamera>(pixels);
  const auto rig = make_device_rig(std::move(devices), panel);

  const io::Array<std::uint16_t> sound = pixels;
  std::fill_n(pixels.begin(), pixels.size() / 4, 0xFFFF);
  rig->grab();
  pixels = sound;
  pixels[5] = 4096;
  CHECK(rig->grab().pixels[0] == 100);
  pixels[5] = 105;
  CHECK(rig->grab().pixels == pixels);

  for (std::uint16_t& value : pixels) value <<= 8;
  CHECK(rig->grab().status == drivers::FrameStatus::kIncomplete);
  rig->grab();
  CHECK_FAILS_WITH(rig->grab(), io::InputError, "beyond camera.bit_depth = 12");
}

TEST_CASE("a rig file can state the bit alignment that flat frames cannot tell") {
  const tests::SmallRig rig("ideal",
                            {"simulation.faults.left_aligned=true", "camera.bit_alignment=high"});
  CHECK(rig.open(nullptr)->grab().pixels[0] == 64);
}

TEST_CASE("each of a set of devices is lost and reopened on its own") {
  DeviceSet set;
  std::string reopened;
  bool wheel_is_back = false;
  const auto unplugged = [] { throw drivers::DeviceError("unplugged"); };
  set.add("wheel", [&] { wheel_is_back ? void(reopened += "w") : unplugged(); });
  set.add("camera", [&] { reopened += "c"; });
  set.add("display", [&] { reopened += "d"; });
  CHECK_THROWS(set.use("wheel", unplugged));
  CHECK_THROWS(set.use("camera", unplugged));
  CHECK_THROWS(set.use("display", [] { throw io::InputError("too large"); }));
  CHECK_FALSE(set.is_lost("display"));
  set.use("display", [] {});
  set.tell("camera", [] {});
  CHECK(set.health()[1].fault == "unplugged");

  CHECK_FAILS_WITH(set.reopen_lost(), drivers::DeviceError, "unplugged");
  CHECK(reopened == "c");
  wheel_is_back = true;
  set.reopen_lost();
  CHECK(reopened == "cw");
  CHECK_FALSE(set.is_lost("wheel"));
  CHECK_FAILS_WITH(set.reopen("focus"), io::InputError, "no device named \"focus\"");
}

}  // namespace
}  // namespace metarig::rigs
