#pragma once

#include <functional>
#include <memory>
#include <thread>

#include "io/duration.h"

namespace metarig::drivers {

// Runs a device library's calls, so that one which never returns costs a thread and not the run.
class DeviceThread {
 public:
  // `tend` is called between jobs, several times a second. It is destroyed on the thread, as the
  // last thing done there, so it may own the device. The destructor waits `patience` for that.
  DeviceThread(std::function<void()> tend, io::Seconds patience);
  ~DeviceThread();
  DeviceThread(const DeviceThread&) = delete;
  DeviceThread& operator=(const DeviceThread&) = delete;

  // Rethrows what `job` throws. Returns false, and retires, when the deadline passes first; the
  // job may then still be running, so it must own all that it uses.
  bool run(std::function<void()> job, io::Seconds deadline);

  // Lets the thread end, without waiting for it. It takes no more jobs.
  void retire();
  bool retired() const;

 private:
  struct Mailbox;

  std::shared_ptr<Mailbox> mailbox_;
  io::Seconds patience_;
  std::thread thread_;
};

}  // namespace metarig::drivers
