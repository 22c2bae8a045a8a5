#pragma once

#include <string>

// Marks an extern "C" function that a module offers.
#define METARIG_EXPORT __attribute__((visibility("default")))

// Modules hold the code that needs OpenCV, whose hundred shared libraries would otherwise be loaded
// by every command. See metarig_module() in cmake/Folders.cmake.
namespace metarig::io {

// Loads metarig-<module>.so for good, from ../lib/metarig as seen from the running program, or else
// from the run path. Throws Error if it cannot.
void* module_symbol(const std::string& module, const char* name);

template <typename Function>
Function* module_function(const std::string& module, const char* name) {
  return reinterpret_cast<Function*>(module_symbol(module, name));
}

}  // namespace metarig::io
