#include "pipeline/output_guard.h"

#include <limits>

#include "io/error.h"
#include "io/hdf5.h"

namespace metarig::pipeline {
namespace {

bool is_of_kind(const std::filesystem::path& file, const char* kind) {
  try {
    const io::Hdf5Reader opened(file, {kind, std::numeric_limits<int>::max()});
    return true;
  } catch (const io::InputError&) {
    return false;
  }
}

}  // namespace

void require_safe_output(const std::filesystem::path& out, std::string_view kind,
                         const std::vector<std::filesystem::path>& inputs) {
  io::require_writable(out);
  for (const std::filesystem::path& input : inputs) {
    std::error_code absent;
    if (std::filesystem::equivalent(out, input, absent)) {
      throw io::InputError("{}: is an input, and the output would replace it", out.string());
    }
  }
  for (const char* other : {"mask", "calibration", "captures"}) {
    if (other != kind && is_of_kind(out, other)) {
      throw io::InputError("{}: is a {} file, and a {} file would replace it", out.string(), other,
                           kind);
    }
  }
}

}  // namespace metarig::pipeline
