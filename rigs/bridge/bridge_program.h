#pragma once

#include <functional>
#include <optional>
#include <string>

#include "drivers/camera.h"
#include "drivers/display.h"
#include "io/config/config.h"
#include "rigs/bridge/connection.h"

namespace metarig::rigs {

// The table [bridge] of a rig file.
struct BridgeOptions {
  ProgramCall call;
  bool display = true;
  bool camera = true;
  io::Seconds timeout{10};  // beyond any exposure
  io::Seconds start_timeout{60};
};

BridgeOptions read_bridge_options(const io::Config& table);

// The user's program, running from construction. After a failure or a cancelled exposure, the next
// call starts it again. A failure is a DeviceError, or NeedsAttention once restarts have not
// helped.
class BridgeProgram {
 public:
  BridgeProgram(BridgeOptions options, int screen_rows, int screen_columns);
  ~BridgeProgram();
  BridgeProgram(const BridgeProgram&) = delete;
  BridgeProgram& operator=(const BridgeProgram&) = delete;

  const std::string& name() const { return name_; }
  bool simulated() const { return simulated_; }

  void show(const drivers::Picture& picture);
  // The frame has one of `shapes`. What `check` throws stops the program, and is passed on.
  io::Array<std::uint16_t> expose(io::Seconds exposure, const std::vector<io::Shape>& shapes,
                                  const std::function<void()>& check);
  void restart_if_stopped();

 private:
  // How one kind of request has fared.
  struct Record {
    bool has_worked = false;
    int failures_in_a_row = 0;
  };

  bool start();
  void send_picture(const drivers::Picture& picture);
  void attempt(Record& record, const std::function<void()>& work);

  BridgeOptions options_;
  std::string name_;
  int screen_rows_;
  int screen_columns_;
  std::optional<BridgeConnection> connection_;
  bool simulated_ = false;
  drivers::Picture picture_;
  bool left_screen_blank_ = false;
  Record starts_;
  Record shows_;
  Record exposures_;
};

}  // namespace metarig::rigs
