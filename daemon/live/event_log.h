#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "daemon/http/message.h"
#include "io/json.h"

namespace metarig::daemon {

inline constexpr std::size_t kKeptEvents = 400;

// The live stream, as server-sent events. Recent events are kept once for all viewers, and a
// viewer is only a position among them: one that falls behind skips ahead, and costs no memory
// and no one's time. Thread-safe; it must outlive its streams.
class EventLog {
 public:
  EventLog();

  // For news, such as a line of the log.
  void append(const std::string& topic, const io::Json& data);
  // For a state, such as a preview frame, of which only the newest matters.
  void replace(const std::string& topic, const io::Json& data);

  // The kept events of `topics`, and then those to come.
  http::Stream follow(const std::set<std::string>& topics);
  // For a viewer that asks in turns: {"position", "missed", "events": [{"topic", "data"}]} as text,
  // with the kept events after `position`. `missed` says that some have gone, or that the position
  // is another daemon's.
  std::string since(const std::set<std::string>& topics, std::uint64_t position);
  // Viewers that have stopped reading do not count.
  bool has_viewers(const std::string& topic) const;

 private:
  using Clock = std::chrono::steady_clock;
  using Text = std::shared_ptr<const std::string>;
  struct Event {
    std::uint64_t number = 0;
    std::string topic;
    Text text;
  };

  void add(const std::string& topic, const io::Json& data, bool replaces);
  Text next(const std::set<std::string>& topics, std::uint64_t& position);

  mutable std::mutex mutex_;
  std::deque<Event> events_;
  std::uint64_t last_number_;
  std::uint64_t last_dropped_;
  std::map<std::string, Clock::time_point> last_asked_;  // by topic
};

}  // namespace metarig::daemon
