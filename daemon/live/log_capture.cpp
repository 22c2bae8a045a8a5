#include "daemon/live/log_capture.h"

#include <fcntl.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/sinks/rotating_file_sink.h>
#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "io/storage/provenance.h"

namespace metarig::daemon {
namespace {

constexpr std::size_t kLogFileBytes = 5 << 20;
constexpr std::size_t kOlderLogFiles = 4;

class EventSink final : public spdlog::sinks::base_sink<std::mutex> {
 public:
  explicit EventSink(EventLog& events) : events_(events) {}

 private:
  void sink_it_(const spdlog::details::log_msg& line) override {
    events_.append("log", {{"time", io::utc_timestamp()},
                           {"level", spdlog::level::to_string_view(line.level).data()},
                           {"message", std::string(line.payload.data(), line.payload.size())}});
  }
  void flush_() override {}

  EventLog& events_;
};

}  // namespace

LogCapture::LogCapture(const std::filesystem::path& file, EventLog& events)
    : previous_(spdlog::default_logger()) {
  spdlog::file_event_handlers handlers;
  handlers.after_open = [](const std::string&, std::FILE* opened) {
    fcntl(fileno(opened), F_SETFD, FD_CLOEXEC);
  };
  const auto rotating = std::make_shared<spdlog::sinks::rotating_file_sink_mt>(
      file.string(), kLogFileBytes, kOlderLogFiles, false, handlers);
  rotating->set_pattern("%Y-%m-%dT%T.%e%z %l: %v");

  const auto logger = previous_->clone(previous_->name());
  logger->sinks().push_back(std::make_shared<EventSink>(events));
  logger->sinks().push_back(rotating);
  logger->flush_on(spdlog::level::info);
  spdlog::set_default_logger(logger);
}

LogCapture::~LogCapture() { spdlog::set_default_logger(previous_); }

}  // namespace metarig::daemon
