#pragma once

#include <atomic>
#include <chrono>
#include <filesystem>
#include <functional>
#include <future>
#include <mutex>
#include <optional>
#include <string>

#include "calibration/capture/live_capture.h"
#include "daemon/jobs/job_queue.h"
#include "daemon/live/rig_host.h"

namespace metarig::daemon {

// Lends the rig, between the queue's jobs, to requests that wait for their answer. They are not
// stored, since a training loop makes thousands. A checked LiveCapture lasts from one to the next.
class LiveDesk final : public Worker {
 public:
  // `jobs` does the queue's jobs on the rig of `host`.
  LiveDesk(Worker& jobs, RigHost& host, const pipeline::RigSource& rig)
      : jobs_(jobs), host_(host), rig_(rig) {}

  JobEnd run(const Job& job, const io::Progress& progress) override;
  void idle() override;
  void close() override;

  // From any other thread: has the thread of `queue` call `errand`, and throws what that throws.
  // Throws QueueConflict at once when a job or another errand has the rig.
  void perform(JobQueue& queue, const std::function<void()>& errand);
  // Cancels the errand in hand, and all later ones.
  void stop() { stopping_ = true; }

  // The rest is for errands.
  calibration::LiveCapture& capture_with(const std::filesystem::path& mask,
                                         const std::filesystem::path& calibration);
  // Another for each batch, so that a simulated rig never repeats its noise.
  std::uint64_t next_seed();
  // Leaves the picture on the display for as long as a `show` job does.
  void show(const std::function<drivers::Picture(const drivers::DisplayInfo&)>& draw,
            const std::optional<std::filesystem::path>& mask);
  io::Progress progress() const;

 private:
  enum class Use { kFree, kErrand, kJob };

  void serve_errand(Use afterwards);

  Worker& jobs_;
  RigHost& host_;
  const pipeline::RigSource& rig_;
  std::atomic<bool> stopping_ = false;

  std::mutex mutex_;
  Use use_ = Use::kFree;
  std::function<void()> errand_;
  std::promise<void> done_;

  std::optional<calibration::LiveCapture> capture_;
  std::string capture_files_;
  std::chrono::steady_clock::time_point last_errand_;
  std::uint64_t seed_ = 0;
  std::uint64_t batches_ = 0;
};

}  // namespace metarig::daemon
