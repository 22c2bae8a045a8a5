#include "io/arrays/plane_file.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>

#include "io/error.h"

namespace metarig::io {
namespace {

constexpr int kColourPlanes = 3;

// Empty unless any further axes count one colour or three.
Shape rows_and_columns(Shape shape, const PlaneOptions& options) {
  std::erase(shape, 1);
  if (shape.size() == 3 && shape.front() == kColourPlanes) shape.erase(shape.begin());
  if (shape.size() == 3 && shape.back() == kColourPlanes) shape.pop_back();
  const bool fits = shape.size() == 2 && std::ranges::min(shape) >= options.least_side &&
                    std::ranges::max(shape) <= options.most_side;
  return fits ? shape : Shape{};
}

Array<float> as_planes(const Array<float>& stored, const Shape& plane) {
  const std::size_t area = element_count(plane);
  const auto count = static_cast<int>(stored.size() / area);
  const bool colours_first =
      *std::ranges::find_if(stored.shape(), [](int extent) { return extent > 1; }) == count;
  Array<float> planes({count, plane[0], plane[1]});
  for (std::size_t i = 0; i < planes.size(); ++i) {
    planes[i] = stored[colours_first ? i : i % area * count + i / area];
  }
  return planes;
}

bool has_equal_planes(const Array<float>& planes) {
  return planes.empty() ||
         std::equal(planes.begin() + planes.slice(0).size(), planes.end(), planes.begin(),
                    [](float a, float b) { return a == b || (std::isnan(a) && std::isnan(b)); });
}

StoredArray wanted_pages(const StoredArray& pages, const PlaneOptions& options) {
  const int count = pages.shape()[0];
  if (options.is_phase && count == kColourPlanes && pages.shape()[3] == 1) {
    spdlog::info("{}: its three pages are read as red, green and blue", pages.origin());
    return pages;
  }
  if (count > 1) spdlog::warn("{}: has {} pages; only the first is read", pages.origin(), count);
  return pages.slice(0);
}

}  // namespace

StoredPlanes read_planes(const std::filesystem::path& path, const PlaneOptions& options) {
  const ArrayFile file =
      read_arrays(path, options.is_phase ? Numbers::kAlsoComplex : Numbers::kReal);
  const auto fits = [&](const Shape& shape) { return !rows_and_columns(shape, options).empty(); };
  const StoredArray array = file.from_image ? wanted_pages(file.arrays[0], options)
                                            : choose_array(file, path, fits, options.subject);
  const Shape plane = rows_and_columns(array.shape(), options);
  if (plane.empty()) {
    throw InputError(
        "{}: is {}, but a {} has the shape rows × columns, or three such planes, with {} to {} "
        "pixels a side",
        array.origin(), shape_text(array.shape()), options.subject, options.least_side,
        options.most_side);
  }
  StoredPlanes planes{.full_scale = file.full_scale, .origin = array.origin()};
  const auto read = [&](const StoredArray& part) {
    return as_planes(options.is_phase ? part.values_or_nan() : part.values(), plane);
  };
  planes.values = read(array.type().complex ? array.part(0) : array);
  if (array.type().complex) planes.imaginary = read(array.part(1));
  if (!has_equal_planes(planes.values) || !has_equal_planes(planes.imaginary)) return planes;
  for (Array<float>* part : {&planes.values, &planes.imaginary}) {
    if (!part->empty()) *part = Array<float>({1, plane[0], plane[1]}, part->slice(0));
  }
  return planes;
}

}  // namespace metarig::io
