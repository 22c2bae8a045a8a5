#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/storage/bundle.h"

// The names of the classes of a set that stores only their numbers.
namespace metarig::io {

// Whether a file with this member_key() lists them: CIFAR's own files, or "classes.txt".
bool is_class_list(const std::string& key);

// From the first of `lists` that has a name for each class. Empty when none has.
std::vector<std::string> listed_class_names(const Bundle& lists, int class_count);

// For a public set that ships without them, known by its training labels. Otherwise empty.
std::vector<std::string> known_class_names(const Member& training_labels);

}  // namespace metarig::io
