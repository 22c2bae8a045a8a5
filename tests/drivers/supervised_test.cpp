#include "drivers/supervised.h"

#include <future>
#include <thread>

#include "tests/support/support.h"

namespace metarig::drivers {
namespace {

using namespace std::chrono_literals;

constexpr io::Seconds kGenerous = 60s;

// Reports the thread on which it ends.
struct ProbeDevice {
  explicit ProbeDevice(std::shared_ptr<std::promise<std::thread::id>> promise = nullptr)
      : closed(std::move(promise)) {}
  ~ProbeDevice() {
    if (closed) closed->set_value(std::this_thread::get_id());
  }
  std::shared_ptr<std::promise<std::thread::id>> closed;
};

std::thread::id thread_of(Supervised<ProbeDevice>& device) {
  return device.call("answer", kGenerous, [](ProbeDevice&) { return std::this_thread::get_id(); });
}

TEST_CASE("a call that hangs is given up, and the device is opened afresh") {
  Supervised<ProbeDevice> device("the probe", 50ms);
  const auto closed = std::make_shared<std::promise<std::thread::id>>();
  auto closing_thread = closed->get_future();
  device.open(kGenerous, closed);
  const std::thread::id first_thread = thread_of(device);

  std::promise<void> release;
  const auto hang = [released = release.get_future().share()](ProbeDevice&) { released.wait(); };
  CHECK_FAILS_WITH(device.call("wake", 50ms, hang), DeviceError,
                   "the probe did not wake within 0.1 s");
  CHECK_FAILS_WITH(thread_of(device), DeviceError, "must be reopened");
  device.open(kGenerous);
  CHECK(thread_of(device) != std::this_thread::get_id());

  // The old device lives until its call returns, and ends on its own thread.
  release.set_value();
  REQUIRE(closing_thread.wait_for(kGenerous) == std::future_status::ready);
  CHECK(closing_thread.get() == first_thread);
}

TEST_CASE("a device error loses the device, and bad input does not") {
  Supervised<ProbeDevice> device("the probe", kGenerous);
  device.open({});
  CHECK_FAILS_WITH(device.call("act", {}, [](ProbeDevice&) { throw io::InputError("too long"); }),
                   io::InputError, "too long");
  CHECK_NOTHROW(thread_of(device));
  CHECK_FAILS_WITH(device.call("act", {}, [](ProbeDevice&) { throw DeviceError("unplugged"); }),
                   DeviceError, "unplugged");
  CHECK_FAILS_WITH(thread_of(device), DeviceError, "is lost");
}

}  // namespace
}  // namespace metarig::drivers
