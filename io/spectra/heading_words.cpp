#include "io/spectra/heading_words.h"

#include <algorithm>

#include "io/text/ascii.h"
#include "io/text/text.h"

namespace metarig::io {

Words words_of(std::string_view text) {
  Words words(1);
  for (const char letter : lower_case(text)) {
    const auto code = static_cast<unsigned char>(letter);
    if (is_ascii_letter(letter) || code >= 0x80) {
      words.back() += letter;
    } else if (!words.back().empty()) {
      words.emplace_back();
    }
  }
  if (words.back().empty()) words.pop_back();
  return words;
}

Words parted_words_of(std::string_view text) {
  const auto upper = [&](std::size_t i) { return ascii_lower(text[i]) != text[i]; };
  const auto lower = [&](std::size_t i) {
    return i < text.size() && is_ascii_letter(text[i]) && !upper(i);
  };
  std::string parted;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (i > 0 && upper(i) && (lower(i - 1) || lower(i + 1))) parted += ' ';
    parted += text[i];
  }
  return words_of(parted);
}

bool is_one_of(std::string_view word, WordChoices choices) {
  return std::ranges::any_of(choices, [&](std::string_view choice) {
    if (!choice.ends_with('*')) return word == choice;
    choice.remove_suffix(1);
    if (!choice.starts_with('*')) return word.starts_with(choice);
    return word.find(choice.substr(1)) != std::string_view::npos;
  });
}

bool has_word(const Words& words, WordChoices choices) {
  return std::ranges::any_of(words, [&](const auto& word) { return is_one_of(word, choices); });
}

}  // namespace metarig::io
