#include <algorithm>
#include <cmath>

#include "cli/command.h"
#include "io/error.h"
#include "io/text/number_text.h"

namespace metarig::cli {

bool Arguments::has(const std::string& name) const {
  const auto found = values.find(name);
  return found != values.end() && !found->second.empty();
}

std::string Arguments::text(const std::string& name, const std::string& fallback) const {
  return has(name) ? values.at(name).back() : fallback;
}

std::optional<std::filesystem::path> Arguments::optional_path(const std::string& name) const {
  return has(name) ? std::optional(path(name)) : std::nullopt;
}

std::optional<double> Arguments::number(const std::string& name, io::Range range) const {
  if (!has(name)) return std::nullopt;
  const std::string typed = text(name);
  const double value = io::number_from<double>(typed).value_or(NAN);
  if (!std::isfinite(value)) throw io::InputError("{} {}: must be a number", name, typed);
  if (value < range.min) throw io::InputError("{} {}: must be at least {}", name, typed, range.min);
  if (value > range.max) throw io::InputError("{} {}: must be at most {}", name, typed, range.max);
  return value;
}

std::optional<int> Arguments::integer(const std::string& name, io::Range range) const {
  constexpr double kLargest = std::numeric_limits<int>::max();
  const auto value = number(name, {std::max(range.min, -kLargest), std::min(range.max, kLargest)});
  if (!value) return std::nullopt;
  if (*value != std::floor(*value)) {
    throw io::InputError("{} {}: must be a whole number", name, text(name));
  }
  return static_cast<int>(*value);
}

}  // namespace metarig::cli
