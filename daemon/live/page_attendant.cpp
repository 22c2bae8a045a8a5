#include "daemon/live/page_attendant.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <nlohmann/json.hpp>
#include <utility>

namespace metarig::daemon {

std::string PageAttendant::ask(const rigs::Question& question, const std::function<void()>& check) {
  constexpr std::chrono::milliseconds kTick{100};
  spdlog::info("waiting for an answer on the page: {}", question.text);
  std::unique_lock lock(mutex_);
  question_ = question;
  ++number_;
  while (!answered_.wait_for(lock, kTick, [this] { return !question_; })) {
    lock.unlock();
    try {
      check();
    } catch (...) {
      lock.lock();
      question_.reset();
      throw;
    }
    lock.lock();
  }
  return answer_;
}

io::Json PageAttendant::question() const {
  const std::scoped_lock lock(mutex_);
  if (!question_) return nullptr;
  return {{"number", number_},
          {"axis", question_->axis},
          {"text", question_->text},
          {"wants_value", question_->wants_value}};
}

bool PageAttendant::answer(std::int64_t number, std::string text) {
  const std::scoped_lock lock(mutex_);
  if (!question_ || number != number_) return false;
  question_.reset();
  answer_ = std::move(text);
  answered_.notify_all();
  return true;
}

}  // namespace metarig::daemon
