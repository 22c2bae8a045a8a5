#pragma once

#include <array>
#include <string>
#include <utility>

#include "io/array.h"

namespace metarig::optics {

// One of the eight ways to lay a picture down: mirrored left to right or not, then turned.
struct Orientation {
  int quarter_turns = 0;  // clockwise, 0 to 3
  bool mirrored = false;

  // Where a step of so many rows and columns then points.
  template <typename T>
  std::pair<T, T> apply(T row, T column) const {
    if (mirrored) column = -column;
    for (int turn = 0; turn < quarter_turns; ++turn) row = std::exchange(column, -row);
    return {row, column};
  }
  Orientation inverse() const { return mirrored ? *this : Orientation{(4 - quarter_turns) % 4}; }
  bool swaps_axes() const { return quarter_turns % 2 == 1; }
  // Such as "mirrored and turned by 90°".
  std::string describe() const {
    const std::string turn = "turned by " + std::to_string(90 * quarter_turns) + "°";
    if (quarter_turns == 0) return mirrored ? "mirrored" : "upright";
    return mirrored ? "mirrored and " + turn : turn;
  }
  bool operator==(const Orientation&) const = default;
};

// The upright one first.
inline constexpr std::array<Orientation, 8> kOrientations{
    {{0}, {1}, {2}, {3}, {0, true}, {1, true}, {2, true}, {3, true}}};

// Where a pixel of a rows × columns picture lies in the picture as laid down.
inline std::pair<int, int> oriented_pixel(Orientation orientation, int row, int column, int rows,
                                          int columns) {
  const auto [down, across] = orientation.apply(2 * row + 1 - rows, 2 * column + 1 - columns);
  if (orientation.swaps_axes()) std::swap(rows, columns);
  return {(down + rows - 1) / 2, (across + columns - 1) / 2};
}

// Each of planes × rows × columns, laid down that way.
template <typename T>
io::Array<T> oriented(const io::Array<T>& planes, Orientation orientation) {
  io::Shape shape = planes.shape();
  if (orientation.swaps_axes()) std::swap(shape[1], shape[2]);
  io::Array<T> laid(shape);
  for (int y = 0; y < planes.extent(1); ++y) {
    for (int x = 0; x < planes.extent(2); ++x) {
      const auto [row, column] =
          oriented_pixel(orientation, y, x, planes.extent(1), planes.extent(2));
      for (int plane = 0; plane < shape[0]; ++plane) laid(plane, row, column) = planes(plane, y, x);
    }
  }
  return laid;
}

}  // namespace metarig::optics
