#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <string_view>

#include "drivers/camera.h"
#include "drivers/genicam/pixel_format.h"
#include "emulation/camera_model.h"
#include "emulation/wire.h"

namespace metarig::emulation {

// How one frame is to be taken and sent.
struct Shot {
  drivers::Region region;  // on the whole sensor, after binning
  int bin_columns = 1;
  int bin_rows = 1;
  drivers::PixelFormat format = drivers::PixelFormat::kMono8;
  std::endian byte_order = std::endian::little;
  int bit_depth = 12;
  bool left_aligned = false;
  io::Seconds exposure{};
  double gain_db = 0;
  double gamma = 1;
};

// An emulated camera's memory, and what writing to it does. Not thread-safe.
class Registers {
 public:
  Registers(CameraModel model, std::endian order, std::function<void(const Shot&)> on_trigger);

  // Forgets every setting, and clears the transport's registers.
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
  // Of the first of these features that the model has, or else `fallback`.
  double value(std::initializer_list<std::string_view> names, double fallback = 0) const;

 private:
  std::uint32_t address_of(const Feature& feature) const;
  void store(const Feature& feature, double number);
  Status write_feature(const Feature& feature, std::uint32_t bits);
  void execute(std::string_view command);
  void update_sizes();
  Shot shot() const;

  CameraModel model_;
  std::endian order_;
  std::function<void(const Shot&)> on_trigger_;
  std::string xml_;
  Bytes memory_;
  bool acquiring_ = false;
};

}  // namespace metarig::emulation
