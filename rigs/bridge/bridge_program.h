#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "drivers/axis.h"
#include "drivers/camera.h"
#include "drivers/display.h"
#include "io/config/config.h"
#include "rigs/bridge/child_process.h"
#include "rigs/bridge/connection.h"
#include "rigs/bridge/socket_link.h"

namespace metarig::rigs {

// The table [bridge] of a rig file.
struct BridgeOptions {
  // A program to start, or else where one listens.
  ProgramCall call;
  std::optional<BridgeAddress> address;
  std::filesystem::path token_file;
  bool display = true;
  bool camera = true;
  io::Seconds timeout{10};  // beyond any exposure
  io::Seconds start_timeout{60};
  std::vector<std::string> axes;  // that it must serve
};

BridgeOptions read_bridge_options(const io::Config& table);
// Under which the program is locked.
std::string bridge_device_name(const BridgeOptions& options);

// The user's program, running from construction. After a failure or a cancelled exposure, the next
// call starts it again, or connects to it again. A failure is a DeviceError, or NeedsAttention once
// restarts have not helped.
class BridgeProgram {
 public:
  BridgeProgram(BridgeOptions options, int screen_rows, int screen_columns);
  ~BridgeProgram();
  BridgeProgram(const BridgeProgram&) = delete;
  BridgeProgram& operator=(const BridgeProgram&) = delete;

  const std::string& name() const { return name_; }
  bool simulated() const { return simulated_; }

  void show(const drivers::Picture& picture);
  // The frame has one of `shapes`, and the exposure that the program says it made, if it says.
  drivers::Frame expose(io::Seconds exposure, const std::vector<io::Shape>& shapes);
  // `check` is called while waiting for a frame or a restart. What it throws stops the program,
  // and is passed on.
  void while_waiting(std::function<void()> check) { check_ = std::move(check); }
  void restart_if_stopped();

  drivers::AxisStatus axis_status(const std::string& axis);
  // `verb` is move, home or stop. The answer may take `motion` longer than any other, and `check`
  // is as for while_waiting().
  void command_axis(const std::string& axis, const char* verb, std::optional<double> position,
                    io::Seconds motion, const std::function<void()>& check);

 private:
  // How one kind of request has fared.
  struct Record {
    bool has_worked = false;
    int failures_in_a_row = 0;
  };

  bool start();
  void connect();
  void resume_if_stopped();
  drivers::Frame receive_frame(io::Seconds asked, const std::vector<io::Shape>& shapes);
  void send_picture(const drivers::Picture& picture);
  void attempt(Record& record, const std::function<void()>& work);

  BridgeOptions options_;
  std::string name_;
  std::string session_;
  std::function<void()> check_;
  int screen_rows_;
  int screen_columns_;
  std::optional<BridgeConnection> connection_;
  bool simulated_ = false;
  drivers::Picture picture_;
  bool left_screen_blank_ = false;
  Record starts_;
  Record shows_;
  Record exposures_;
  Record axis_calls_;
};

}  // namespace metarig::rigs
