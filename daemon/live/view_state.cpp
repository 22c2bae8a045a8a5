#include "daemon/live/view_state.h"

#include <algorithm>
#include <utility>

namespace metarig::daemon {

void ViewState::hold(io::Seconds duration) {
  const std::scoped_lock lock(mutex_);
  hold_ = duration;
  held_since_ = std::chrono::steady_clock::now();
}

void ViewState::extend() {
  const std::scoped_lock lock(mutex_);
  if (time_left().count() > 0) held_since_ = std::chrono::steady_clock::now();
}

bool ViewState::held() const {
  const std::scoped_lock lock(mutex_);
  return time_left().count() > 0;
}

void ViewState::set_mask(const std::string& id, io::Json tiles) {
  const std::scoped_lock lock(mutex_);
  if (id != mask_id_) mask_file_.clear();
  mask_id_ = id;
  tiles_ = std::move(tiles);
}

void ViewState::name_mask(const std::string& file) {
  const std::scoped_lock lock(mutex_);
  mask_file_ = file;
}

io::Json ViewState::tiles() const {
  const std::scoped_lock lock(mutex_);
  return tiles_;
}

void ViewState::note_previewed(std::shared_ptr<const Snapshot> snapshot) {
  constexpr std::size_t kKeptFrames = 10;
  const std::scoped_lock lock(mutex_);
  if (previewed_.size() == kKeptFrames) previewed_.pop_front();
  previewed_.push_back(std::move(snapshot));
}

std::shared_ptr<const Snapshot> ViewState::previewed(std::int64_t number) const {
  const std::scoped_lock lock(mutex_);
  const auto found = std::ranges::find(previewed_, number, &Snapshot::number);
  return found == previewed_.end() ? nullptr : *found;
}

io::Json ViewState::status() const {
  const std::scoped_lock lock(mutex_);
  return {{"time_s", io::unix_time().count()},
          {"held_s", time_left().count()},
          {"mask", mask_file_},
          {"mask_id", mask_id_}};
}

io::Seconds ViewState::time_left() const {
  return std::max<io::Seconds>(io::Seconds(0),
                               held_since_ + hold_ - std::chrono::steady_clock::now());
}

}  // namespace metarig::daemon
