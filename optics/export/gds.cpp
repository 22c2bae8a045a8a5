#include "optics/export/gds.h"

#include <array>
#include <cmath>
#include <vector>

namespace metarig::optics {

// The record's type in the high byte, and that of its data in the low one.
enum class GdsWriter::Record : std::uint16_t {
  kVersion = 0x0002,
  kBeginLibrary = 0x0102,
  kLibraryName = 0x0206,
  kUnits = 0x0305,
  kEndLibrary = 0x0400,
  kBeginCell = 0x0502,
  kCellName = 0x0606,
  kEndCell = 0x0700,
  kBoundary = 0x0800,
  kReference = 0x0A00,
  kArray = 0x0B00,
  kText = 0x0C00,
  kLayer = 0x0D02,
  kDataType = 0x0E02,
  kPoints = 0x1003,
  kEndElement = 0x1100,
  kReferredName = 0x1206,
  kColumnsAndRows = 0x1302,
  kTextType = 0x1602,
  kString = 0x1906,
};

namespace {

constexpr int kGdsVersion = 600;
constexpr std::size_t kFlushBytes = 1 << 20;

// GDSII's reals have a 56-bit fraction and an exponent of 16, offset by 64.
std::uint64_t gds_real(double positive) {
  int twos = 0;
  std::frexp(positive, &twos);
  const int sixteens = static_cast<int>(std::ceil(twos / 4.0));
  return static_cast<std::uint64_t>(sixteens + 64) << 56 |
         static_cast<std::uint64_t>(std::ldexp(positive, 56 - 4 * sixteens));
}

}  // namespace

GdsWriter::GdsWriter(const std::filesystem::path& file, std::string_view library, double grid_nm)
    : file_(file) {
  shorts(Record::kVersion, {kGdsVersion});
  dates(Record::kBeginLibrary);
  text(Record::kLibraryName, library);
  header(Record::kUnits, 16);
  big_endian(gds_real(grid_nm * 1e-3), 8);
  big_endian(gds_real(grid_nm * 1e-9), 8);
}

void GdsWriter::begin_cell(std::string_view name) {
  dates(Record::kBeginCell);
  text(Record::kCellName, name);
}

void GdsWriter::end_cell() { header(Record::kEndCell); }

void GdsWriter::polygon(int layer, std::span<const GdsPoint> corners) {
  std::vector<GdsPoint> closed(corners.begin(), corners.end());
  closed.push_back(corners.front());
  header(Record::kBoundary);
  shorts(Record::kLayer, {layer});
  shorts(Record::kDataType, {0});
  points(closed);
  header(Record::kEndElement);
}

void GdsWriter::label(int layer, GdsPoint position, std::string_view words) {
  header(Record::kText);
  shorts(Record::kLayer, {layer});
  shorts(Record::kTextType, {0});
  points(std::array{position});
  text(Record::kString, words);
  header(Record::kEndElement);
}

void GdsWriter::place(std::string_view cell, GdsPoint origin) {
  header(Record::kReference);
  text(Record::kReferredName, cell);
  points(std::array{origin});
  header(Record::kEndElement);
}

void GdsWriter::place_array(std::string_view cell, GdsPoint origin, int columns, int rows,
                            int step) {
  header(Record::kArray);
  text(Record::kReferredName, cell);
  shorts(Record::kColumnsAndRows, {columns, rows});
  points(std::array{origin, GdsPoint{origin.x + columns * step, origin.y},
                    GdsPoint{origin.x, origin.y + rows * step}});
  header(Record::kEndElement);
}

std::uintmax_t GdsWriter::commit() {
  header(Record::kEndLibrary);
  flush();
  file_.commit();
  return written_;
}

void GdsWriter::header(Record type, std::size_t bytes) {
  if (pending_.size() >= kFlushBytes) flush();
  big_endian(4 + bytes, 2);
  big_endian(static_cast<std::uint16_t>(type), 2);
}

void GdsWriter::big_endian(std::uint64_t value, int bytes) {
  while (bytes-- > 0) pending_ += static_cast<char>(value >> 8 * bytes & 0xFF);
}

void GdsWriter::shorts(Record type, std::initializer_list<int> values) {
  header(type, 2 * values.size());
  for (const int value : values) big_endian(value, 2);
}

// A fixed date, so that one mask always gives the same bytes.
void GdsWriter::dates(Record type) { shorts(type, {1970, 1, 1, 0, 0, 0, 1970, 1, 1, 0, 0, 0}); }

void GdsWriter::text(Record type, std::string_view value) {
  const std::size_t padding = value.size() % 2;
  header(type, value.size() + padding);
  pending_.append(value).append(padding, '\0');
}

void GdsWriter::points(std::span<const GdsPoint> values) {
  header(Record::kPoints, 8 * values.size());
  for (const GdsPoint point : values) {
    big_endian(static_cast<std::uint32_t>(point.x), 4);
    big_endian(static_cast<std::uint32_t>(point.y), 4);
  }
}

void GdsWriter::flush() {
  file_.append(pending_);
  written_ += pending_.size();
  pending_.clear();
}

}  // namespace metarig::optics
