#pragma once

#include <cstddef>
#include <exception>
#include <functional>
#include <new>
#include <string>
#include <string_view>

namespace metarig::io {

// What `new` throws in metarig's own programs.
struct OutOfMemory : std::bad_alloc {
  explicit OutOfMemory(std::size_t asked) : bytes(asked) {}

  std::size_t bytes;
};

// Throws Error if `bytes` more cannot be had. Linux would rather grant them, and kill the process
// when it uses them. `what_would_fit` words the advice, given the share of them that is free.
void require_memory(std::string_view what, double bytes,
                    const std::function<std::string(double share)>& what_would_fit);

// `bytes` is the size of the request that failed, or 0 if that is unknown.
std::string out_of_memory_message(std::string_view what, double bytes, std::string_view advice);

// The exception's message; for std::bad_alloc, one that says how much memory `what` lacked.
std::string failure_message(const std::exception& error, std::string_view what);

}  // namespace metarig::io
