#include "rigs/axes/axis_conformance.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "io/error.h"

namespace metarig::rigs {
namespace {

// Each check throws io::Error to fail, and returns why it was skipped, or nothing.
class AxisTrial {
 public:
  AxisTrial(Axes& axes, const std::string& name, drivers::Clock& clock,
            const io::Progress& progress)
      : axes_(axes), axis_(axis_named(axes.options(), name)), clock_(clock), progress_(progress) {}

  std::string stays_put() {
    start_ = read();
    clock_.sleep(io::Seconds(0.1));
    require_at(start_, "while it was only asked where it is");
    return "";
  }

  std::string refuses_beyond_limits() {
    for (const double target : {axis_.min - 1, axis_.max + 1}) {
      try {
        move(target);
      } catch (const io::InputError&) {
        continue;
      }
      throw io::Error("it took a move to {}", describe_position(axis_, target));
    }
    require_at(start_, "after the refusals");
    return "";
  }

  std::string arrives() {
    for (const double share : {0.75, 0.25, 0.5}) {
      move(at(share));
      require_at(at(share), "once the move had returned");
    }
    return "";
  }

  std::string stops() {
    if (axis_.has_slots()) return "a wheel cannot stop between its slots";
    if (axis_.driver == "manual") return "it is moved by hand";
    move(at(0.1));
    const io::Progress cancelling([&](const io::Step& step) {
      progress_.report(step.stage, step.done, step.total);
      const auto status = axes_.states()[&axis_ - axes_.options().data()].status;
      return !status || !status->moving;
    });
    try {
      axes_.move(axis_.name, at(0.9), cancelling);
      return "it was never seen in motion";
    } catch (const io::Cancelled&) {
      progress_.report("conformance", 0, 0);
    }
    if (std::abs(read() - at(0.9)) > axis_.tolerance) return "";
    throw io::Error("it went on to its target");
  }

  std::string returns() {
    if (start_ < axis_.min || start_ > axis_.max) return "it began outside its limits";
    move(start_);
    require_at(start_, "at the end");
    return "";
  }

 private:
  double read() { return axes_.read(axis_.name, progress_); }
  void move(double target) { axes_.move(axis_.name, target, progress_); }

  double at(double share) const {
    const double value = std::lerp(axis_.min, axis_.max, share);
    return axis_.has_slots() ? std::round(value) : value;
  }

  void require_at(double expected, const char* when) {
    const double found = read();
    if (std::abs(found - expected) <= axis_.tolerance) return;
    throw io::Error("it stood at {} and not {} {}", describe_position(axis_, found),
                    describe_position(axis_, expected), when);
  }

  Axes& axes_;
  const AxisOptions& axis_;
  drivers::Clock& clock_;
  const io::Progress& progress_;
  double start_ = 0;
};

}  // namespace

std::vector<ConformanceResult> run_axis_conformance(Axes& axes, const std::string& name,
                                                    drivers::Clock& clock,
                                                    const io::Progress& progress) {
  using Check = std::pair<const char*, std::string (AxisTrial::*)()>;
  AxisTrial trial(axes, name, clock, progress);
  std::vector<ConformanceResult> results;
  for (const auto& [title, check] :
       {Check{"tells its position, and stays there", &AxisTrial::stays_put},
        Check{"refuses targets beyond its limits", &AxisTrial::refuses_beyond_limits},
        Check{"arrives from either side", &AxisTrial::arrives},
        Check{"stops when it is cancelled", &AxisTrial::stops},
        Check{"goes back to where it began", &AxisTrial::returns}}) {
    const bool trusted = std::ranges::all_of(results, &ConformanceResult::passed);
    ConformanceResult& result = results.emplace_back();
    result.name = fmt::format("axis {}: {}", name, title);
    try {
      result.skipped = trusted ? (trial.*check)() : "an axis that has failed is not moved again";
    } catch (const io::Cancelled&) {
      throw;
    } catch (const io::Error& error) {
      result.failure = error.what();
    }
  }
  return results;
}

}  // namespace metarig::rigs
