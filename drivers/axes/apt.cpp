// A stage on a Thorlabs motor controller, such as a KDC101, in the APT protocol of Kinesis.
#include <algorithm>

#include "drivers/axes/apt_message.h"
#include "drivers/axes/axis_driver.h"
#include "drivers/serial_link.h"
#include "io/text/text.h"

namespace metarig::drivers {
namespace {

struct AptOptions {
  SerialOptions serial;
  std::uint8_t address = apt::kSingleUnit;
  std::uint8_t channel = 1;  // as a bit
  double counts_per_unit = 0;
};

class AptAxis final : public Axis {
 public:
  explicit AptAxis(const AptOptions& options) : options_(options), link_(options.serial) {
    link_.send(apt::encode({.id = apt::kNoFlashProgramming, .destination = options.address}));
  }

  AxisStatus status() override {
    // Without this, a controller on USB soon stops telling of finished moves.
    link_.send(apt::encode({.id = apt::kHostIsAlive, .destination = options_.address}));
    // The bits come first, so that a stage that has stopped gives its last position.
    const bool starting = clock_.now() < starting_until_;
    const std::uint32_t bits = ask(apt::kAskStatus, apt::kStatus);
    const auto counts = static_cast<std::int32_t>(ask(apt::kAskPosition, apt::kPosition));
    AxisStatus status{counts / options_.counts_per_unit, starting || (bits & apt::kInMotion) != 0,
                      (bits & apt::kIsHomed) != 0, complaint_};
    if ((bits & apt::kMotionError) != 0) status.fault = "it stalled (a motion error)";
    // A stage may rest on the switch that it has homed to, so that alone is no fault.
    if (stopped_itself_ && (bits & apt::kAtLimitSwitch) != 0) {
      status.fault = "it ran into a limit switch";
    }
    return status;
  }

  void start_move(double position) override {
    start({.id = apt::kMoveTo,
           .data = apt::little_endian(options_.channel, 2) +
                   apt::little_endian(whole_counts(position * options_.counts_per_unit), 4)});
  }
  void start_homing() override { start({.id = apt::kHome, .first = options_.channel}); }
  void stop() override {
    constexpr std::uint8_t kGently = 2;
    tell(apt::kStop, kGently);
  }

 private:
  void tell(apt::Id id, std::uint8_t parameter = 0) {
    link_.send(apt::encode({id, options_.channel, parameter, "", options_.address}));
  }

  // A motion has no reply until it ends, and the status bits may not show it at once.
  void start(apt::Message motion) {
    constexpr io::Seconds kTimeToStart{0.5};
    constexpr std::uint8_t kOn = 1;
    tell(apt::kEnable, kOn);
    // This also takes in the news of earlier moves, which must not count for this one.
    ask(apt::kAskStatus, apt::kStatus);
    complaint_.clear();
    stopped_itself_ = false;
    motion.destination = options_.address;
    link_.send(apt::encode(motion));
    starting_until_ = clock_.now() + kTimeToStart;
  }

  // Both replies hold the channel and then 32 bits.
  std::uint32_t ask(apt::Id request, apt::Id reply) {
    tell(request);
    return link_.await([&]() -> std::optional<std::uint32_t> {
      while (const auto message = apt::take_message(link_.received(), apt::kHost)) {
        if (message->id == reply && message->data.size() >= 6) return message->number_at(2, 4);
        note_unasked(*message);
      }
      return std::nullopt;
    });
  }

  void note_unasked(const apt::Message& message) {
    const auto id = message.id;
    if (id == apt::kMoved || id == apt::kHomed || id == apt::kStopped) starting_until_ = {};
    stopped_itself_ |= id == apt::kStopped;
    if (id == apt::kError) complaint_ = "its controller reports a fault";
    if (id == apt::kErrorWithText) {
      const std::string text = message.data.substr(std::min<std::size_t>(4, message.data.size()));
      complaint_ = fmt::format("its controller reports error {}: {}", message.number_at(2, 2),
                               io::decode_text(text.substr(0, text.find('\0'))));
    }
  }

  AptOptions options_;
  SerialLink link_;
  SteadyClock clock_;
  io::Seconds starting_until_{};
  bool stopped_itself_ = false;
  std::string complaint_;
};

OpenAxis read_apt(const io::Config& table, const AxisOptions& axis) {
  AptOptions options;
  options.serial = {.subject = "the Thorlabs controller",
                    .port = axis.port,
                    .rts_cts = true,
                    .timeout = axis.reply_timeout};
  const int bay = table.integer(
      "bay", 0, {0, 10},
      "This is the bay of a Thorlabs rack that holds the motor, or 0 for a single unit.");
  if (bay > 0) options.address = apt::kFirstBay + bay - 1;
  options.channel = 1 << (table.integer("channel", 1, {1, 4}) - 1);
  options.counts_per_unit = table.number(axis.key("counts_per"), std::nullopt, {1e-6, 1e9},
                                         "This is the number of encoder counts of a Thorlabs stage "
                                         "in one unit of travel, from its manual.");
  return [options] { return std::make_unique<AptAxis>(options); };
}

}  // namespace

AxisDriver apt_driver() { return {.name = "apt", .read = read_apt}; }

}  // namespace metarig::drivers
