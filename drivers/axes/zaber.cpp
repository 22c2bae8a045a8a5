// A Zaber stage, in the ASCII protocol of firmware 6 and 7.
#include <array>
#include <optional>

#include "drivers/axes/axis_driver.h"
#include "drivers/serial_link.h"
#include "io/text/number_text.h"
#include "io/text/text.h"

namespace metarig::drivers {
namespace {

struct ZaberOptions {
  SerialOptions serial;
  int device = 1;
  int axis = 1;
  double travel_per_step = 0;  // of a full step
};

// "@01 1 OK IDLE -- 0", perhaps with a checksum such as ":8D".
struct ZaberReply {
  int device = 0;
  int axis = 0;
  bool accepted = false;
  bool busy = false;
  std::string warning;
  std::string data;
};

// Nothing for information (#), alerts (!) and noise.
std::optional<ZaberReply> parse_zaber_reply(std::string_view line) {
  const std::size_t mark = line.find('@');
  if (mark == std::string_view::npos || line.starts_with('#')) return std::nullopt;
  line.remove_prefix(mark + 1);
  line = io::trim(line.substr(0, line.find(':')));
  std::array<std::string_view, 5> words;
  for (std::string_view& word : words) {
    word = line.substr(0, line.find(' '));
    line = io::trim(line.substr(word.size()));
  }
  const auto device = io::number_from<int>(words[0]);
  const auto axis = io::number_from<int>(words[1]);
  if (!device || !axis || (words[2] != "OK" && words[2] != "RJ") ||
      (words[3] != "IDLE" && words[3] != "BUSY") || words[4].size() != 2) {
    return std::nullopt;
  }
  return ZaberReply{*device,
                    *axis,
                    words[2] == "OK",
                    words[3] == "BUSY",
                    io::decode_text(words[4]),
                    io::decode_text(line)};
}

// Every flag that starts with F is a fault. WL is the one warning that ends a move.
std::string zaber_fault(const std::string& warning) {
  if (warning == "FS") return "it stalled (warning FS)";
  if (warning == "WL") return "it ran into a limit switch (warning WL)";
  return warning.starts_with('F') ? "it reports the fault " + warning : "";
}

class ZaberAxis final : public Axis {
 public:
  explicit ZaberAxis(const ZaberOptions& options) : options_(options), link_(options.serial) {}

  AxisStatus status() override {
    const double step = microstep();
    const ZaberReply reply = ask("get pos");
    // A reply holds only the gravest warning, which may hide that there is no reference.
    const bool homed =
        reply.warning == "--" || ask("warnings").data.find("WR") == std::string::npos;
    return {number_in(reply) * step, reply.busy, homed, zaber_fault(reply.warning)};
  }
  void start_move(double position) override {
    start(fmt::format("move abs {}", whole_counts(position / microstep())));
  }
  void start_homing() override { start("home"); }
  void stop() override { ask("stop"); }

 private:
  // It is asked for only when needed, so that nothing stands between reopening and a stop.
  double microstep() {
    if (microstep_ > 0) return microstep_;
    const int resolution = number_in(ask("get resolution"));
    if (resolution < 1) throw DeviceError("{} has a resolution of {}", link_.name(), resolution);
    return microstep_ = options_.travel_per_step / resolution;
  }

  // The warning of an earlier stall stays until it is cleared.
  void start(const std::string& motion) {
    ask("warnings clear");
    ask(motion);
  }

  ZaberReply ask(const std::string& command) {
    // Other axes of the chain may share the port, and their replies are not ours.
    link_.receive({});
    link_.received().clear();
    link_.send(fmt::format("/{} {} {}\n", options_.device, options_.axis, command));
    ZaberReply reply = link_.await([this] { return take_reply(); });
    if (reply.accepted) return reply;
    throw SettingRefused("{} refuses \"{}\" as {}{}", link_.name(), command, reply.data,
                         reply.data == "BADDATA" ? "; that may lie beyond its travel" : "");
  }

  std::optional<ZaberReply> take_reply() {
    std::string& bytes = link_.received();
    for (std::size_t end = 0; (end = bytes.find('\n')) != std::string::npos;) {
      std::optional<ZaberReply> reply = parse_zaber_reply(std::string_view(bytes).substr(0, end));
      bytes.erase(0, end + 1);
      if (reply && reply->device == options_.device && reply->axis == options_.axis) return reply;
    }
    return std::nullopt;
  }

  int number_in(const ZaberReply& reply) const {
    if (const auto number = io::number_from<int>(reply.data)) return *number;
    throw DeviceError("{} answered \"{:.40}\" in place of a number", link_.name(), reply.data);
  }

  ZaberOptions options_;
  SerialLink link_;
  double microstep_ = 0;
};

OpenAxis read_zaber(const io::Config& table, const AxisOptions& axis) {
  ZaberOptions options;
  options.serial = {.subject = "the Zaber stage", .port = axis.port, .timeout = axis.reply_timeout};
  options.device =
      table.integer("device", 1, {1, 99}, "This is the address of a Zaber device in its chain.");
  options.axis = table.integer("channel", 1, {1, 9},
                               "This says which axis of a Zaber or Thorlabs controller this is.");
  const std::string scale_key = axis.key("travel_per_turn");
  const double per_turn = table.number(scale_key, 0, {1e-6, 1e6},
                                       "This says how far a Zaber stage moves for one turn of its "
                                       "motor, from its data sheet. Default: "
                                       "required, before the stage is used.");
  options.travel_per_step =
      per_turn /
      table.integer("steps_per_turn", 200, {1, 10000},
                    "This is the number of full steps in one turn of a Zaber stage's motor.");
  return [options, missing = fmt::format("{}: axes.{}.{}", table.origin(), axis.name, scale_key)] {
    // A guessed scale would make the limits worthless.
    if (options.travel_per_step == 0) {
      throw io::InputError("{}: is required to use the stage; its data sheet has it", missing);
    }
    return std::make_unique<ZaberAxis>(options);
  };
}

}  // namespace

AxisDriver zaber_driver() { return {.name = "zaber", .read = read_zaber}; }

}  // namespace metarig::drivers
