#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <utility>

namespace metarig::io {

// A job could not be done (exit status 1). The message is for the user, formatted by {fmt}.
class Error : public std::runtime_error {
 public:
  template <typename... Args>
  explicit Error(fmt::format_string<Args...> message, Args&&... args)
      : std::runtime_error(fmt::format(message, std::forward<Args>(args)...)) {}
};

// Bad usage or input (exit status 2). Names the file, the key or line, and the cause.
class InputError : public Error {
 public:
  using Error::Error;
};

// Work stopped at a safe point until someone mends the cause (a full disk, a frozen display).
// The same call then continues it; the daemon pauses the job.
class NeedsAttention : public Error {
 public:
  using Error::Error;
};

// The progress listener asked to stop.
class Cancelled : public Error {
 public:
  Cancelled() : Error("stopped on request") {}
};

}  // namespace metarig::io
