#include "daemon/live/event_log.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <string_view>
#include <vector>

#include "io/duration.h"

namespace metarig::daemon {
namespace {

// Only a write finds out that a viewer has gone.
constexpr std::chrono::seconds kHeartbeat{2};
constexpr std::chrono::seconds kViewerGoneAfter{1};

}  // namespace

// Numbers start from the time, so that no position in an earlier daemon's log lies in this one.
EventLog::EventLog()
    : last_number_(static_cast<std::uint64_t>(io::to_us(io::unix_time()))),
      last_dropped_(last_number_) {}

void EventLog::append(const std::string& topic, const io::Json& data) { add(topic, data, false); }

void EventLog::replace(const std::string& topic, const io::Json& data) { add(topic, data, true); }

void EventLog::add(const std::string& topic, const io::Json& data, bool replaces) {
  auto text =
      std::make_shared<std::string>("event: " + topic + "\ndata: " + io::to_text(data) + "\n\n");
  const std::scoped_lock lock(mutex_);
  if (replaces) std::erase_if(events_, [&](const Event& event) { return event.topic == topic; });
  if (events_.size() == kKeptEvents) {
    last_dropped_ = events_.front().number;
    events_.pop_front();
  }
  events_.push_back({++last_number_, topic, std::move(text)});
}

EventLog::Text EventLog::next(const std::set<std::string>& topics, std::uint64_t& position) {
  const std::scoped_lock lock(mutex_);
  for (const std::string& topic : topics) last_asked_[topic] = Clock::now();
  auto event = std::ranges::upper_bound(events_, position, {}, &Event::number);
  for (; event != events_.end(); ++event) {
    position = event->number;
    if (topics.contains(event->topic)) return event->text;
  }
  return nullptr;
}

http::Stream EventLog::follow(const std::set<std::string>& topics) {
  return [this, topics, position = std::uint64_t{0}, last_sent = Clock::now()]() mutable {
    Text text = next(topics, position);
    const auto now = Clock::now();
    if (!text && now - last_sent > kHeartbeat) text = std::make_shared<std::string>(":\n\n");
    if (text) last_sent = now;
    return text;
  };
}

std::string EventLog::since(const std::set<std::string>& topics, std::uint64_t position) {
  constexpr std::string_view kDataLine = "\ndata: ";
  const std::scoped_lock lock(mutex_);
  for (const std::string& topic : topics) last_asked_[topic] = Clock::now();
  const bool missed = position < last_dropped_ || position > last_number_;
  std::vector<std::string> listed;
  for (const Event& event : events_) {
    if (!topics.contains(event.topic) || (!missed && event.number <= position)) continue;
    const std::string_view text = *event.text;
    listed.push_back(fmt::format(R"({{"topic":"{}","data":{}}})", event.topic,
                                 text.substr(text.find(kDataLine) + kDataLine.size())));
  }
  return fmt::format(R"({{"position":{},"missed":{},"events":[{}]}})", last_number_, missed,
                     fmt::join(listed, ","));
}

bool EventLog::has_viewers(const std::string& topic) const {
  const std::scoped_lock lock(mutex_);
  return last_asked_.contains(topic) && Clock::now() - last_asked_.at(topic) < kViewerGoneAfter;
}

}  // namespace metarig::daemon
