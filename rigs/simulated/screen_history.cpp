#include "rigs/simulated/screen_history.h"

#include <algorithm>
#include <cmath>

#include "rigs/simulated/random.h"

namespace metarig::rigs {
namespace {

// After so many time constants, a fade is over.
constexpr double kFadeLifetimes = 16;
// Under a tenth of a 12-bit step. Dropping such traces lets a still picture's image be reused.
constexpr double kFaintestShare = 2e-5;

}  // namespace

ScreenHistory::ScreenHistory(const Truth& truth)
    : display_(truth.display),
      period_(1 / truth.bench.display.refresh_hz),
      seed_(truth.seed),
      changes_{{-kFadeLifetimes * display_.fade, std::make_shared<drivers::Picture>()}} {}

io::Seconds ScreenHistory::next_refresh(io::Seconds time) const {
  constexpr double kRounding = 1e-6;
  return (std::floor(time / period_ + kRounding) + 1) * period_;
}

void ScreenHistory::hand_over(const drivers::Picture& picture, io::Seconds time,
                              std::uint64_t name) {
  while (changes_.size() > 1 && changes_[1].onset + kFadeLifetimes * display_.fade <= time) {
    changes_.pop_front();
  }
  if (picture == *changes_.back().picture) return;
  Draws jitter(io::derive_seed(seed_, name), "jitter");
  const io::Seconds onset = time + display_.lag + jitter.between(0, 1) * display_.jitter;
  changes_.push_back(
      {std::max(onset, changes_.back().onset), std::make_shared<drivers::Picture>(picture)});
}

ScreenHistory::Light ScreenHistory::light_between(io::Seconds start, io::Seconds end) const {
  Light light{.lit = lit_until(end) - lit_until(start)};
  if (light.lit <= io::Seconds::zero()) return {};
  double left = 1;  // the share of this picture and all later ones
  double kept = 0;
  for (std::size_t i = 0; i < changes_.size(); ++i) {
    const double later =
        i + 1 < changes_.size() ? lit_after_change(changes_[i + 1], start, end) / light.lit : 0;
    if (const auto share = static_cast<float>(left - later); share > kFaintestShare) {
      light.blend.push_back({changes_[i].picture, share});
      kept += share;
    }
    left = later;
  }
  for (BlendPart& part : light.blend) part.share /= kept;
  return light;
}

// The panel shines during the first part of each refresh period.
io::Seconds ScreenHistory::lit_until(io::Seconds time) const {
  const double periods = std::floor(time / period_);
  const double into_pulse = (time / period_ - periods) / (display_.duty_percent / 100);
  return (periods + std::min(into_pulse, 1.0)) * period_;
}

// The lit time after the onset, less what earlier pictures keep of it as they fade.
io::Seconds ScreenHistory::lit_after_change(const Change& change, io::Seconds start,
                                            io::Seconds end) const {
  start = std::max(start, change.onset);
  if (start >= end) return {};
  io::Seconds lit = lit_until(end) - lit_until(start);
  const io::Seconds faded = std::min(end, change.onset + kFadeLifetimes * display_.fade);
  const double duty = display_.duty_percent / 100;
  const auto afterglow = [&](io::Seconds t) {
    return std::exp((change.onset - t) / display_.fade);
  };
  for (auto pulse = static_cast<std::int64_t>(start / period_); pulse * period_ < faded; ++pulse) {
    const io::Seconds from = std::max(start, pulse * period_);
    const io::Seconds to = std::min(faded, (pulse + duty) * period_);
    if (from < to) lit -= display_.fade / duty * (afterglow(from) - afterglow(to));
  }
  return lit;
}

}  // namespace metarig::rigs
