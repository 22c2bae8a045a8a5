#include "pipeline/import/phase_file.h"

#include <fmt/format.h>

#include <algorithm>

#include "io/arrays/array_file.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "optics/layout/layout.h"

namespace metarig::pipeline {
namespace {

constexpr int kLeastPhaseExtent = 8;

// The rows and columns, when any further axes count one colour or three.
io::Shape plane_shape_of(io::Shape shape) {
  std::erase(shape, 1);
  if (shape.size() == 3 && shape.front() == optics::kColours) shape.erase(shape.begin());
  if (shape.size() == 3 && shape.back() == optics::kColours) shape.pop_back();
  if (shape.size() != 2 || std::ranges::min(shape) < kLeastPhaseExtent) return {};
  return shape;
}

io::Array<float> stored_values(const std::filesystem::path& file, double& levels) {
  if (io::names_array_file(io::file_of_array(file)) || !io::names_image(file)) {
    return io::read_array(file,
                          [](const io::Shape& shape) { return !plane_shape_of(shape).empty(); })
        .values;
  }
  io::Array<float> values = io::read_image_values(file);
  const auto is_level = [](float value) { return value >= 0 && value == std::floor(value); };
  if (std::ranges::all_of(values, is_level)) levels = io::read_image(file).full_scale + 1.0;
  return values;
}

// planes × rows × columns. Three equal colours, as in a grey image saved in colour, become one.
io::Array<float> read_phase_planes(const std::filesystem::path& file, double& levels) {
  const io::Array<float> values = stored_values(file, levels);
  const io::Shape plane = plane_shape_of(values.shape());
  if (plane.empty() || std::ranges::max(plane) > optics::kMaxMaskExtent) {
    throw io::InputError(
        "{}: has the shape ({}), but a phase is rows × columns, or three such planes, with {} to "
        "{} phase pixels a side",
        file.string(), fmt::join(values.shape(), ", "), kLeastPhaseExtent, optics::kMaxMaskExtent);
  }
  const std::size_t area = io::element_count(plane);
  const auto count = static_cast<int>(values.size() / area);
  const bool colours_first =
      *std::ranges::find_if(values.shape(), [](int extent) { return extent > 1; }) == count;
  io::Array<float> planes({count, plane[0], plane[1]});
  for (std::size_t i = 0; i < planes.size(); ++i) {
    planes[i] = values[colours_first ? i : i % area * count + i / area];
  }
  if (!std::equal(planes.begin() + area, planes.end(), planes.begin())) return planes;
  return {{1, plane[0], plane[1]}, planes.slice(0)};
}

}  // namespace

StoredPhase read_phase(const std::vector<std::filesystem::path>& files) {
  if (files.size() != 1 && files.size() != optics::kColours) {
    throw io::InputError("--phase: give one file, or three for red, green and blue; not {}",
                         files.size());
  }
  StoredPhase phase;
  for (int index = 0; index < std::ssize(files); ++index) {
    const std::string name = files[index].string();
    const io::Array<float> planes = read_phase_planes(files[index], phase.levels);
    const io::Shape shape{optics::kColours, planes.extent(1), planes.extent(2)};
    if (index == 0) phase.values = io::Array<float>(shape);
    if (files.size() > 1 && planes.extent(0) > 1) {
      throw io::InputError("{}: holds three colours, so give it as the only --phase", name);
    }
    if (shape != phase.values.shape()) {
      throw io::InputError("{}: has {}×{} phase pixels, but {} has {}×{}", name, shape[1], shape[2],
                           files[0].string(), phase.values.extent(1), phase.values.extent(2));
    }
    for (int colour = index; colour < optics::kColours; ++colour) {
      std::ranges::copy(planes.slice(colour % planes.extent(0)),
                        phase.values.slice(colour).begin());
    }
    phase.origin += (index > 0 ? ", " : "") + name;
  }
  return phase;
}

}  // namespace metarig::pipeline
