#pragma once

#include <sys/types.h>

#include <memory>
#include <string>

#include "drivers/display.h"
#include "emulation/wire.h"

namespace metarig::emulation {

// An Xvfb server of its own, and a view of the memory that it draws into. Xvfb draws the cursor
// there too.
class VirtualScreen {
 public:
  // `name` is as in DISPLAY, such as ":97". Only this network namespace can reach it.
  VirtualScreen(const std::string& name, int width_px, int height_px);

  // The smallest patch that holds all that is lit now.
  drivers::Picture picture() const;
  pid_t server_process() const { return server_.id; }

 private:
  struct Server {
    ~Server();
    pid_t id = -1;
    std::string folder;
  };

  void start_server(const std::string& name);
  void map_framebuffer();

  int width_;
  int height_;
  Server server_;
  std::shared_ptr<void> mapping_;
  const std::uint32_t* pixels_ = nullptr;  // 0x00RRGGBB
};

}  // namespace metarig::emulation
