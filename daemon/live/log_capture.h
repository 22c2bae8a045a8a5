#pragma once

#include <filesystem>
#include <memory>

#include "daemon/live/event_log.h"

namespace spdlog {
class logger;
}

namespace metarig::daemon {

// While it lives, the program's log also goes to a rotating file and to the live stream. Make and
// destroy it while no other thread logs.
class LogCapture {
 public:
  LogCapture(const std::filesystem::path& file, EventLog& events);
  ~LogCapture();
  LogCapture(const LogCapture&) = delete;
  LogCapture& operator=(const LogCapture&) = delete;

 private:
  std::shared_ptr<spdlog::logger> previous_;
};

}  // namespace metarig::daemon
