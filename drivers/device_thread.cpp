#include "drivers/device_thread.h"

#include <condition_variable>
#include <exception>
#include <mutex>
#include <utility>

namespace metarig::drivers {

// Shared with the thread, which may outlive its owner.
struct DeviceThread::Mailbox {
  static constexpr std::chrono::milliseconds kTendingPeriod{100};

  void serve(std::function<void()> tend) {
    std::unique_lock lock(mutex);
    while (!retired) {
      changed.wait_for(lock, kTendingPeriod, [this] { return job || retired; });
      if (retired) break;
      std::function<void()> taken = std::exchange(job, nullptr);
      const bool is_job = taken != nullptr;
      lock.unlock();
      std::exception_ptr thrown = attempt(is_job ? taken : tend);
      taken = nullptr;
      lock.lock();
      if (!is_job) continue;  // what fails in tending fails again in the next job
      failure = std::move(thrown);
      job_done = true;
      changed.notify_all();
    }
    job = nullptr;
    lock.unlock();
    tend = nullptr;
    lock.lock();
    ended = true;
    changed.notify_all();
  }

  static std::exception_ptr attempt(const std::function<void()>& work) {
    try {
      work();
      return nullptr;
    } catch (...) {
      return std::current_exception();
    }
  }

  std::mutex mutex;
  std::condition_variable changed;
  std::function<void()> job;
  std::exception_ptr failure;
  bool job_done = false;
  bool retired = false;
  bool ended = false;
};

DeviceThread::DeviceThread(std::function<void()> tend, io::Seconds patience)
    : mailbox_(std::make_shared<Mailbox>()),
      patience_(patience),
      thread_(&Mailbox::serve, mailbox_, std::move(tend)) {}

DeviceThread::~DeviceThread() {
  retire();
  std::unique_lock lock(mailbox_->mutex);
  const bool ended = mailbox_->changed.wait_for(lock, patience_, [&] { return mailbox_->ended; });
  lock.unlock();
  ended ? thread_.join() : thread_.detach();
}

bool DeviceThread::run(std::function<void()> job, io::Seconds deadline) {
  std::unique_lock lock(mailbox_->mutex);
  mailbox_->job = std::move(job);
  mailbox_->job_done = false;
  mailbox_->changed.notify_all();
  if (!mailbox_->changed.wait_for(lock, deadline, [&] { return mailbox_->job_done; })) {
    mailbox_->retired = true;
    return false;
  }
  if (mailbox_->failure) std::rethrow_exception(std::exchange(mailbox_->failure, nullptr));
  return true;
}

void DeviceThread::retire() {
  const std::scoped_lock lock(mailbox_->mutex);
  mailbox_->retired = true;
  mailbox_->changed.notify_all();
}

bool DeviceThread::retired() const {
  const std::scoped_lock lock(mailbox_->mutex);
  return mailbox_->retired;
}

}  // namespace metarig::drivers
