#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <optional>
#include <string>

#include "io/json.h"
#include "rigs/axes/attendant.h"

namespace metarig::daemon {

// Puts a manual axis's question into the daemon's status, and holds the job until it is answered.
class PageAttendant final : public rigs::Attendant {
 public:
  std::string ask(const rigs::Question& question, const std::function<void()>& check) override;

  // These two are for any thread. The first gives null while nothing is asked.
  io::Json question() const;
  // False unless that question is the open one, so that a second click confirms no further move.
  bool answer(std::int64_t number, std::string text);

 private:
  mutable std::mutex mutex_;
  std::condition_variable answered_;
  std::optional<rigs::Question> question_;
  std::int64_t number_ = 0;
  std::string answer_;
};

}  // namespace metarig::daemon
