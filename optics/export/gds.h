#pragma once

#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>

#include "io/storage/files.h"

namespace metarig::optics {

// In steps of the library's grid.
struct GdsPoint {
  std::int32_t x = 0;
  std::int32_t y = 0;
};

// Streams a GDSII library to a file that appears, whole, at commit(). Its user unit is 1 µm.
class GdsWriter {
 public:
  GdsWriter(const std::filesystem::path& file, std::string_view library, double grid_nm);

  // Elements belong to the cell begun last.
  void begin_cell(std::string_view name);
  void end_cell();

  void polygon(int layer, std::span<const GdsPoint> corners);
  void label(int layer, GdsPoint position, std::string_view words);
  void place(std::string_view cell, GdsPoint origin);
  // On a square lattice, from `origin` towards larger x and y.
  void place_array(std::string_view cell, GdsPoint origin, int columns, int rows, int step);

  // Returns the size in bytes.
  std::uintmax_t commit();

 private:
  enum class Record : std::uint16_t;

  void header(Record type, std::size_t bytes = 0);
  void big_endian(std::uint64_t value, int bytes);
  void shorts(Record type, std::initializer_list<int> values);
  void dates(Record type);
  void text(Record type, std::string_view value);
  void points(std::span<const GdsPoint> values);
  void flush();

  io::AtomicFile file_;
  std::string pending_;
  std::uintmax_t written_ = 0;
};

}  // namespace metarig::optics
