#pragma once

#include <string>
#include <utility>
#include <vector>

#include "io/config/key_listener.h"

// What a key allows and what it is by default, in words for its users.
namespace metarig::io {

// "a whole number from 1 to 8"
std::string values_in_words(const KeyDeclaration& declared);

// A KeyCase's `when`, and the default that a key had in that case.
using CaseDefault = std::pair<std::string, Json>;

// "0 with `ideal`; drawn from 17 to 40 with `bench` or `lab`". `key` is for a message.
std::string defaults_in_words(const std::string& key, const std::vector<CaseDefault>& defaults);

}  // namespace metarig::io
