#include "calibration/offline/frame_order.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>

#include "calibration/frames/light_meter.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

struct Alignment {
  std::vector<int> shown;
  double cost = 0;
};

// The cheapest way to explain logarithms of light by those expected, where a missing, an extra or
// a swapped frame costs about as much as one that is wholly wrong.
Alignment align(const std::vector<double>& seen, const std::vector<double>& expected) {
  constexpr double kUsualError = 0.25;
  constexpr double kWhollyWrong = 9;
  constexpr double kFault = 8;
  enum Move : std::uint8_t { kMatch, kMissing, kExtra, kSwap };
  const auto frames = static_cast<int>(seen.size());
  const auto pictures = static_cast<int>(expected.size());
  const auto misfit = [&](int frame, int picture) {
    return std::min(std::pow((seen[frame] - expected[picture]) / kUsualError, 2), kWhollyWrong);
  };
  // Only paths near the diagonal are followed.
  constexpr int kSlack = 8;
  const int behind = kSlack + std::max(frames - pictures, 0);
  const int width = 2 * kSlack + std::abs(frames - pictures) + 1;
  io::Array<std::pair<double, Move>> table({frames + 1, width}, {1e300, kMatch});
  const auto cost_at = [&](int frame, int picture) {
    const int column = picture - frame + behind;
    const bool inside = frame >= 0 && picture >= 0 && column >= 0 && column < width;
    return inside ? table(frame, column).first : 1e300;
  };
  table(0, behind).first = 0;
  for (int j = 0; j <= frames; ++j) {
    for (int i = std::max(j - behind, 0); i <= std::min(j - behind + width - 1, pictures); ++i) {
      auto& best = table(j, i - j + behind);
      best = std::min(
          {best, {cost_at(j, i - 1) + kFault, kMissing}, {cost_at(j - 1, i) + kFault, kExtra}});
      if (j < 1 || i < 1) continue;
      best = std::min(best, {cost_at(j - 1, i - 1) + misfit(j - 1, i - 1), kMatch});
      if (j < 2 || i < 2) continue;
      best = std::min(
          best,
          {cost_at(j - 2, i - 2) + kFault + misfit(j - 1, i - 2) + misfit(j - 2, i - 1), kSwap});
    }
  }

  Alignment found{std::vector(frames, kNoPicture), cost_at(frames, pictures)};
  for (int j = frames, i = pictures; j > 0;) {
    const Move move = table(j, i - j + behind).second;
    if (move == kMissing) {
      --i;
    } else if (move == kMatch) {
      found.shown[--j] = --i;
    } else if (move == kSwap) {
      found.shown[--j] = i - 2;
      found.shown[--j] = i - 1;
      i -= 2;
    } else {
      --j;
      for (const int neighbour : {i, i - 1}) {
        if (neighbour >= 0 && neighbour < pictures && misfit(j, neighbour) < kFault / 2) {
          found.shown[j] = neighbour;
        }
      }
    }
  }
  return found;
}

// Gives each pattern the light of the frame of its rank, which allows for any gain, floor and clip.
std::vector<double> by_rank(const std::vector<double>& modelled, std::vector<double> seen) {
  std::vector<double> sorted = modelled;
  std::ranges::sort(sorted);
  std::ranges::sort(seen);
  std::vector<double> expected;
  for (const double light : modelled) {
    const auto equal = std::ranges::equal_range(sorted, light);
    const std::size_t rank = equal.begin() - sorted.begin() + equal.size() / 2;
    expected.push_back(seen[rank * seen.size() / sorted.size()]);
  }
  return expected;
}

std::string name_range(int first, int last, int count) {
  if (first == last) return "picture " + picture_name(first, count);
  return fmt::format("pictures {} to {}", picture_name(first, count), picture_name(last, count));
}

std::vector<std::string> order_faults(const FrameFolder& frames, const std::vector<int>& shown,
                                      int count) {
  std::vector<std::string> faults;
  std::map<int, int> frame_of;
  std::vector<int> firsts;  // the frames that are the first to show their picture
  for (int j = 0; j < std::ssize(shown); ++j) {
    if (shown[j] == kNoPicture) {
      faults.push_back(fmt::format("{} shows none of the pictures clearly", frames.name(j)));
    } else if (const auto [first, is_new] = frame_of.emplace(shown[j], j); !is_new) {
      faults.push_back(fmt::format(
          "{} is doubled: {} and {} both show it{}", name_range(shown[j], shown[j], count),
          frames.name(first->second), frames.name(j),
          frames.read(first->second) == frames.read(j) ? ", as one is a copy of the other" : ""));
    } else {
      firsts.push_back(j);
    }
  }

  std::vector<int> in_order;
  for (const auto& [picture, frame] : frame_of) {
    const int place = firsts[in_order.size()];
    in_order.push_back(frame);
    if (frame <= place) continue;
    // It belongs where another is.
    const auto rank = std::ranges::find(firsts, frame) - firsts.begin();
    const bool mutual = std::next(frame_of.begin(), rank)->second == place;
    faults.push_back(
        mutual ? fmt::format("{} and {} are swapped", frames.name(place), frames.name(frame))
               : fmt::format("{} is out of order: it shows {}", frames.name(frame),
                             name_range(picture, picture, count)));
  }

  if (std::ssize(shown) >= std::min(frames.size(), count)) frame_of.emplace(count, kNoPicture);
  int next = 0;
  std::string place = "before " + frames.name(0);
  for (const auto& [picture, frame] : frame_of) {
    if (picture > next) {
      faults.push_back(fmt::format("the frame of {} is missing, {}",
                                   name_range(next, picture - 1, count), place));
    }
    next = picture + 1;
    if (frame != kNoPicture) place = "after " + frames.name(frame);
  }
  return faults;
}

}  // namespace

double light_in_frame(const RawPixels& frame) {
  const std::vector<float> blocks = block_means(frame);
  return blocks.empty() ? 0 : mean_of(blocks) - quantile(blocks, 0.1);
}

// The display's gamma and each colour's strength are unknown, so a few of each are tried.
std::vector<int> match_by_light(const std::vector<double>& frame_lights,
                                const std::vector<ListedPattern>& patterns) {
  // Fainter than this share of the brightest frames, all count as dark.
  constexpr double kFloorShare = 0.01;
  const std::vector<float> lights(frame_lights.begin(), frame_lights.end());
  const double floor = kFloorShare * quantile(lights, 0.8) + quantile(lights, 0.02) + 1e-6;
  std::vector<double> seen;
  seen.reserve(frame_lights.size());
  for (const double light : frame_lights) seen.push_back(std::log(std::max(light, 0.0) + floor));

  Alignment best{.cost = 1e300};
  for (const double gamma : {2.2, 1.6, 1.0}) {
    std::vector<optics::PerColour> given;
    for (const ListedPattern& pattern : patterns) {
      optics::PerColour& light = given.emplace_back();
      for (int colour = 0; colour < optics::kColours; ++colour) {
        light[colour] = pattern.dose.refresh_periods * pattern.light(colour, gamma);
      }
    }
    optics::PerColour strengths{1, 1, 1};
    double least_cost = 1e300;
    for (int round = 0; round < 2 * optics::kColours; ++round) {
      optics::PerColour tried = strengths;
      for (const double strength : {1.0, 0.5, 0.25, 0.1, 0.001}) {
        tried[round % optics::kColours] = strength;
        std::vector<double> modelled;
        modelled.reserve(given.size());
        for (const optics::PerColour& light : given) {
          modelled.push_back(std::inner_product(light.begin(), light.end(), tried.begin(), 0.0));
        }
        Alignment found = align(seen, by_rank(modelled, seen));
        if (found.cost >= least_cost) continue;
        least_cost = found.cost;
        strengths = tried;
        if (found.cost < best.cost) best = std::move(found);
      }
    }
  }
  return best.shown;
}

void require_order(const FrameFolder& frames, const std::vector<int>& shown, int picture_count,
                   const std::string& advice) {
  constexpr std::size_t kMostNamed = 10;
  std::vector<std::string> faults = order_faults(frames, shown, picture_count);
  if (faults.empty()) return;
  if (faults.size() > kMostNamed) {
    faults.resize(kMostNamed);
    faults.emplace_back("and more");
  }
  throw io::InputError("{}: has {} frames for {} pictures: {}. {}", frames.path().string(),
                       frames.size(), picture_count, fmt::join(faults, "; "), advice);
}

}  // namespace metarig::calibration
