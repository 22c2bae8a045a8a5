#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <nlohmann/json.hpp>
#include <string>

#include "daemon/live/preview.h"
#include "io/duration.h"
#include "io/json.h"

namespace metarig::daemon {

// What the rig's thread and the viewers share of the live view: how long the picture is held, the
// mask, and the frames that viewers were sent. Thread-safe.
class ViewState {
 public:
  void hold(io::Seconds duration);
  // Starts a hold's time again, unless it has run out.
  void extend();
  bool held() const;

  // `id` is empty for no mask. Another mask has no file until it is named.
  void set_mask(const std::string& id, io::Json tiles);
  void name_mask(const std::string& file);
  io::Json tiles() const;

  // The last few are kept, since a viewer's screen lags behind the camera.
  void note_previewed(std::shared_ptr<const Snapshot> snapshot);
  // Null once it has gone.
  std::shared_ptr<const Snapshot> previewed(std::int64_t number) const;

  io::Json status() const;

 private:
  using Moment = std::chrono::time_point<std::chrono::steady_clock, io::Seconds>;

  io::Seconds time_left() const;

  mutable std::mutex mutex_;
  io::Seconds hold_{};
  Moment held_since_;
  std::string mask_id_;
  std::string mask_file_;
  io::Json tiles_ = io::Json::array();
  std::deque<std::shared_ptr<const Snapshot>> previewed_;
};

}  // namespace metarig::daemon
