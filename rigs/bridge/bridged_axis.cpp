#include "rigs/bridge/bridged_axis.h"

#include <utility>

namespace metarig::rigs {
namespace {

class BridgedAxis final : public drivers::Axis {
 public:
  BridgedAxis(std::shared_ptr<BridgeProgram> program, AxisOptions options)
      : program_(std::move(program)), options_(std::move(options)) {}

  drivers::AxisStatus status() override { return program_->axis_status(options_.name); }
  // The program may answer when the motion has begun, or only when it is over.
  void start_move(double position) override {
    program_->command_axis(options_.name, "move", position, options_.move_timeout, check_);
  }
  void start_homing() override {
    program_->command_axis(options_.name, "home", {}, options_.move_timeout, check_);
  }
  void stop() override { program_->command_axis(options_.name, "stop", {}, {}, {}); }
  void while_waiting(const std::function<void()>& check) override { check_ = check; }

 private:
  std::shared_ptr<BridgeProgram> program_;
  AxisOptions options_;
  std::function<void()> check_;
};

}  // namespace

std::vector<std::string> bridged_axis_names(const AxisList& axes) {
  std::vector<std::string> names;
  for (const AxisOptions& axis : axes) {
    if (axis.driver == "bridge") names.push_back(axis.name);
  }
  return names;
}

std::optional<BridgeOptions> add_bridge_for_axes(const io::Config& rig, Backend& backend) {
  if (bridged_axis_names(backend.axes).empty()) return std::nullopt;
  const io::Config table = rig.table("bridge");
  if (table.has("devices")) table.reject("devices", "has no meaning unless backend = \"bridge\"");
  BridgeOptions options = read_bridge_options(table);
  options.display = options.camera = false;
  options.axes = bridged_axis_names(backend.axes);
  backend.devices.push_back(bridge_device_name(options));
  return options;
}

AxisList with_bridged_axes(AxisList axes, const std::shared_ptr<BridgeProgram>& program) {
  for (AxisOptions& axis : axes) {
    if (axis.driver != "bridge") continue;
    axis.open = [program, axis] { return std::make_unique<BridgedAxis>(program, axis); };
  }
  return axes;
}

}  // namespace metarig::rigs
