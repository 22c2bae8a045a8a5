#include "rigs/device_set.h"

#include <exception>
#include <utility>

#include "drivers/device_error.h"

namespace metarig::rigs {

void DeviceSet::add(std::string name, std::function<void()> reopen) {
  Member& member = members_.emplace_back();
  member.health.name = std::move(name);
  member.reopen = std::move(reopen);
}

void DeviceSet::use(std::string_view name, const std::function<void()>& call) {
  tell(name, call);
  members_[index_of(name)].health.fault.clear();
}

void DeviceSet::tell(std::string_view name, const std::function<void()>& call) {
  DeviceHealth& health = members_[index_of(name)].health;
  try {
    call();
  } catch (const drivers::DeviceError& error) {
    health.fault = error.what();
    throw;
  }
}

void DeviceSet::reopen(std::string_view name) { use(name, members_[index_of(name)].reopen); }

void DeviceSet::reopen_lost() {
  std::exception_ptr first_error;
  for (const Member& member : members_) {
    try {
      if (member.health.lost()) reopen(member.health.name);
    } catch (const drivers::DeviceError&) {
      if (!first_error) first_error = std::current_exception();
    }
  }
  if (first_error) std::rethrow_exception(first_error);
}

std::vector<DeviceHealth> DeviceSet::health() const {
  std::vector<DeviceHealth> all;
  all.reserve(members_.size());
  for (const Member& member : members_) all.push_back(member.health);
  return all;
}

std::size_t DeviceSet::index_of(std::string_view name) const {
  for (std::size_t index = 0; index < members_.size(); ++index) {
    if (members_[index].health.name == name) return index;
  }
  throw io::InputError("the rig has no device named \"{}\"", name);
}

}  // namespace metarig::rigs
