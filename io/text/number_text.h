#pragma once

#include <charconv>
#include <optional>
#include <string_view>

namespace metarig::io {

// Nothing unless all of `text` is a T, written as in the C locale. Integers may take a base.
template <typename T>
std::optional<T> number_from(std::string_view text, auto... base) {
  T value{};
  const char* last = text.data() + text.size();
  const auto [end, error] = std::from_chars(text.data(), last, value, base...);
  return error == std::errc() && end == last ? std::optional(value) : std::nullopt;
}

}  // namespace metarig::io
