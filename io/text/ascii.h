#pragma once

// What <cctype> answers depends on the locale that a host program has set.
namespace metarig::io {

constexpr char ascii_lower(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

constexpr bool is_ascii_letter(char letter) {
  return ascii_lower(letter) >= 'a' && ascii_lower(letter) <= 'z';
}

}  // namespace metarig::io
