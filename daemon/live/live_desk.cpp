#include "daemon/live/live_desk.h"

#include <utility>

#include "io/seed.h"

namespace metarig::daemon {
namespace {

// Drift is followed only while frames are taken, so after a longer rest the rig is checked again.
constexpr std::chrono::minutes kLongestRest{2};
constexpr std::chrono::minutes kPictureHold{5};

std::string version_of_file(const std::filesystem::path& file) {
  std::error_code absent;
  return fmt::format("{} {}\n", file.string(),
                     last_write_time(file, absent).time_since_epoch().count());
}

}  // namespace

void LiveDesk::perform(JobQueue& queue, const std::function<void()>& errand) {
  std::future<void> done;
  {
    const std::scoped_lock lock(mutex_);
    if (use_ != Use::kFree) {
      throw QueueConflict("the rig is busy with {}; try again when that is over",
                          use_ == Use::kJob ? "a job" : "another request");
    }
    use_ = Use::kErrand;
    errand_ = errand;
    done_ = {};
    done = done_.get_future();
  }
  queue.nudge();
  done.get();
}

void LiveDesk::serve_errand(Use afterwards) {
  std::unique_lock lock(mutex_);
  if (!errand_) {
    use_ = afterwards;
    return;
  }
  const std::function<void()> errand = std::exchange(errand_, {});
  lock.unlock();
  std::exception_ptr failure;
  try {
    errand();
  } catch (...) {
    failure = std::current_exception();
    capture_.reset();
  }
  last_errand_ = std::chrono::steady_clock::now();
  lock.lock();
  use_ = afterwards;
  failure ? done_.set_exception(failure) : done_.set_value();
}

JobEnd LiveDesk::run(const Job& job, const io::Progress& progress) {
  serve_errand(Use::kJob);
  capture_.reset();
  // The rig is free before anyone can learn that the job is over.
  const auto release = [](LiveDesk* desk) { desk->serve_errand(Use::kFree); };
  const std::unique_ptr<LiveDesk, decltype(release)> until_the_end(this, release);
  return jobs_.run(job, progress);
}

void LiveDesk::idle() {
  serve_errand(Use::kFree);
  if (std::chrono::steady_clock::now() - last_errand_ > kLongestRest) capture_.reset();
  // Tending may close the rig, which the capture refers to.
  if (!capture_) jobs_.idle();
}

void LiveDesk::close() {
  stop();
  serve_errand(Use::kJob);
  capture_.reset();
  jobs_.close();
}

io::Progress LiveDesk::progress() const {
  return io::Progress([this](const io::Step&) { return !stopping_; });
}

calibration::LiveCapture& LiveDesk::capture_with(const std::filesystem::path& mask,
                                                 const std::filesystem::path& calibration) {
  const std::string files =
      version_of_file(rig_.file) + version_of_file(mask) + version_of_file(calibration);
  if (capture_ && files == capture_files_) return *capture_;
  capture_.reset();
  const pipeline::RigSetup setup = pipeline::load_rig(rig_);
  const auto lend = [&](const optics::Mask& in_rig) {
    host_.hold_picture({});
    rigs::Rig& rig = host_.lend(setup, &in_rig);
    rigs::go_to_stated_positions(rig, setup.backend.axes, progress());
    return std::shared_ptr<rigs::Rig>(&rig, [](rigs::Rig*) {});
  };
  capture_files_ = files;
  seed_ = io::derive_seed(setup.calibration.seed, "live");
  return capture_.emplace(optics::read_mask(mask), calibration, setup.capture, lend, progress());
}

std::uint64_t LiveDesk::next_seed() { return io::derive_seed(seed_, batches_++); }

void LiveDesk::show(const std::function<drivers::Picture(const drivers::DisplayInfo&)>& draw,
                    const std::optional<std::filesystem::path>& mask) {
  capture_.reset();
  std::optional<optics::Mask> in_rig;
  if (mask) in_rig = optics::read_mask(*mask);
  rigs::Rig& rig = host_.take_by_hand(pipeline::load_rig(rig_), in_rig ? &*in_rig : nullptr);
  rig.show(draw(rig.info().display));
  host_.hold_picture(kPictureHold);
}

}  // namespace metarig::daemon
