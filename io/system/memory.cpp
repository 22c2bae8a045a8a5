#include "io/system/memory.h"

#include <sys/resource.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <optional>
#include <vector>

#include "io/error.h"
#include "io/text/number_text.h"

namespace metarig::io {
namespace {

struct MemoryLimit {
  const char* name;
  double total = 0;
  double used = 0;
  double most_used = 0;

  double free() const { return std::max(total - used, 0.0); }
};

// Of a line such as "VmRSS:  1234 kB".
std::optional<double> listed_bytes(const char* file, std::string_view field) {
  std::ifstream words(file);
  for (std::string word; words >> word;) {
    if (word != field || !(words >> word)) continue;
    if (const auto kibibytes = number_from<double>(word)) return 1024 * *kibibytes;
  }
  return std::nullopt;
}

// The tightest of this process's control groups and those above them, in version 2 or 1.
double control_group_limit() {
  double limit = INFINITY;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = line.starts_with("0::");
    if (!unified && line.find(":memory:") == std::string::npos) continue;
    const std::filesystem::path root = unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
    std::filesystem::path folder;
    for (const auto& part : std::filesystem::path(line.substr(line.find(':', 2) + 1))) {
      folder /= part == "/" ? root : part;
      std::string text;
      std::ifstream(folder / (unified ? "memory.max" : "memory.limit_in_bytes")) >> text;
      limit = std::min(limit, number_from<double>(text).value_or(INFINITY));
    }
  }
  return limit;
}

MemoryLimit tightest_limit() {
  const auto own = [](const char* field) {
    return listed_bytes("/proc/self/status", field).value_or(0);
  };
  const auto allowed = [](auto resource) -> double {
    rlimit limit{RLIM_INFINITY, RLIM_INFINITY};
    getrlimit(resource, &limit);
    return limit.rlim_cur == RLIM_INFINITY ? INFINITY : static_cast<double>(limit.rlim_cur);
  };
  const double resident = own("VmRSS:");
  const double unused = listed_bytes("/proc/meminfo", "MemAvailable:").value_or(INFINITY) +
                        listed_bytes("/proc/meminfo", "SwapFree:").value_or(0);
  const std::vector<MemoryLimit> limits = {
      {"this machine", resident + unused, resident, own("VmHWM:")},
      {"the job's or container's limit", control_group_limit(), resident, own("VmHWM:")},
      {"ulimit -v", allowed(RLIMIT_AS), own("VmSize:"), own("VmPeak:")},
      {"ulimit -d", allowed(RLIMIT_DATA), own("VmData:"), own("VmHWM:")}};
  return std::ranges::min(limits, {}, &MemoryLimit::free);
}

std::string memory_size(double bytes) {
  if (bytes < 1e6) return fmt::format("{:.0f} kB", std::ceil(bytes / 1e3));
  return bytes < 1e9 ? fmt::format("{:.0f} MB", bytes / 1e6)
                     : fmt::format("{:.2f} GB", bytes / 1e9);
}

}  // namespace

void require_memory(std::string_view what, double bytes,
                    const std::function<std::string(double share)>& what_would_fit) {
  const MemoryLimit limit = tightest_limit();
  if (bytes <= limit.free()) return;
  throw Error("{} needs about {} of memory, but {} leaves {}; {}", what, memory_size(bytes),
              limit.name, memory_size(limit.free()), what_would_fit(limit.free() / bytes));
}

std::string out_of_memory_message(std::string_view what, double bytes, std::string_view advice) {
  const MemoryLimit limit = tightest_limit();
  return fmt::format(
      "{} ran out of memory: it had taken up to {} and needed {}, but {} allows {}; {}", what,
      memory_size(limit.most_used), bytes > 0 ? memory_size(bytes) + " more" : "more", limit.name,
      memory_size(limit.total), advice);
}

std::string failure_message(const std::exception& error, std::string_view what) {
  if (dynamic_cast<const std::bad_alloc*>(&error) == nullptr) return error.what();
  const auto* sized = dynamic_cast<const OutOfMemory*>(&error);
  return out_of_memory_message(
      what, sized == nullptr ? 0 : static_cast<double>(sized->bytes),
      "give it more, or use fewer threads (METARIG_THREADS), fewer or smaller images, fewer "
      "kernels or a smaller layout.upscale");
}

}  // namespace metarig::io
