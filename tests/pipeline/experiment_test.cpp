#include "pipeline/experiment.h"

#include <nlohmann/json.hpp>

#include "io/error.h"
#include "pipeline/run/run_report.h"
#include "tests/support/support.h"

namespace metarig::pipeline {
namespace {

Experiment shipped_experiment(const std::string& name, std::vector<std::string> overrides = {}) {
  return load_experiment({.file = tests::project_file("configs/experiments/" + name + ".toml"),
                          .data = "images",
                          .overrides = std::move(overrides)});
}

optics::Layout layout_of_experiment(const Experiment& experiment) {
  const training::NetworkOptions& network = experiment.network;
  return optics::plan_layout(network.kernels, network.kernel_size, network.kernel_size,
                             experiment.rig.layout, experiment.rig.bench);
}

TEST_CASE("the tiles of every shipped experiment fit its rig") {
  for (const char* name : {"quickstart", "cifar10", "cifar10-lab", "cifar10-photo", "cifar100",
                           "alexnet", "vgg16", "resnet50"}) {
    const Experiment experiment = shipped_experiment(name);
    const optics::Layout layout = layout_of_experiment(experiment);
    CHECK(std::ssize(layout.tiles) == experiment.network.kernels);
    CHECK(layout.layer.stride == experiment.network.stride);
  }
}

TEST_CASE("an override goes to the rig or the experiment by its top table") {
  const Experiment experiment =
      shipped_experiment("alexnet", {"train.epochs=3", "design.iterations=7"});
  CHECK(experiment.train.schedule.epochs == 3);
  CHECK(experiment.rig.design.iterations == 7);
  CHECK_FAILS_WITH(shipped_experiment("alexnet", {"train.epoch=3"}), io::InputError,
                   "did you mean train.epochs");
  CHECK_FAILS_WITH(shipped_experiment("alexnet", {"network.suffix=s.pt"}), io::InputError,
                   "custom");
  CHECK_FAILS_WITH(load_experiment({tests::project_file("configs/rigs/sim-ideal.toml")}),
                   io::InputError, "this is a rig file");
}

TEST_CASE("the cost gives the paper's saving, and charges for pixels, read-out and correction") {
  const Experiment experiment = shipped_experiment("resnet50");
  const io::Json cost = describe_cost({{"first_layer", 8}, {"suffix", 992}, {"correction", 100}},
                                      layout_of_experiment(experiment), experiment.rig.bench,
                                      experiment.energy, {.correction = 30, .sampling = 20});
  const auto energy = [&](const char* part) { return cost["energy_mj"][part].get<double>(); };
  CHECK(cost["optical_share_percent"].get<double>() == doctest::Approx(0.8));
  CHECK(energy("conventional") / energy("optical_paper") == doctest::Approx(0.55 / 0.0496));
  const double pixels = cost["pixels_read"]["optical"];
  CHECK(pixels > 128 * 32 * 32);
  CHECK(pixels < 1600 * 1200);
  CHECK(energy("optical_full") ==
        doctest::Approx(0.0496 + 0.005 + 0.0025 + (pixels - 1024) * 1e-7));
  CHECK(cost["macs"]["read_out"] == 50);
}

}  // namespace
}  // namespace metarig::pipeline
