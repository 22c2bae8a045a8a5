#include "rigs/bridge/bridge_program.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <memory>
#include <nlohmann/json.hpp>
#include <random>
#include <thread>

#include "drivers/device_error.h"
#include "io/storage/hash.h"
#include "io/text/text.h"

namespace metarig::rigs {
namespace {

// The script, rather than its interpreter or its arguments.
std::string program_name(const ProgramCall& call) {
  for (auto word = call.command.begin() + 1; word != call.command.end(); ++word) {
    std::error_code not_a_name;
    const std::filesystem::path file = call.folder / *word;
    if (is_regular_file(file, not_a_name)) return file.filename().string();
  }
  return std::filesystem::path(call.command[0]).filename().string();
}

ProgramCall read_program_call(const io::Config& table) {
  ProgramCall call;
  call.command =
      table.texts("command",
                  "This is the program to start and its arguments, which run without a shell in "
                  "the folder of this file. Default: required, unless `bridge.address` is given.");
  const auto holds_nul = [](const std::string& word) { return word.find('\0') < word.size(); };
  if (call.command.empty() || std::ranges::any_of(call.command, holds_nul)) {
    table.reject("command", R"(must list a program and its arguments: ["python3", "my_bench.py"])");
  }
  call.folder = weakly_canonical(absolute(table.folder_of("command") / "."));
  if (table.has("token_file")) table.reject("token_file", "has no meaning without bridge.address");
  return call;
}

void read_listening_program(const io::Config& table, BridgeOptions& options) {
  if (table.has("command")) table.reject("address", "give this or bridge.command, not both");
  options.address = parse_bridge_address(
      io::trim(table.text("address", std::nullopt,
                          "In place of a command, this is the host and port where a running "
                          "program listens, such as \"localhost:7341\".")));
  if (!options.address) table.reject("address", R"(must be a host and a port: "localhost:7341")");
  const auto token_file = table.path("token_file",
                                     "This is a copy of the listening program's token file. "
                                     "Default: required with `bridge.address`.");
  options.token_file = token_file.value_or("");
  if (options.token_file.empty()) {
    table.reject("token_file", "is required with bridge.address; name a copy of the program's");
  }
}

std::string read_bridge_token(const std::filesystem::path& file) {
  constexpr std::uintmax_t kMostBytes = 4096;
  std::string token(io::trim(io::read_text(file, kMostBytes)));
  if (token.empty() || token.find('\n') != std::string::npos) {
    throw io::InputError("{}: must hold the bridge's token, on one line", file.string());
  }
  return token;
}

std::string new_session_name() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}", random(), random());
}

}  // namespace

BridgeOptions read_bridge_options(const io::Config& table) {
  BridgeOptions options;
  if (table.has("address")) {
    read_listening_program(table, options);
  } else {
    options.call = read_program_call(table);
  }
  if (table.has("devices")) {
    const std::vector<std::string> devices =
        table.texts("devices",
                    "These are the devices that the program drives; metarig's own driver runs the "
                    "other. Values: a list of \"display\", \"camera\" or both. Default: both.");
    options.display = std::ranges::count(devices, "display") > 0;
    options.camera = std::ranges::count(devices, "camera") > 0;
    if (devices.empty() || std::ssize(devices) != options.display + options.camera) {
      table.reject("devices", R"(must list "display", "camera" or both)");
    }
  }
  options.timeout =
      table.duration("timeout_s", options.timeout, {0.1, 3600},
                     "This says how long a call to the program may take, beyond its exposure.");
  options.start_timeout =
      table.duration("start_timeout_s", options.start_timeout, {0.1, 3600},
                     "This says how long the program may take to become ready.");
  return options;
}

// The daemon opens no devices but those that it started with, so the name holds the whole call.
std::string bridge_device_name(const BridgeOptions& options) {
  if (options.address) return "the bridge at " + options.address->text();
  return fmt::format("the bridge {} in {}", io::to_text(options.call.command),
                     options.call.folder.string());
}

BridgeProgram::BridgeProgram(BridgeOptions options, int screen_rows, int screen_columns)
    : options_(std::move(options)),
      name_(options_.address ? "the bridge at " + options_.address->text()
                             : program_name(options_.call)),
      session_(new_session_name()),
      screen_rows_(screen_rows),
      screen_columns_(screen_columns) {
  attempt(starts_, [&] { simulated_ = start(); });
}

BridgeProgram::~BridgeProgram() {
  if (connection_) connection_->stop(options_.timeout);
}

void BridgeProgram::connect() {
  const std::string token = read_bridge_token(options_.token_file);
  // A simulation's virtual clock allows no time for a link to come back.
  if (simulated_ && starts_.failures_in_a_row > 0) std::this_thread::sleep_for(io::Seconds(0.5));
  connection_.emplace(std::make_unique<SocketLink>(*options_.address, options_.timeout, name_));
  connection_->begin("answer", options_.start_timeout, "bridge.start_timeout_s", check_);
  const BridgeReply challenge = connection_->receive(BridgeReply::kChallenge);
  connection_->send(token_request(challenge.text, token, session_));
}

// Returns whether it calls itself simulated.
bool BridgeProgram::start() {
  if (options_.address) {
    connect();
  } else {
    connection_.emplace(std::make_unique<ChildProcess>(options_.call, name_));
    connection_->begin("start", options_.start_timeout, "bridge.start_timeout_s", check_);
  }
  const BridgeReply ready = connection_->receive(BridgeReply::kReady);
  if (ready.version != kBridgeProtocolVersion) {
    throw io::InputError(
        "{}: speaks version {} of the bridge protocol, and this metarig version {}", name_,
        ready.version, kBridgeProtocolVersion);
  }
  const bool lacks_show = options_.display && !ready.shows;
  if (lacks_show || (options_.camera && !ready.exposes)) {
    throw io::InputError(
        "{}: serves no `{}`; add it, or set bridge.devices = [\"{}\"] to leave the {} to metarig",
        name_, lacks_show ? "show" : "expose", lacks_show ? "camera" : "display",
        lacks_show ? "display" : "camera");
  }
  for (const std::string& axis : options_.axes) {
    if (std::ranges::count(ready.axes, axis) > 0) continue;
    throw io::InputError("{0}: serves no axis `{1}`; add it, or change axes.{1}.driver", name_,
                         axis);
  }
  return ready.simulated;
}

void BridgeProgram::restart_if_stopped() {
  if (connection_) return;
  attempt(starts_, [&] {
    if (start() == simulated_) return;
    throw io::InputError("{}: now calls itself {}, unlike before its restart", name_,
                         simulated_ ? "real" : "simulated");
  });
  left_screen_blank_ = false;
}

void BridgeProgram::show(const drivers::Picture& picture) {
  picture_ = picture;
  // A cancelled command blanks the screen as it leaves, and should not wait for a restart.
  if (!connection_ && left_screen_blank_ && picture.rgb.empty()) return;
  restart_if_stopped();
  attempt(shows_, [&] { send_picture(picture); });
}

void BridgeProgram::send_picture(const drivers::Picture& picture) {
  connection_->begin("show a picture", options_.timeout, "bridge.timeout_s");
  connection_->send(show_request(picture, screen_rows_, screen_columns_));
  connection_->send(io::bytes_of(std::span(picture.rgb.data(), picture.rgb.size())));
  connection_->receive(BridgeReply::kDone);
}

void BridgeProgram::resume_if_stopped() {
  if (connection_) return;
  restart_if_stopped();
  if (options_.display) attempt(shows_, [&] { send_picture(picture_); });
}

drivers::AxisStatus BridgeProgram::axis_status(const std::string& axis) {
  resume_if_stopped();
  drivers::AxisStatus status;
  attempt(axis_calls_, [&] {
    connection_->begin("read the axis " + axis, options_.timeout, "bridge.timeout_s");
    connection_->send(axis_request("where", axis, {}));
    status = connection_->receive(BridgeReply::kPosition).axis;
  });
  return status;
}

void BridgeProgram::command_axis(const std::string& axis, const char* verb,
                                 std::optional<double> position, io::Seconds motion,
                                 const std::function<void()>& check) {
  // Many programs home their stages as they start, which is the opposite of stopping.
  if (!connection_ && !options_.address && std::string_view(verb) == "stop") {
    throw io::Error("{} has ended, and only it could stop the axis as it left", name_);
  }
  resume_if_stopped();
  BridgeReply reply;
  attempt(axis_calls_, [&] {
    connection_->begin(
        fmt::format("{} the axis {}", verb, axis), motion + options_.timeout,
        motion.count() > 0 ? fmt::format("axes.{}.move_timeout_s", axis) : "bridge.timeout_s",
        check);
    connection_->send(axis_request(verb, axis, position));
    reply = connection_->receive(BridgeReply::kDone, true);
  });
  if (reply.kind != BridgeReply::kError) return;
  throw io::NeedsAttention("{} could not {} the axis {}: {}", name_, verb, axis, reply.text);
}

drivers::Frame BridgeProgram::expose(io::Seconds exposure, const std::vector<io::Shape>& shapes) {
  resume_if_stopped();
  drivers::Frame frame;
  attempt(exposures_, [&] {
    connection_->begin("take a frame", exposure + options_.timeout, "bridge.timeout_s", check_);
    connection_->send(expose_request(exposure));
    frame = receive_frame(exposure, shapes);
  });
  return frame;
}

drivers::Frame BridgeProgram::receive_frame(io::Seconds asked,
                                            const std::vector<io::Shape>& shapes) {
  static_assert(std::endian::native == std::endian::little, "as the protocol's frames are");
  const BridgeReply reply = connection_->receive(BridgeReply::kFrame);
  if (std::ranges::count(shapes, io::Shape{reply.rows, reply.columns}) == 0) {
    connection_->fail(
        fmt::format("it has {} rows of {} pixels, but camera.height_px and camera.width_px make "
                    "{} rows of {}",
                    reply.rows, reply.columns, shapes[0][0], shapes[0][1]));
  }
  io::Array<std::uint16_t> pixels({reply.rows, reply.columns});
  connection_->receive_bytes({reinterpret_cast<char*>(pixels.data()), 2 * pixels.size()});
  if (reply.sealed) {
    std::string seal(kBridgeFrameSeal.size(), '\0');
    connection_->receive_bytes(seal);
    if (seal != kBridgeFrameSeal) {
      connection_->fail(
          "other text was printed into the frame's pixels. Send the output of the processes that "
          "it starts elsewhere");
    }
  }
  return {.pixels = std::move(pixels), .exposure = reply.exposure.value_or(asked)};
}

// A real device or a link that has worked may come back, so its caller decides how long to wait.
void BridgeProgram::attempt(Record& record, const std::function<void()>& work) {
  constexpr int kTriesOfWhatNeverWorked = 3;
  constexpr int kTriesOfASimulation = 10;
  try {
    work();
    record = {.has_worked = true};
  } catch (const drivers::DeviceError& error) {
    connection_.reset();
    const int failures = ++record.failures_in_a_row;
    const bool may_come_back = !simulated_ || (options_.address && &record == &starts_);
    if (record.has_worked ? may_come_back || failures < kTriesOfASimulation
                          : failures < kTriesOfWhatNeverWorked) {
      throw;
    }
    throw io::NeedsAttention("{} times in a row, {}", failures, error.what());
  } catch (...) {
    left_screen_blank_ = connection_ && connection_->stop({});
    connection_.reset();
    throw;
  }
}

}  // namespace metarig::rigs
