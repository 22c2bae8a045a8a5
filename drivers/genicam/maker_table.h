#pragma once

#include <string>
#include <string_view>
#include <vector>

// All that differs between the makers of GenICam cameras, as data.
namespace metarig::drivers {

// A feature that can change a frame's pixels or timing, and the value at which it does not.
struct NeutralSetting {
  enum class Rule {
    kRequired,
    // A camera locks it while it has no effect, or its effect is caught later.
    kUnlessLocked,
    // The pixel format and binning depend on it, and may change it in turn.
    kOnlyBeforeFormat,
  };

  std::string feature;
  // The first that the feature can hold. "lowest" is its minimum; "1.0" suits no integer.
  std::vector<std::string> values{"false", "Off", "Disabled"};
  Rule rule = Rule::kRequired;
  // Switches, any of which takes away its effect by being off.
  std::vector<std::string> switches;
  // It has one value for each entry of this.
  std::string selector;
  // For makers whose name, in lower-case letters and digits, holds this; else for all.
  std::string maker;
};

// The decibels in one count of GainRaw, for cameras whose maker and model hold `camera`.
struct GainStep {
  std::string camera;
  double step_db = 0;
};

// Lists of names run from the most preferred.
struct MakerTable {
  // Set first, as they decide what the other trigger features mean.
  std::vector<NeutralSetting> trigger_dialect;
  // In the order of setting. Of several rows for one feature, the first that applies counts.
  std::vector<NeutralSetting> neutral;
  // Entries of TriggerSelector that start one frame.
  std::vector<std::string> frame_triggers;
  std::vector<std::string> binning;  // in the order of setting
  std::vector<std::string> exposure_us;
  std::string time_base_us;
  std::string exposure_in_time_bases;
  std::vector<std::string> gain_db;
  std::string gain_in_counts;
  std::vector<GainStep> gain_steps;
  std::vector<std::string> serial_number;
};

const MakerTable& maker_table();

}  // namespace metarig::drivers
