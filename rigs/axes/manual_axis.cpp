#include "rigs/axes/manual_axis.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "io/error.h"
#include "io/text/number_text.h"
#include "io/text/text.h"

namespace metarig::rigs {
namespace {

// The person deals in what the screw itself reads, which includes the origin.
class ManualAxis final : public drivers::Axis {
 public:
  ManualAxis(const AxisOptions& options, Attendant* const& attendant)
      : options_(options), attendant_(attendant), hand_(options.open ? options.open() : nullptr) {}

  drivers::AxisStatus status() override {
    if (hand_) return hand_->status();
    auto& known = person().positions;
    if (!known.contains(options_.name)) known[options_.name] = ask_position() - options_.origin;
    return {.position = known[options_.name] + options_.origin};
  }

  void start_move(double position) override {
    const double target = position - options_.origin;
    // Until it is confirmed, the screw may stand anywhere.
    person().positions.erase(options_.name);
    const std::string text = fmt::format("Set the axis {} to {}{}.", options_.name,
                                         describe_position(options_, position),
                                         options_.backlash > 0 ? ", coming from below" : "");
    person().ask({options_.name, text}, check_);
    person().positions[options_.name] = target;
    if (hand_) hand_->start_move(position);
  }

  void start_homing() override {
    throw io::InputError("the axis {} is moved by hand, and has no home", options_.name);
  }
  void stop() override {}
  void while_waiting(const std::function<void()>& check) override { check_ = check; }

 private:
  Attendant& person() const {
    if (attendant_ != nullptr) return *attendant_;
    throw io::NeedsAttention("the axis {} is moved by hand, and there is nobody to ask",
                             options_.name);
  }

  std::optional<double> understand(std::string answer) const {
    if (options_.has_slots()) {
      if (std::ranges::count(options_.slots, answer) == 0) return std::nullopt;
      return value_of(options_, answer);
    }
    std::ranges::replace(answer, ',', '.');
    const auto number = io::number_from<double>(answer.substr(answer.starts_with('+') ? 1 : 0));
    return number && std::isfinite(*number) ? number : std::nullopt;
  }

  double ask_position() const {
    const std::string form = options_.has_slots()
                                 ? fmt::format("one of: {}", fmt::join(options_.slots, ", "))
                                 : "a number, in " + options_.unit;
    for (std::string preface;; preface = "That was not understood. ") {
      const std::string text =
          fmt::format("{}Where does the axis {} stand? Give {}.", preface, options_.name, form);
      const std::string answer = person().ask({options_.name, text, true}, check_);
      if (const auto value = understand(std::string(io::trim(answer)))) return *value;
    }
  }

  AxisOptions options_;
  Attendant* const& attendant_;
  std::unique_ptr<drivers::Axis> hand_;
  std::function<void()> check_ = [] {};
};

}  // namespace

std::unique_ptr<drivers::Axis> make_manual_axis(const AxisOptions& options,
                                                Attendant* const& attendant) {
  return std::make_unique<ManualAxis>(options, attendant);
}

}  // namespace metarig::rigs
