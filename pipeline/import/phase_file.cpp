#include "pipeline/import/phase_file.h"

#include <fmt/format.h>

#include <algorithm>

#include "io/arrays/plane_file.h"
#include "io/error.h"
#include "optics/layout/layout.h"

namespace metarig::pipeline {
namespace {

constexpr int kLeastPhaseExtent = 8;

io::Array<float> read_phase_planes(const std::filesystem::path& file, double& levels) {
  io::StoredPlanes planes =
      io::read_planes(file, {"phase", kLeastPhaseExtent, optics::kMaxMaskExtent});
  levels = planes.full_scale > 0 ? planes.full_scale + 1 : 0;
  return std::move(planes.values);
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
