#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <string_view>

#include "drivers/camera.h"
#include "drivers/genicam/pixel_format.h"
#include "emulation/camera_model.h"
#include "emulation/genicam/factory_state.h"
#include "emulation/genicam/node_map.h"
#include "emulation/genicam/write_rules.h"
#include "emulation/shot.h"
#include "emulation/wire.h"

namespace metarig::emulation {

// An emulated camera's memory, and what writing to it does. It finds each register through its
// description file. Not thread-safe.
class Registers {
 public:
  // Throws InputError for a description file that does not suit the model.
  Registers(const CameraModel& model, std::endian order,
            std::function<void(const Shot&)> on_trigger, std::function<void()> on_abort);

  // Forgets every setting, and clears the transport's registers. The first time, it is then as the
  // model's `left_behind` has it.
  void power_on();

  // As the host asks.
  std::optional<Bytes> read(std::uint64_t address, std::size_t size) const;
  Status write(std::uint64_t address, ByteView bytes);

  // For the transport's own registers.
  std::uint32_t word(std::uint32_t address) const;
  void set_word(std::uint32_t address, std::uint32_t value);
  void set_text(std::uint32_t address, std::string_view text);

  const CameraModel& model() const { return model_; }
  std::size_t xml_size() const { return xml_.size(); }
  // Of the first of these features that the camera has, or else `fallback`.
  double value(std::initializer_list<std::string_view> names, double fallback = 0) const;
  std::string text(const std::string& feature) const { return nodes_.features().text(feature); }

 private:
  void require_usable() const;
  void leave_behind(const drivers::FeatureValues& features);
  void execute(std::string_view command);
  bool takes_software_trigger();
  void follow_settings();
  void follow_binning();
  Shot shot() const;

  CameraModel model_;
  std::endian order_;
  std::function<void(const Shot&)> on_trigger_;
  std::function<void()> on_abort_;
  std::string xml_;
  NodeMap nodes_;
  FactoryState factory_{nodes_};
  NodeMap::Memory factory_memory_;
  std::optional<WriteRules> rules_;
  int sensor_columns_ = 0;
  int sensor_rows_ = 0;
  std::pair<int, int> reduction_{1, 1};  // of the frame's columns and rows
  bool acquiring_ = false;
  bool used_before_ = true;
};

}  // namespace metarig::emulation
