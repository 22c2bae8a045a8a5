#include "pipeline/run/recipes.h"

#include "io/config/settings_read.h"
#include "tests/support/support.h"

namespace metarig::pipeline {
namespace {

RigSetup gige_rig(std::vector<std::string> overrides = {}) {
  return load_rig(
      {tests::project_file("configs/rigs/basler-aca1600-20gm.toml"), std::move(overrides)});
}

TEST_CASE("a key reaches a recipe by being read, with its value as resolved") {
  const tests::Scratch scratch;
  const auto recipe_of = [&](const std::string& toml) {
    const io::Config table = io::Config::load(scratch.write("rig.toml", toml)).table("new");
    return io::SettingsRead::by([&] {
             table.number("gain", 1);
             table.duration("wait_ms", io::Seconds(0.25));
             table.choice("mode", "auto", {"auto", "low"});
             table.path("curve");
             table.has("shares");
             table.numbers("shares", {1, 1});
           })
        .unusual();
  };
  CHECK(recipe_of("new = {gain = 1.0, wait_ms = 250, mode = 'auto', unread = 3}").empty());
  CHECK(io::to_text(recipe_of("new = {gain = 2.0, mode = 'low'}")) ==
        R"({"new.gain":2,"new.mode":"low"})");
  // Its reader asks whether it is stated, so its default may mean something else.
  CHECK(recipe_of("new.shares = [1, 1]").contains("new.shares"));

  const auto with_curve = [&](const std::string& name, const char* content) {
    scratch.write(name, content);
    return recipe_of("new.curve = '" + name + "'");
  };
  const io::Json first = with_curve("a.csv", "1");
  CHECK(first == with_curve("b.csv", "1"));
  CHECK(describe_changes(first, with_curve("a.csv", "2")) ==
        std::vector<std::string>{"the content of `new.curve` has changed"});
}

TEST_CASE("a measurement depends on what changes frames, and not on the link") {
  const io::Json usual = bench_recipe(gige_rig());
  CHECK(usual == bench_recipe(gige_rig({"camera.timeout_s=9", "camera.reconnect_timeout_s=1",
                                        "display.timeout_s=9", "camera.packet_size_bytes=8000",
                                        "camera.socket_buffer_mb=16", "camera.trigger_latency_ms=2",
                                        "camera.address=192.0.2.7", "camera.gain_db=0",
                                        "capture.max_shift_px=4", "design.seed=3"})));
  CHECK(describe_changes(usual, bench_recipe(gige_rig({"camera.gain_db=3"}))) ==
        std::vector<std::string>{"camera.gain_db was at its default and is now 3"});
  CHECK(usual != bench_recipe(gige_rig({"camera.features=['Gamma=2']"})));
}

TEST_CASE("a design depends on the optics, and not on how the camera is driven") {
  const io::Json usual = design_recipe(gige_rig());
  CHECK(usual == design_recipe(gige_rig({"camera.gain_db=3", "camera.pixel_format=Mono8",
                                         "calibration.twin_frames=40", "design.seed=0"})));
  CHECK(usual != design_recipe(gige_rig({"optics.focal_length_mm=99"})));
  RigSetup reseeded = gige_rig();
  reseeded.design.seed = 5;
  CHECK(design_recipe(reseeded) == design_recipe(gige_rig({"design.seed=5"})));
  CHECK(design_recipe(reseeded) != usual);
}

}  // namespace
}  // namespace metarig::pipeline
