#include "pipeline/run/stage_store.h"

#include "io/error.h"
#include "io/storage/hash.h"
#include "pipeline/output_guard.h"
#include "tests/support/support.h"

namespace metarig::pipeline {
namespace {

// A stage that writes its setting to a file.
struct CountingStage {
  Stage with(const std::string& setting) {
    return {"write", setting, [this, setting](const std::filesystem::path& folder) {
              ++calls;
              found_leftover = exists(folder / "value.txt");
              io::write_atomically(folder / "value.txt", setting);
              if (interrupt) throw io::Cancelled();
              return io::Json(setting);
            }};
  }

  int calls = 0;
  bool interrupt = false;
  bool found_leftover = false;
};

TEST_CASE("a stage is redone only for a changed recipe or a changed file") {
  const tests::Scratch run;
  CountingStage stage;
  const auto obtain = [&](const char* setting) {
    return StageStore(run.path(), {}).obtain(stage.with(setting));
  };
  obtain("a");
  CHECK(obtain("a") == "a");
  CHECK(stage.calls == 1);
  CHECK(obtain("b") == "b");
  CHECK(stage.calls == 2);
  run.write("value.txt", "damaged");
  obtain("b");
  CHECK(io::read_file(run / "value.txt", 99) == "b");
}

TEST_CASE("an interrupted stage keeps the old result, and its own work for the same recipe only") {
  const tests::Scratch run;
  CountingStage stage;
  StageStore store(run.path(), {});
  store.obtain(stage.with("old"));
  stage.interrupt = true;
  for (const char* setting : {"new", "other"}) {
    CHECK_THROWS_AS(store.obtain(stage.with(setting)), io::Cancelled);
    CHECK_FALSE(stage.found_leftover);
    CHECK(io::read_file(run / "value.txt", 99) == "old");
  }
  stage.interrupt = false;
  store.obtain(stage.with("new"));
  CHECK(stage.found_leftover);
  CHECK(io::read_file(run / "value.txt", 99) == "new");
}

TEST_CASE("runs share stages through the cache, but not measurements") {
  const tests::Scratch scratch;
  CountingStage stage;
  for (const char* run : {"first", "second"}) {
    StageStore(scratch / run, scratch / "cache").obtain(stage.with("a"));
  }
  CHECK(stage.calls == 1);
  CHECK(io::read_file(scratch / "second/value.txt", 99) == "a");

  Stage measurement = stage.with("a");
  measurement.on_devices = true;
  StageStore(scratch / "third", scratch / "cache").obtain(measurement);
  CHECK(stage.calls == 2);
}

TEST_CASE("a new version of an algorithm redoes its stage, in the cache too") {
  const tests::Scratch scratch;
  CountingStage stage;
  const auto obtain = [&](const char* run, int version, bool outlives_version = false) {
    Stage versioned = stage.with("a");
    versioned.version = version;
    versioned.outlives_version = outlives_version;
    StageStore(scratch / run, scratch / "cache").obtain(versioned);
    return stage.calls;
  };
  CHECK(obtain("first", 1) == 1);
  CHECK(obtain("first", 2) == 2);
  CHECK(obtain("second", 2) == 2);
  CHECK(obtain("third", 3) == 3);
  // What a real rig has been given or has measured stays, but does not pass for the new version's.
  CHECK(obtain("third", 4, true) == 3);
  CHECK(obtain("fourth", 4) == 4);
}

TEST_CASE("a measurement is redone only when that is asked for, and its file is kept") {
  const tests::Scratch run;
  CountingStage stage;
  const auto obtain = [&](const char* gain, bool remeasure) {
    Stage measurement = stage.with(gain);
    measurement.recipe = {{"camera.gain_db", gain}};
    measurement.on_devices = true;
    StageStore(run.path(), {}, remeasure).obtain(measurement);
  };
  obtain("a", false);
  CHECK_FAILS_WITH(obtain("b", false), WouldRemeasure, R"(camera.gain_db was "a" and is now "b")");
  obtain("a", true);
  CHECK(stage.calls == 1);

  stage.interrupt = true;
  CHECK_THROWS_AS(obtain("b", true), io::Cancelled);
  CHECK(io::read_file(run / "value.txt", 99) == "a");
  stage.interrupt = false;
  obtain("b", false);
  CHECK(io::read_file(run / "value.txt", 99) == "b");
  CHECK(io::read_file(run / fmt::format("replaced/value-{:.12}.txt", io::sha256("a")), 99) == "a");
}

TEST_CASE("a stage that a release knew by another recipe is reused, finished or not") {
  const tests::Scratch scratch;
  CountingStage stage;
  Stage today = stage.with("a");
  today.recipe = "in today's form";
  today.released.recipes = {"a"};
  StageStore(scratch / "old", scratch / "cache").obtain(stage.with("a"));
  StageStore(scratch / "new", scratch / "cache").obtain(today);
  StageStore(scratch / "old", {}).obtain(today);
  CHECK(StageStore(scratch / "old", {}).stored_recipe("write") == today.recipe);
  CHECK(stage.calls == 1);

  stage.interrupt = true;
  CHECK_THROWS_AS(StageStore(scratch / "stopped", {}).obtain(stage.with("a")), io::Cancelled);
  stage.interrupt = false;
  StageStore(scratch / "stopped", {}).obtain(today);
  CHECK(stage.found_leftover);
}

TEST_CASE("a run folder takes one run at a time") {
  const tests::Scratch run;
  const StageStore first(run.path(), {});
  CHECK_FAILS_WITH(StageStore(run.path(), {}), io::Error, "another run");
}

}  // namespace
}  // namespace metarig::pipeline
