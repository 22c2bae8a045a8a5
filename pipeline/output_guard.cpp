#include "pipeline/output_guard.h"

#include <fmt/ranges.h>

#include <nlohmann/json.hpp>

#include "calibration/capture/captures_file.h"
#include "io/storage/hdf5.h"
#include "rigs/stored_calibration.h"

namespace metarig::pipeline {

void require_safe_output(const std::filesystem::path& out, std::string_view kind,
                         const std::vector<std::filesystem::path>& inputs) {
  io::require_writable(out);
  for (const std::filesystem::path& input : inputs) {
    std::error_code absent;
    if (std::filesystem::equivalent(out, input, absent)) {
      throw io::InputError("{}: is an input, and the output would replace it", out.string());
    }
  }
  if (const auto stored = io::Hdf5Reader::kind_of(out); stored && stored != kind) {
    throw io::InputError("{}: is a {} file, and a {} file would replace it", out.string(), *stored,
                         kind);
  }
}

io::Json provenance_of_measurement(const std::filesystem::path& file) {
  const std::optional<std::string> kind = io::Hdf5Reader::kind_of(file);
  if (kind != "calibration" && kind != "captures") return nullptr;
  try {
    const io::Hdf5Reader reader(
        file, kind == "captures" ? calibration::kCapturesFormat : rigs::kCalibrationFormat);
    io::Json provenance = reader.json("provenance");
    return provenance.is_object() ? provenance : io::Json();
  } catch (const io::InputError&) {
    return nullptr;
  }
}

std::optional<bool> is_from_devices(const std::filesystem::path& file) {
  const io::Json provenance = provenance_of_measurement(file);
  const io::Json::json_pointer backend("/settings/backend");
  if (!provenance.is_object() || !provenance.contains(backend)) return std::nullopt;
  return provenance.at(backend) != "simulated";
}

bool holds_frames(const std::filesystem::path& journal) {
  constexpr std::uintmax_t kLongestHeading = 256;
  return journal.extension() == ".journal" && is_regular_file(journal) &&
         file_size(journal) > kLongestHeading;
}

WouldRemeasure::WouldRemeasure(const std::filesystem::path& place, const std::string& what,
                               const std::vector<std::string>& changes)
    : io::InputError(
          "{}: {} was measured on devices, and would be measured again because {}. Undo that, or "
          "use a new --out, or give --remeasure, which keeps the old files in the folder replaced/",
          place.string(), what, fmt::join(changes, ", and ")) {}

}  // namespace metarig::pipeline
