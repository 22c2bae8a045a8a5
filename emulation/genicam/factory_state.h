#pragma once

#include <map>
#include <string>

#include "emulation/camera_model.h"
#include "emulation/genicam/node_map.h"

namespace metarig::emulation {

// A description file gives addresses and formulas, but no contents. This fills in the registers
// from which the file computes a feature's presence and range, so that they come out as the model
// has them. What the file states as a constant stays.
class FactoryState {
 public:
  enum class Bound { kMin, kMax, kStep };

  explicit FactoryState(NodeMap& nodes) : nodes_(nodes) {}

  void load(const CameraModel& model);
  void set_bound(const std::string& feature, Bound bound, double value);
  // For a read-only feature, which may be computed from its registers.
  void set_report(const std::string& feature, double value);

 private:
  void make_present(const Feature& feature);
  void set_range(const Feature& feature);
  void set_value(const Feature& feature);
  double read_bound(const std::string& feature, Bound bound) const;

  NodeMap& nodes_;
  // Bounds share registers, as an offset's maximum does the width's. The first to set one keeps it.
  std::map<ArvGcNode*, std::pair<std::string, Bound>> owners_;
};

}  // namespace metarig::emulation
