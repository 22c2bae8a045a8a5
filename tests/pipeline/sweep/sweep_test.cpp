#include "pipeline/sweep/sweep.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <numeric>

#include "io/storage/files.h"
#include "io/text/text.h"
#include "pipeline/sweep/sweep_report.h"
#include "tests/support/mutations.h"
#include "tests/support/small_rig.h"
#include "tests/support/support.h"

namespace metarig::pipeline {
namespace {

struct SweepFixture {
  SweepPlan load(const std::string& stage, const std::string& rest,
                 std::vector<std::string> overrides = {}) const {
    scratch.write("rig.toml",
                  fmt::format("include = ['{}']\n", tests::small_rig_file("paper").string()));
    const std::string text = fmt::format(
        "stage = '{}'\nrig = 'rig.toml'\ninputs.random_kernels = 1\nset.design.iterations = 5\n{}",
        stage, rest);
    return load_sweep(scratch.write("sweep.toml", text), {.overrides = std::move(overrides)});
  }
  std::string table_in(const std::string& out) const {
    return io::read_text(scratch / out / "results.csv");
  }
  std::ptrdiff_t designs_in(const std::string& out) const {
    return std::distance(std::filesystem::directory_iterator(scratch / out / "cache/design"), {});
  }

  tests::Scratch scratch;
};

}  // namespace

TEST_CASE_FIXTURE(SweepFixture, "a grid is gone through whole for each repeat") {
  const SweepPlan plan = load("calibrate", R"(
    repeat = {count = 2, every_s = 60}
    grid.calibration.brightness = [0.5, 1]
    grid."simulation.seed" = [1, 2, 3])",
                              {"grid.calibration.brightness=[0.25, 0.5]", "camera.gain_db=3"});
  REQUIRE(plan.size() == 12);
  CHECK(plan.point(10).repeat == 1);
  CHECK(plan.point(10).values == io::Json{{"calibration.brightness", 0.5}, {"simulation.seed", 2}});
  const RigSetup first = plan.rig_at(plan.point(0).values);
  CHECK(first.calibration.brightness == 0.25);
  CHECK(first.design.iterations == 5);
  CHECK(first.settings.to_json()["camera"]["gain_db"] == 3);
}

TEST_CASE_FIXTURE(SweepFixture, "a faulty or huge sweep is refused before any work") {
  const auto refuses = [&](const std::string& rest, const char* cause) {
    CHECK_FAILS_WITH(load("calibrate", rest), io::InputError, cause);
  };
  refuses("grid.calibration.brightnes = [1]", "did you mean calibration.brightness");
  refuses("grid.calibration.brightness = [1, 7]", "sweep.toml:5: grid.calibration.brightness");
  refuses("grid.calibration.brightness = 1", "must be a list");
  refuses("grid.calibration.seed = [1, 1]", "has a value twice");
  refuses("repeats.count = 2", "did you mean repeat");
  refuses("grid.design.seed = [1]\n[[plot]]\nx = 'seed'\ny = 'gain'", "one of: design.seed");
  std::vector<int> many(101);
  std::iota(many.begin(), many.end(), 0);
  refuses(fmt::format("grid.a = [{0}]\ngrid.b = [{0}]", fmt::join(many, ",")), "10000 points");
  std::string keys;
  for (const int number : many) keys += fmt::format("grid.a{} = [1]\n", number);
  refuses(keys, "limit of 32 keys");
  refuses("set.optics.focal_length_mm = inf", "must be finite");
  for (const char* shard : {"2/2", "1", "-1/2", "1/", "a/b", "0/0"}) {
    CHECK_FAILS_WITH(Shard::parse(shard), io::InputError, "i/n");
  }
}

TEST_CASE_FIXTURE(SweepFixture, "a sweep's values may be tables, and paths written on Windows") {
  const auto curve = scratch.write("curves/flat.csv", "nm,response\n300,1\n900,1\n");
  const auto file = scratch.write("sweep.toml", R"(
    stage = 'calibrate'
    inputs.random_kernels = 1
    grid.optics.filter = [{file = 'curves\flat.csv'}]
    set.optics.spectra.sensor = 'curves\flat.csv'
    grid.calibration = [{brightness = 0.5, seed = 1}, {brightness = 0.25, seed = 2}])");
  const SweepPlan plan =
      load_sweep(file, {tests::project_file("tests/support/rigs/small-bench.toml")});
  const RigSetup second = plan.rig_at(plan.point(1).values);
  CHECK(second.calibration.brightness == 0.25);
  CHECK(second.settings.table("optics").table("spectra").path("sensor") == curve);
  CHECK(second.settings.table("optics").table("filter").path("file") == curve);
}

TEST_CASE_FIXTURE(SweepFixture, "a damaged sweep file is read or refused, and nothing else") {
  const RigSource rig{tests::project_file("tests/support/rigs/small-paper.toml")};
  tests::check_mutations(
      "stage = 'check'\ninputs.random_kernels = 1\nrepeat = {count = 2, every_s = 60}\n"
      "[grid]\ncalibration.brightness = [0.5, 1]\n[[plot]]\nx = 'elapsed_s'\ny = 'a'\n",
      200, [&](const std::string& bytes) {
        const SweepPlan plan = load_sweep(tests::write_quickly(scratch / "input.toml", bytes), rig);
        REQUIRE(plan.point(plan.size() - 1).repeat == plan.repeats - 1);
      });
}

TEST_CASE("the shipped sweeps load") {
  for (const char* name : {"exposure-snr", "calibration-stability", "filter-width"}) {
    const SweepPlan plan =
        load_sweep(tests::project_file(fmt::format("configs/sweeps/{}.toml", name)), {});
    CHECK(plan.size() > 5);
  }
}

TEST_CASE_FIXTURE(SweepFixture, "shards merge into the table of an unsplit sweep") {
  const std::string grid = "grid.design.seed = [1, 2]\ngrid.simulation.seed = [1, 2]";
  const SweepPlan plan = load("design", grid);
  run_sweep(plan, {scratch / "whole"}, {});
  CHECK(designs_in("whole") == 2);  // the simulation's seed is nothing to a design

  CHECK(run_sweep(plan, {scratch / "split", {1, 3}}, {})["finished"] == 1);
  CHECK_FAILS_WITH(merge_sweep(plan, scratch / "split"), io::Error, "settings: 0, 2, 3");
  for (const int index : {2, 0}) run_sweep(plan, {scratch / "split", {index, 3}}, {});
  CHECK(merge_sweep(plan, scratch / "split")["finished"] == 4);
  CHECK(table_in("split") == table_in("whole"));

  const SweepPlan changed = load("design", grid, {"design.iterations=6"});
  CHECK_FAILS_WITH(merge_sweep(changed, scratch / "split"), io::Error, "4 of 4 points");
}

TEST_CASE_FIXTURE(SweepFixture, "a point that fails is tabled, and the sweep goes on") {
  const io::Json summary =
      run_sweep(load("design", "grid.layout.upscale = [16, 2]"), {scratch / "out"}, {});
  CHECK(summary["finished"] == 2);
  CHECK(summary["failed"] == 1);
  CHECK_FAILS_WITH(run_sweep(load("design", "grid.layout.upscale = [16]"), {scratch / "out"}, {}),
                   io::Error, "every point failed");
}

TEST_CASE_FIXTURE(SweepFixture, "a failed calibration fails its point, but a full disk stops all") {
  const SweepPlan plan =
      load("check", "grid.simulation.faults.camera_gamma = [1.3, 1]", {"design.iterations=60"});
  CHECK(run_sweep(plan, {scratch / "out"}, {})["failed"] == 1);
  CHECK_FAILS_WITH(
      run_sweep(load("design", "set.capture.min_free_disk_mb = 1e12"), {scratch / "full"}, {}),
      io::NeedsAttention, "nearly full");
}

TEST_CASE_FIXTURE(SweepFixture, "a grid of seeds that --seed would replace is refused") {
  load("design", "grid.design.seed = [1, 2]");
  CHECK_FAILS_WITH(load_sweep(scratch / "sweep.toml", {.seed = 1}), io::InputError,
                   "--seed replaces it");
}

TEST_CASE_FIXTURE(SweepFixture, "on real devices a repeat waits for its time, across a stop too") {
  SweepPlan plan = load("check", "repeat = {count = 2, every_s = 3600}", {"design.iterations=60"});
  plan.physical = true;
  CHECK_FAILS_WITH(run_sweep(plan, {scratch / "out", {0, 2}}, {}), io::InputError, "simulated");
  const auto openings_until_it_waits = [&] {
    int openings = 0;
    int ticks = 0;
    const Context context{
        io::Progress([&](const io::Step& step) { return step.done == 0 || ++ticks < 4; }),
        [&](const auto& setup, const auto* mask) {
          ++openings;
          return open_rig(setup, mask);
        }};
    CHECK_THROWS_AS(run_sweep(plan, {scratch / "out"}, context), io::Cancelled);
    return openings;
  };
  CHECK(openings_until_it_waits() == 2);  // the calibration, and the first check
  CHECK(openings_until_it_waits() == 0);
}

TEST_CASE_FIXTURE(SweepFixture, "a grid key that the rig does not read is refused") {
  const auto rig = scratch.write("bridge.toml", "backend = 'bridge'\nbridge.command = ['x']");
  const auto on_bridge = [&](const std::string& grid) {
    return load_sweep(
        scratch.write("sweep.toml", "stage = 'calibrate'\ninputs.mask = 'm'\n" + grid), {rig});
  };
  for (const char* grid : {"grid.simulation.focus_um = [0, 50]", "grid.simulation = [{seed = 1}]",
                           "grid.emulation.loss_percent = [1]"}) {
    CHECK_FAILS_WITH(on_bridge(grid), io::InputError, "would have no effect");
  }
  CHECK(
      on_bridge("grid.calibration = [{brightness = 0.5}]\ngrid.bridge.timeout_s = [1, 2]").size() ==
      2);
}

TEST_CASE_FIXTURE(SweepFixture, "a misspelt column stops a sweep after one point, which is kept") {
  const auto plotting = [&](const char* column) {
    return load(
        "design",
        fmt::format(
            "name = ' '\ngrid.design.seed = [1, 2]\nplot = [{{x = 'design.seed', y = '{}'}}]",
            column));
  };
  CHECK_FAILS_WITH(run_sweep(plotting("kernel_eror"), {scratch / "out"}, {}), io::InputError,
                   "did you mean kernel_error?");
  CHECK(designs_in("out") == 1);
  CHECK(exists(scratch / "out/report.html"));
  CHECK(run_sweep(plotting("kernel_error"), {scratch / "out"}, {})["name"] == "sweep");
}

TEST_CASE("a failed calibration is counted and marked, and joins no line") {
  const SweepPlan plan{.stage = "calibrate", .axes = {{"ms", {1, 2}}}};
  const auto outcome = [&](int index, const char* verdict, double snr) {
    const io::Json findings = io::Json::array({{{"name", "snr"}, {"unit", "dB"}, {"sigma", 0.5}}});
    const io::Json result{{"verdict", verdict},
                          {"measured", {{"snr", snr}}},
                          {"findings", findings},
                          {"spectra", {{"pce", {1}}}},
                          {"well", 1}};
    return PointOutcome{plan.point(index), result};
  };
  const std::vector outcomes{outcome(0, "warn", 10), outcome(1, "fail", 30)};
  CHECK_FALSE(outcomes[0].failed());
  CHECK(outcomes[1].failed());
  const SweepTable table = tabulate(plan, outcomes);
  CHECK(
      to_csv(table).starts_with("sweep,simulated,point,repeat,elapsed_s,ms,verdict,snr,snr_sigma,"
                                "well,error,spectra.pce.0\r"));
  const io::Plot plot = make_plot(plan, table, {"ms", "snr"});
  CHECK(plot.series.at(0).y == std::vector<double>{10});
  CHECK(plot.series.at(0).y_error == std::vector<double>{0.5});
  CHECK(plot.series.at(1).label == "failed calibration");
  CHECK(plot.series.at(1).y == std::vector<double>{30});
}

TEST_CASE("results make a tidy table, in which text stays text") {
  const SweepPlan plan{.name = "=1+\"1\",", .axes = {{"gain", {-1, 2}}}, .repeats = 2};
  const io::Json findings = io::Json::array({{{"name", "snr"}, {"unit", "dB"}}});
  std::vector<PointOutcome> outcomes;
  for (const double snr : {10, 20, 12}) {
    outcomes.push_back(
        {plan.point(std::ssize(outcomes)),
         {{"measured", {{"snr", snr}}}, {"matrix", {{1, 2}}}, {"findings", findings}}});
  }
  outcomes.push_back({plan.point(3), nullptr, "@no\nlight"});
  const SweepTable table = tabulate(plan, outcomes);
  const std::string csv = to_csv(table);
  CHECK(
      csv.starts_with("sweep,simulated,point,repeat,elapsed_s,gain,matrix.0.0,matrix.0.1,snr,"
                      "error\r\n\"'=1+\"\"1\"\",\",false,0,0,0.0,-1,1,2,10.0,\r\n"));
  CHECK(csv.ends_with(",3,1,0.0,2,,,,\"'@no\nlight\"\r\n"));

  const io::Plot plot = make_plot(plan, table, {"gain", "snr"});
  CHECK(plot.y_label == "snr, dB");
  const io::Series& series = plot.series.at(0);
  CHECK(series.x == std::vector<double>{-1, 2});
  CHECK(series.y == std::vector<double>{11, 20});
  CHECK(series.y_error.at(0) == doctest::Approx(std::sqrt(2)));
}

}  // namespace metarig::pipeline
