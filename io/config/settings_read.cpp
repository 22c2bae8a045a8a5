#include "io/config/settings_read.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "io/storage/hash.h"

namespace metarig::io {
namespace {

thread_local SettingsRead* settings_listener = nullptr;

Json with_whole_numbers(Json value) {
  constexpr double kLargestExact = 0x1p53;
  if (value.is_structured()) {
    for (Json& item : value) item = with_whole_numbers(item);
  }
  if (!value.is_number_float()) return value;
  const auto number = value.get<double>();
  const bool whole = number == std::floor(number) && std::abs(number) < kLargestExact;
  return whole ? Json(static_cast<std::int64_t>(number)) : value;
}

}  // namespace

SettingsRead SettingsRead::by(const std::function<void()>& readers) {
  struct Listening {
    SettingsRead* before;
    ~Listening() { settings_listener = before; }
  };
  SettingsRead read;
  const Listening listening{std::exchange(settings_listener, &read)};
  readers();
  return read;
}

SettingsRead::Setting* SettingsRead::note(const std::string& key) {
  return settings_listener == nullptr ? nullptr : &settings_listener->settings_[key];
}

bool SettingsRead::reads(const std::string& key) const {
  return std::ranges::any_of(settings_, [&](const auto& entry) {
    return entry.first == key ? !entry.second.value.is_object()
                              : entry.first.starts_with(key + ".");
  });
}

Json SettingsRead::unusual() const {
  Json values = Json::object();
  for (const auto& [key, setting] : settings_) {
    const bool usual = setting.value.is_object() || setting.value == setting.fallback;
    if (setting.value.is_null() || (usual && !setting.presence_asked)) continue;
    std::error_code not_a_name;
    values[key] = is_regular_file(setting.file, not_a_name) ? Json(sha256_of_file(setting.file))
                                                            : with_whole_numbers(setting.value);
  }
  return values;
}

}  // namespace metarig::io
