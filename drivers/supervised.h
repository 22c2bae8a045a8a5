#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "drivers/device_error.h"
#include "drivers/device_thread.h"

namespace metarig::drivers {

// A `Device` that is opened, used and closed on a thread of its own, each within a deadline.
// After a DeviceError it is lost until opened again. If it has tend(), that is called while idle.
template <typename Device>
class Supervised {
 public:
  // `name` starts each message. `timeout` is how long any call may take beyond its expected time.
  Supervised(std::string name, io::Seconds timeout) : name_(std::move(name)), timeout_(timeout) {}

  template <typename... Arguments>
  void open(io::Seconds expected, Arguments... arguments) {
    close();
    auto slot = std::make_shared<Slot>();
    slot_ = slot.get();
    thread_.emplace([owned = std::move(slot)] { tend(*owned); }, timeout_);
    run("open", expected, [slot = slot_, arguments...] { slot->emplace(arguments...); });
  }

  // Returns work(device). As `work` may outlive the call, it must capture by value.
  template <typename Work>
  auto call(std::string_view action, io::Seconds expected, Work work) {
    if (!thread_ || thread_->retired() || !slot_->has_value()) {
      throw DeviceError("{} is lost, and must be reopened to {}", name_, action);
    }
    using Result = std::invoke_result_t<Work, Device&>;
    if constexpr (std::is_void_v<Result>) {
      run(action, expected, [slot = slot_, work = std::move(work)] { work(**slot); });
    } else {
      auto result = std::make_shared<Result>();
      run(action, expected,
          [slot = slot_, work = std::move(work), result] { *result = work(**slot); });
      return Result(std::move(*result));
    }
  }

  void close() { thread_.reset(); }

 private:
  using Slot = std::optional<Device>;

  static void tend([[maybe_unused]] Slot& slot) {
    if constexpr (requires { slot->tend(); }) {
      if (slot) slot->tend();
    }
  }

  void run(std::string_view action, io::Seconds expected, std::function<void()> job) {
    const io::Seconds deadline = expected + timeout_;
    try {
      if (thread_->run(std::move(job), deadline)) return;
    } catch (const DeviceError&) {
      thread_->retire();
      throw;
    }
    throw DeviceError("{} did not {} within {:.1f} s", name_, action, deadline.count());
  }

  std::string name_;
  io::Seconds timeout_;
  Slot* slot_ = nullptr;  // the thread owns it
  std::optional<DeviceThread> thread_;
};

}  // namespace metarig::drivers
