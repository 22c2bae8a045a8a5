#include "rigs/bridge/bridge_program.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "drivers/device_error.h"
#include "io/storage/hash.h"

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

}  // namespace

BridgeOptions read_bridge_options(const io::Config& table) {
  BridgeOptions options;
  options.call.command = table.texts("command");
  const auto holds_nul = [](const std::string& word) { return word.find('\0') < word.size(); };
  if (options.call.command.empty() || std::ranges::any_of(options.call.command, holds_nul)) {
    table.reject("command", R"(must list a program and its arguments: ["python3", "my_bench.py"])");
  }
  options.call.folder = weakly_canonical(absolute(table.folder_of("command") / "."));
  if (table.has("devices")) {
    const std::vector<std::string> devices = table.texts("devices");
    options.display = std::ranges::count(devices, "display") > 0;
    options.camera = std::ranges::count(devices, "camera") > 0;
    if (devices.empty() || std::ssize(devices) != options.display + options.camera) {
      table.reject("devices", R"(must list "display", "camera" or both)");
    }
  }
  options.timeout = table.duration("timeout_s", options.timeout, {0.1, 3600});
  options.start_timeout = table.duration("start_timeout_s", options.start_timeout, {0.1, 3600});
  return options;
}

BridgeProgram::BridgeProgram(BridgeOptions options, int screen_rows, int screen_columns)
    : options_(std::move(options)),
      name_(program_name(options_.call)),
      screen_rows_(screen_rows),
      screen_columns_(screen_columns) {
  attempt(starts_, [&] { simulated_ = start(); });
}

BridgeProgram::~BridgeProgram() {
  if (connection_) connection_->stop(options_.timeout);
}

// Returns whether it calls itself simulated.
bool BridgeProgram::start() {
  connection_.emplace(options_.call, name_);
  connection_->begin("start", options_.start_timeout, "bridge.start_timeout_s");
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

io::Array<std::uint16_t> BridgeProgram::expose(io::Seconds exposure,
                                               const std::vector<io::Shape>& shapes,
                                               const std::function<void()>& check) {
  static_assert(std::endian::native == std::endian::little, "as the protocol's frames are");
  if (!connection_) {
    restart_if_stopped();
    if (options_.display) attempt(shows_, [&] { send_picture(picture_); });
  }
  io::Array<std::uint16_t> frame;
  attempt(exposures_, [&] {
    connection_->begin("take a frame", exposure + options_.timeout, "bridge.timeout_s", check);
    connection_->send(expose_request(exposure));
    const BridgeReply reply = connection_->receive(BridgeReply::kFrame);
    if (std::ranges::count(shapes, io::Shape{reply.rows, reply.columns}) == 0) {
      connection_->fail(
          fmt::format("it has {} rows of {} pixels, but camera.height_px and camera.width_px make "
                      "{} rows of {}",
                      reply.rows, reply.columns, shapes[0][0], shapes[0][1]));
    }
    frame = io::Array<std::uint16_t>({reply.rows, reply.columns});
    connection_->receive_bytes({reinterpret_cast<char*>(frame.data()), 2 * frame.size()});
  });
  return frame;
}

// A real device that has worked may be plugged in again, so its caller decides how long to wait.
void BridgeProgram::attempt(Record& record, const std::function<void()>& work) {
  constexpr int kTriesOfWhatNeverWorked = 3;
  constexpr int kTriesOfASimulation = 10;
  try {
    work();
    record = {.has_worked = true};
  } catch (const drivers::DeviceError& error) {
    connection_.reset();
    const int failures = ++record.failures_in_a_row;
    if (record.has_worked ? !simulated_ || failures < kTriesOfASimulation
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
