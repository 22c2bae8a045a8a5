#include "daemon/jobs/job_queue.h"

#include "drivers/device_error.h"
#include "tests/daemon/fixtures.h"

namespace metarig::daemon {
namespace {

using tests::eventually;

// The kind says how a job behaves: "quick", "broken", "needy", "unplugged", or "long" until it is
// let go.
struct ScriptedWorker final : Worker {
  JobEnd run(const Job& job, const io::Progress& progress) override {
    if (job.kind() == "broken") throw io::Error("it broke");
    if (job.kind() == "unplugged") throw drivers::DeviceError("no camera");
    if (job.kind() == "needy" && !let_go) throw io::NeedsAttention("the disk is full");
    eventually([&] {
      if (!deaf) progress.report("work", 1, 2);
      return job.kind() != "long" || let_go;
    });
    return {{{"turn", ++turns}}};
  }
  void idle() override {}
  void close() override {}

  std::atomic<bool> let_go = false;
  std::atomic<bool> deaf = false;
  int turns = 0;
};

struct QueueFixture {
  QueueFixture() { reopen(); }

  void reopen(bool hold = false) {
    queue.emplace(
        store, worker, [](const Job&) {}, hold);
  }
  JobId submit(const std::string& kind, io::Json request = {}) {
    request["kind"] = kind;
    return queue->submit([&](JobId, const auto&) { return request; }).id;
  }
  bool reaches(JobId id, JobState state) {
    return eventually([&] { return queue->find(id).state == state; });
  }

  tests::Scratch scratch;
  JobStore store{scratch / "queue.sqlite"};
  ScriptedWorker worker;
  std::optional<JobQueue> queue;
};

}  // namespace

TEST_CASE_FIXTURE(QueueFixture, "jobs run in order, and a failure stops no other") {
  const JobId first = submit("quick");
  const JobId broken = submit("broken");
  const JobId last = submit("quick");
  REQUIRE(reaches(last, JobState::kSucceeded));
  CHECK(queue->find(first).result["turn"] == 1);
  CHECK(queue->find(last).result["turn"] == 2);
  CHECK(queue->find(broken).state == JobState::kFailed);
  CHECK(queue->find(broken).message == "it broke");
  CHECK_THROWS_AS(queue->cancel(first), QueueConflict);
  CHECK_THROWS_AS(queue->pause(99), UnknownJob);
}

TEST_CASE_FIXTURE(QueueFixture, "a paused job lets others pass, but not those that need it") {
  const JobId maker = submit("long", {{"out", "/run"}});
  const JobId user = submit("quick", {{"mask", "/run/mask.h5"}, {"out", "/calibration.h5"}});
  const JobId users_user = submit("quick", {{"calibration", "/calibration.h5"}});
  const JobId stranger = submit("quick", {{"mask", "/run2/mask.h5"}});
  REQUIRE(eventually([&] { return queue->activity().to_json()["job"]["progress"]["done"] == 1; }));
  CHECK(queue->pause(maker).stopping == JobState::kPaused);
  REQUIRE(reaches(stranger, JobState::kSucceeded));
  CHECK(queue->find(maker).state == JobState::kPaused);
  CHECK(queue->find(user).state == JobState::kQueued);
  CHECK(queue->find(users_user).state == JobState::kQueued);

  worker.let_go = true;
  queue->resume(maker);
  REQUIRE(reaches(users_user, JobState::kSucceeded));
  CHECK(queue->find(maker).starts == 2);
}

TEST_CASE_FIXTURE(QueueFixture, "a job without its device waits, and nothing replaces its input") {
  const JobId waiting = submit("unplugged", {{"calibration", "/calibration.h5"}});
  const JobId replacer = submit("quick", {{"out", "/calibration.h5"}});
  REQUIRE(reaches(submit("quick"), JobState::kSucceeded));
  CHECK(queue->find(waiting).state == JobState::kPaused);
  CHECK(queue->find(replacer).state == JobState::kQueued);
}

TEST_CASE_FIXTURE(QueueFixture, "cancelling is final, and a pause can be taken back") {
  worker.deaf = true;
  const JobId running = submit("long");
  const JobId waiting = submit("quick");
  REQUIRE(reaches(running, JobState::kRunning));
  CHECK(queue->cancel(waiting).state == JobState::kCancelled);
  queue->pause(running);
  CHECK_FALSE(queue->resume(running).stopping);
  queue->cancel(running);
  CHECK(queue->pause(running).stopping == JobState::kCancelled);
  CHECK_THROWS_AS(queue->resume(running), QueueConflict);
  worker.deaf = false;
  CHECK(reaches(running, JobState::kCancelled));
  CHECK(queue->find(waiting).starts == 0);
}

TEST_CASE_FIXTURE(QueueFixture, "a job that needs attention is paused with the reason") {
  const JobId id = submit("needy");
  REQUIRE(reaches(id, JobState::kPaused));
  reopen();
  CHECK(queue->find(id).state == JobState::kPaused);
  CHECK(queue->find(id).message == "the disk is full");
  worker.let_go = true;
  queue->resume(id);
  REQUIRE(reaches(id, JobState::kSucceeded));
  CHECK(queue->find(id).message.empty());
}

TEST_CASE_FIXTURE(QueueFixture, "the next daemon takes up what a killed one left") {
  queue.reset();
  const io::Json quick = {{"kind", "quick"}};
  store.save({.id = 1, .request = quick, .state = JobState::kRunning});
  store.save({2, quick, JobState::kRunning, JobState::kCancelled});
  SUBCASE("by itself") {
    reopen();
    CHECK(reaches(1, JobState::kSucceeded));
  }
  SUBCASE("unless told to hold") {
    reopen(true);
    CHECK(queue->find(1).state == JobState::kPaused);
  }
  CHECK(queue->find(2).state == JobState::kCancelled);
}

TEST_CASE_FIXTURE(QueueFixture, "the queue outlasts a database that cannot be written") {
  const JobId id = submit("long");
  REQUIRE(reaches(id, JobState::kRunning));
  Database saboteur(scratch / "queue.sqlite");
  saboteur.run_script(
      "CREATE TRIGGER full BEFORE INSERT ON jobs BEGIN SELECT RAISE(ABORT, 'no room'); END");
  CHECK_FAILS_WITH(submit("quick"), io::Error, "no room");
  worker.let_go = true;
  REQUIRE(reaches(id, JobState::kSucceeded));
  CHECK(queue->latest(9, 99).at(0).state == JobState::kSucceeded);
  CHECK(store.find(id)->state == JobState::kRunning);
  saboteur.run_script("DROP TRIGGER full");
  CHECK(eventually([&] { return store.find(id)->state == JobState::kSucceeded; }));
}

TEST_CASE("a database of format 1 opens; a newer one and another file are refused") {
  const tests::Scratch scratch;
  const auto file = scratch / "queue.sqlite";
  copy_file(tests::project_file("tests/formats/1/queue.sqlite"), file);
  {
    JobStore store(file);
    CHECK(store.find(1)->kind() == "calibrate");
    CHECK(store.find(1)->result["verdict"] == "pass");
    CHECK(store.unfinished().at(0).state == JobState::kPaused);
    CHECK(store.measurements(5).at(0)["job"] == 1);
  }
  Database(file).run_script("PRAGMA user_version = 2");
  CHECK_FAILS_WITH(JobStore(file), io::InputError, "format version 2");
  CHECK_FAILS_WITH(JobStore(scratch.write("notes", std::string(200, 'x'))), io::InputError,
                   "not a database");
}

}  // namespace metarig::daemon
