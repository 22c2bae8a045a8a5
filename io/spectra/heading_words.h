#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

namespace metarig::io {

using Words = std::vector<std::string>;
// A choice that ends in '*' is a stem, and one that also starts with it may lie anywhere in a word.
using WordChoices = std::initializer_list<std::string_view>;

// Runs of letters, in lower case: "Wavelength_(µm)" gives "wavelength" and "µm".
Words words_of(std::string_view text);
// The same, but "redLED" and "QERed" are two words each.
Words parted_words_of(std::string_view text);

bool is_one_of(std::string_view word, WordChoices choices);
bool has_word(const Words& words, WordChoices choices);

}  // namespace metarig::io
