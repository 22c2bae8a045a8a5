#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "rigs/rig.h"

namespace metarig::rigs {

// A rig's devices by name. Each is lost from its own DeviceError until it answers again, whatever
// the others do.
class DeviceSet {
 public:
  void add(std::string name, std::function<void()> reopen);

  // Every call to a device goes through here.
  void use(std::string_view name, const std::function<void()>& call);
  // For a call that may succeed without reaching the device, and so does not show that it is back.
  void tell(std::string_view name, const std::function<void()>& call);
  void reopen(std::string_view name);
  // Those that are lost, in the order in which they were added. One that fails does not keep the
  // others lost: the first error is thrown when all have been tried.
  void reopen_lost();

  bool is_lost(std::string_view name) const { return members_[index_of(name)].health.lost(); }
  std::vector<DeviceHealth> health() const;

 private:
  struct Member {
    DeviceHealth health;
    std::function<void()> reopen;
  };

  std::size_t index_of(std::string_view name) const;

  std::vector<Member> members_;
};

}  // namespace metarig::rigs
