// Thorlabs' FW102C and FW212C filter wheels. They echo each command, answer it, and then prompt.
#include <optional>

#include "drivers/axes/axis_driver.h"
#include "drivers/serial_link.h"
#include "io/text/number_text.h"
#include "io/text/text.h"

namespace metarig::drivers {
namespace {

class Fw102cWheel final : public Axis {
 public:
  explicit Fw102cWheel(const AxisOptions& options)
      : link_({.subject = "the filter wheel",
               .port = options.port,
               .timeout = options.reply_timeout}),
        reply_timeout_(options.reply_timeout) {
    // This ends whatever half of a command it holds. Its complaint is passed over.
    link_.send("\r");
    const std::string model = ask("*idn?");
    if (model.find("FW102C") == std::string::npos && model.find("FW212C") == std::string::npos) {
      throw SettingRefused("{} is no FW102C: it calls itself \"{:.60}\"", link_.name(), model);
    }
    if (const int count = ask_number("pcount?"); count < std::ssize(options.slots)) {
      throw SettingRefused("{} has {} slots, but axes.{}.slots names {}", link_.name(), count,
                           options.name, options.slots.size());
    }
    // The sensors' lamps would light a faint bench.
    ask("sensors=0");
  }

  AxisStatus status() override {
    if (!move_.empty()) {
      link_.receive({});
      if (!take_answer(move_)) {
        require_turn_in_time();
        return {.position = slot_, .moving = true};
      }
      move_.clear();
    }
    slot_ = ask_number("pos?");
    return {.position = slot_};
  }

  // The prompt comes only when the wheel has arrived.
  void start_move(double position) override {
    move_ = fmt::format("pos={}", whole_counts(position));
    link_.send(move_ + "\r");
    move_sent_ = clock_.now();
  }
  // It always knows its slot, and it cannot be stopped between two.
  void start_homing() override {}
  void stop() override {}

 private:
  // A prompt that was lost on the line would otherwise leave it turning for ever.
  void require_turn_in_time() {
    // Odemis allows 1 s, and 4 s a slot. The longest way is half of twelve.
    constexpr io::Seconds kLongestTurn{25};
    const bool echoed = link_.received().find(move_) != std::string::npos;
    if (clock_.now() - move_sent_ <= (echoed ? kLongestTurn : reply_timeout_)) return;
    throw DeviceError("{} did not answer \"{}\"", link_.name(), move_);
  }

  std::string ask(const std::string& command) {
    link_.send(command + "\r");
    return link_.await([&] { return take_answer(command); });
  }

  int ask_number(const std::string& command) {
    const std::string answer = ask(command);
    if (const auto number = io::number_from<int>(answer)) return *number;
    throw DeviceError("{} answered \"{:.40}\" in place of a number", link_.name(), answer);
  }

  // What stands between the command's echo and the next prompt.
  std::optional<std::string> take_answer(const std::string& command) {
    std::string& bytes = link_.received();
    const std::size_t echo = bytes.find(command + "\r");
    const std::size_t prompt = bytes.find('>', echo);
    if (prompt == std::string::npos) return std::nullopt;
    const std::size_t start = echo + command.size();
    std::string answer(io::trim(io::decode_text(bytes.substr(start, prompt - start))));
    bytes.erase(0, prompt + 1);
    if (!answer.starts_with("Command error")) return answer;
    const std::string message =
        fmt::format("{} refuses \"{}\": {:.60}", link_.name(), command, answer);
    move_.clear();  // which `command` may refer to
    throw SettingRefused("{}", message);
  }

  SerialLink link_;
  io::Seconds reply_timeout_;
  SteadyClock clock_;
  io::Seconds move_sent_{};
  std::string move_;  // the command that is still to be answered
  double slot_ = 1;
};

OpenAxis read_fw102c(const io::Config& /*table*/, const AxisOptions& options) {
  return [options] { return std::make_unique<Fw102cWheel>(options); };
}

}  // namespace

AxisDriver fw102c_driver() { return {.name = "fw102c", .has_slots = true, .read = read_fw102c}; }

}  // namespace metarig::drivers
