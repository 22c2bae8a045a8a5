#include "daemon/jobs/rig_worker.h"

#include <thread>

#include "calibration/results/finding.h"
#include "daemon/jobs/calibration_history.h"
#include "daemon/jobs/task.h"
#include "drivers/device_error.h"
#include "pipeline/run/run_folder.h"

namespace metarig::daemon {
namespace {

// After a reboot, the daemon may well be up before the desktop or the camera.
rigs::Rig& lend_when_ready(RigHost& host, const pipeline::RigSetup& setup, const optics::Mask* mask,
                           const io::Progress& progress) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(2);
  for (;;) {
    try {
      return host.lend(setup, mask);
    } catch (const drivers::DeviceError&) {
      if (std::chrono::steady_clock::now() > deadline) throw;
    }
    progress.report("waiting for the devices", 0, 0);
    std::this_thread::sleep_for(std::chrono::seconds(2));
  }
}

// Empty for a sweep, which has masks of its own.
std::string mask_file_of(const Job& job) {
  if (job.kind() == "run") return pipeline::RunFolder{job.out()}.mask();
  return job.request.value("mask", "");
}

}  // namespace

JobEnd RigWorker::run(const Job& job, const io::Progress& progress) {
  // A stage's last picture must not stay lit through the hour of training that may follow it.
  const auto lend = [&, this](const pipeline::RigSetup& setup, const optics::Mask* mask) {
    rigs::Rig& rig = lend_when_ready(host_, setup, mask, progress);
    around_.monitor.view().name_mask(mask_file_of(job));
    return std::shared_ptr<rigs::Rig>(&rig, [this](rigs::Rig*) { host_.tend(false); });
  };
  const bool by_hand = kind_of(io::Config::from_json(job.request, "job")).by_hand;
  if (!by_hand) host_.hold_picture({});
  host_.tend(false);

  if (job.kind() == "move" && job.starts > 1) {
    return {.failure = "the move was interrupted, and a move is never sent again unasked"};
  }
  // A screw may have been turned since the last job.
  if (!by_hand || job.kind() == "move") around_.monitor.attendant().positions.clear();
  io::Json request = job.request;
  // What a later start finds in its journal is the job's own work.
  if (job.starts > 1) request.erase("afresh");
  io::Json result;
  try {
    result = read_task(request, around_.rig)({{progress, lend}, host_, around_.monitor});
  } catch (const drivers::DeviceError& error) {
    // Someone is at the bench, and has no use for a job that waits.
    if (by_hand) return {.failure = error.what()};
    throw;
  } catch (const io::NeedsAttention& error) {
    if (job.kind() == "move") return {.failure = error.what()};
    throw;
  }
  if (const auto entry = history_entry(job, result, around_.state.job_folder(job.id))) {
    around_.store.save_measurement(job.id, *entry);
  }
  if (job.kind() == "calibrate" && result.at("verdict") == "fail") {
    return {result, calibration::describe_failures(result.at("findings"))};
  }
  return {result};
}

}  // namespace metarig::daemon
