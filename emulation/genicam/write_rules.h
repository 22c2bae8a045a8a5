#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "emulation/camera_model.h"
#include "emulation/genicam/node_map.h"

namespace metarig::emulation {

// Whether a feature is implemented, and neither off nor zero.
bool is_on(const NodeMap& nodes, const std::string& feature);

// Holds a host's writes to what the description file and the model allow: availability, locks,
// read-only nodes, ranges and steps.
class WriteRules {
 public:
  // `nodes` must be in its factory state.
  WriteRules(NodeMap& nodes, const CameraModel& model);

  // The command that this write executes, if any.
  std::optional<std::string> command_written(std::uint64_t address, ByteView bytes);
  // Carries it out, if it is allowed.
  Status write(std::uint64_t address, ByteView bytes, bool acquiring);

  // Whether a trigger other than the frame's is on.
  bool awaits_another_trigger();
  // Many files keep TriggerSelector in the host, with registers for each trigger. The camera's own
  // view stays on the frame's trigger; this puts it back there.
  void select_frame_trigger();

 private:
  // A feature, under one entry of TriggerSelector, or else under the frame's.
  struct Setting {
    std::string feature;
    std::string trigger;
  };

  void select(const std::string& trigger);
  bool is_writable(const std::string& feature, bool acquiring) const;
  bool holds_allowed_value(const std::string& feature) const;
  std::string value_of(const std::string& feature) const;

  NodeMap& nodes_;
  const CameraModel& model_;
  std::string frame_trigger_;
  std::vector<std::string> other_triggers_;
  std::map<std::uint64_t, std::vector<Setting>> settings_;  // by address
};

}  // namespace metarig::emulation
