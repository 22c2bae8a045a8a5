#include "pipeline/output_guard.h"

#include "io/error.h"
#include "io/storage/hdf5.h"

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

}  // namespace metarig::pipeline
