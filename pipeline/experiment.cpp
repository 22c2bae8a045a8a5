#include "pipeline/experiment.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "io/error.h"

namespace metarig::pipeline {
namespace {

ReportOptions read_report_options(const io::Config& table) {
  const ReportOptions usual;
  return {
      .correction = table.flag("correction", usual.correction,
                               "This says whether the report also scores a suffix that is tuned "
                               "with a 3×3 linear correction before it."),
      .digital_control = table.flag("digital_control", usual.digital_control,
                                    "This says whether the report also scores the same network, "
                                    "trained for as long but with no optics."),
      .random_kernels = table.flag(
          "random_kernels", usual.random_kernels,
          "This says whether the report also scores a network whose first layer stays random."),
      .all_digital = table.flag("all_digital", usual.all_digital,
                                "This says whether the report also scores an all-digital network "
                                "within the budget of `network.macs`."),
      .seeds = table.integer(
          "seeds", usual.seeds, {1, 100},
          "This is the number of times that the experiment is made, each time with the next seed."),
      .all_digital_total =
          table.flag("all_digital_total", usual.all_digital_total,
                     "This says whether the report also scores an all-digital network that "
                     "may spend the read-out's MACs on top of `network.macs`."),
      .own_benches =
          table.flag("own_benches", usual.own_benches,
                     "This says whether each seed has a simulated bench of its own, and its own "
                     "seeds of design and calibration.")};
}

// The first layer that did best before the usual tiny suffix, in 200,000 MACs.
training::NetworkOptions usual_all_digital(training::NetworkOptions network) {
  network.kernels = 8;
  network.kernel_size = 3;
  network.stride = 2;
  network.padding = -1;
  return network;
}

training::NetworkOptions read_all_digital(const io::Config& table,
                                          training::NetworkOptions network) {
  network.kernels = table.integer("kernels", network.kernels, {1, 512},
                                  "This is the number of kernels in this control's first layer.");
  network.kernel_size =
      table.integer("kernel_size", network.kernel_size, {1, 31},
                    "This is the side of each kernel in this control's first layer.");
  network.stride = table.integer("stride", network.stride, {1, 16},
                                 "This is the stride of this control's first layer.");
  // This reading only declares the key, whose default here is not the one that [network] has.
  table.text("layers", network.layers,
             "These are the layers of this control's tiny suffix. Default: as in `[network]`.");
  network.layers = training::read_layers(table, network);
  return network;
}

EnergyOptions read_energy_options(const io::Config& table) {
  const EnergyOptions usual;
  return {.isp_mj = table.number("isp_mj", usual.isp_mj, {0},
                                 "This is the energy that an ordinary camera's image signal "
                                 "processor needs for one frame."),
          .network_mj = table.number("network_mj", usual.network_mj, {0},
                                     "This is the energy that the whole digital network needs for "
                                     "one image; 0 works it out from its MACs."),
          .mac_pj = table.number(
              "mac_pj", usual.mac_pj, {1e-6},
              "This is the energy of one multiplication and addition (MAC) on your hardware."),
          .pixel_read_pj =
              table.number("pixel_read_pj", usual.pixel_read_pj, {0},
                           "This is the energy of reading one camera pixel on your hardware.")};
}

void read_own_tables(const io::Config& file, Experiment& experiment) {
  experiment.seed = file.seed(
      "seed", 0,
      "This is the seed of the weights, the batches and the noise, unless `--seed` replaces it.");
  experiment.data =
      training::read_data_options(file.table("data", "This table chooses the images."));
  experiment.network = training::read_network_options(
      file.table("network",
                 "This table describes the network. Its first layer is done by the optics, and the "
                 "digital rest is called the suffix."));
  experiment.train = training::read_train_options(
      file.table("train", "This table steers the first, digital training."), experiment.network);
  experiment.all_digital =
      read_all_digital(file.table("all_digital",
                                  "This table describes the control that has no optics, which "
                                  "`report.all_digital` asks for."),
                       usual_all_digital(experiment.network));
  experiment.all_digital_total = read_all_digital(
      file.table("all_digital_total",
                 "This table describes the control that `report.all_digital_total` asks for. "
                 "Default: as in `[all_digital]`."),
      experiment.all_digital);
  experiment.teacher = training::read_teacher_options(file.table(
      "teacher",
      "A teacher is a larger digital network, whose answers the other networks learn from."));
  experiment.cotrain = training::read_cotrain_options(
      file.table("cotrain", "Co-training improves the mask's phase and the suffix together."));
  experiment.finetune = training::read_finetune_options(file.table(
      "finetune",
      "Fine-tuning adapts the suffix to the rig, first on its twin and then on captured images."));
  experiment.compute = training::read_compute_options(
      file.table("compute", "This table says where and how training runs."));
  experiment.report =
      read_report_options(file.table("report",
                                     "This table chooses the comparisons in the report. Each of "
                                     "them costs a training of its own."));
  experiment.energy = read_energy_options(
      file.table("energy", "The report's estimates of energy rest on these figures."));
  const ReportOptions& report = experiment.report;
  if ((report.all_digital || report.all_digital_total) && experiment.network.macs == 0) {
    file.table("report").reject(report.all_digital ? "all_digital" : "all_digital_total",
                                "needs the budget of network.macs");
  }
}

// The first layer is described once, by [data] and [network].
void fit_layout_to_network(Experiment& experiment) {
  optics::LayoutOptions& layout = experiment.rig.layout;
  layout.image_height = experiment.data.height;
  layout.image_width = experiment.data.width;
  layout.stride = experiment.network.stride;
  layout.padding = experiment.network.padding;
}

void cut_down_for_smoke_test(Experiment& experiment) {
  constexpr int kTrainImages = 256;
  constexpr int kFrames = 64;
  constexpr int kBatchSize = 32;
  constexpr int kDesignIterations = 100;
  const auto at_most = [](int& count, int most) {
    count = count > 0 ? std::min(count, most) : most;
  };
  at_most(experiment.data.train_images, kTrainImages);
  at_most(experiment.data.test_images, kFrames);
  at_most(experiment.rig.design.iterations, kDesignIterations);
  experiment.report.seeds = std::min(experiment.report.seeds, 2);
  experiment.finetune.frames = std::min(experiment.finetune.frames, kFrames);
  for (training::Schedule* schedule :
       {&experiment.train.schedule, &experiment.teacher.schedule, &experiment.cotrain.schedule,
        &experiment.finetune.twin, &experiment.finetune.captures}) {
    schedule->epochs = std::min(schedule->epochs, 1.0);
    at_most(schedule->batch_size, kBatchSize);
  }
}

}  // namespace

Experiment load_experiment(const ExperimentSource& source) {
  io::Config file = io::Config::load(source.file);
  if (file.has("backend")) file.reject("backend", "this is a rig file; an experiment is needed");
  RigSource rig{.seed = source.seed};
  for (const std::string& assignment : source.overrides) {
    if (is_rig_key(assignment)) {
      rig.overrides.push_back(assignment);
    } else {
      file.set(assignment);
    }
  }
  const auto own_rig =
      file.path("rig", "This is the rig file. Default: required, unless `--rig` gives it.");
  if (!source.rig && !own_rig) file.reject("rig", "is required, here or as --rig");
  rig.file = source.rig ? *source.rig : *own_rig;

  // Not within the braces: GCC 12 destroys the members before it twice if load_rig() throws.
  RigSetup setup = load_rig(rig, &file);
  Experiment experiment{.name = source.file.stem().string(), .rig = std::move(setup)};
  experiment.source = source;
  read_own_tables(file, experiment);
  file.reject_unknown_keys();
  if (source.seed) experiment.seed = *source.seed;
  if (source.data) experiment.data.path = *source.data;
  if (experiment.data.path.empty()) {
    file.table("data").reject("path", "is required, here or as --data");
  }
  fit_layout_to_network(experiment);
  if (source.smoke) cut_down_for_smoke_test(experiment);
  return experiment;
}

Experiment with_later_seed(const Experiment& experiment, int number) {
  Experiment later = experiment;
  later.seed += number;
  if (!experiment.report.own_benches) return later;
  const auto first_bench = experiment.rig.settings.to_json().value(
      io::Json::json_pointer("/simulation/seed"), std::uint64_t{0});
  later.source.overrides.push_back(fmt::format("simulation.seed={}", first_bench + number));
  later.rig = load_experiment(later.source).rig;
  later.rig.design.seed += number;
  later.rig.calibration.seed += number;
  return later;
}

}  // namespace metarig::pipeline
