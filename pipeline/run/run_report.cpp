#include "pipeline/run/run_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>

#include "pipeline/report/optics_cost.h"
#include "training/job_json.h"

namespace metarig::pipeline {
namespace {

// The smallest region of the sensor that holds every tile's output.
double sensor_pixels_read(const optics::Layout& layout, const optics::Bench& bench) {
  const std::vector<optics::TileCentre> centres = optics::all_centres(layout);
  const auto extent = [&](int optics::TileCentre::*axis, int image_px) {
    const auto [first, last] = std::ranges::minmax(centres, {}, axis);
    return std::ceil((last.*axis - first.*axis + image_px * layout.upscale) *
                     bench.camera_px_per_display_px());
  };
  return extent(&optics::TileCentre::row, layout.layer.image_height) *
         extent(&optics::TileCentre::column, layout.layer.image_width);
}

io::Json describe_spread(const std::vector<double>& values) {
  const auto count = static_cast<double>(values.size());
  const double mean = std::reduce(values.begin(), values.end()) / count;
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  return {{"each", values}, {"mean", mean}, {"deviation", std::sqrt(squares / (count - 1))}};
}

// The controls that the optics have to beat.
constexpr std::array<std::pair<const char*, const char*>, 3> kRivals = {
    {{"random_kernels", "random kernels with the same suffix"},
     {"all_digital", "the all-digital network in the suffix's MACs"},
     {"all_digital_total", "the all-digital network in the same total MACs"}}};

}  // namespace

io::Json describe_settings(const Experiment& experiment) {
  io::Json all{{"data", experiment.data},
               {"network", experiment.network},
               {"train", experiment.train},
               {"cotrain", experiment.cotrain},
               {"finetune", experiment.finetune},
               {"compute", experiment.compute},
               {"rig", experiment.rig.settings.to_json()}};
  if (experiment.teacher.schedule.epochs > 0) all["teacher"] = experiment.teacher;
  if (experiment.report.all_digital) all["all_digital"] = experiment.all_digital;
  if (experiment.report.all_digital_total) all["all_digital_total"] = experiment.all_digital_total;
  return all;
}

io::Json describe_rung(const Rung& rung, const io::Json& evaluation, std::int64_t read_out_macs) {
  const auto macs = [&](const char* part) {
    return evaluation.at("macs").value(part, std::int64_t{0});
  };
  const std::int64_t network_macs = macs("suffix") + macs("correction") + macs("pooling") +
                                    macs(rung.optical ? "readout" : "first_layer");
  io::Json entry{{"name", rung.name},
                 {"label", rung.label},
                 {"control", rung.control},
                 {"digital_macs", network_macs},
                 {"total_macs", network_macs + (rung.optical ? read_out_macs : 0)}};
  for (const char* key : {"top1_percent", "interval_percent", "correct", "count"}) {
    entry[key] = evaluation.at(key);
  }
  return entry;
}

void add_comparisons(io::Json& report, const std::vector<io::Json>& repeats) {
  io::Json top1;
  io::Json macs;
  io::Json spreads;
  for (const io::Json& rung : report.at("ladder")) {
    const std::string name = rung.at("name");
    top1[name] = rung.at("top1_percent");
    for (const char* key : {"digital_macs", "total_macs"}) macs[key][name] = rung.at(key);
    std::vector<double> scores{top1[name].get<double>()};
    for (const io::Json& repeat : repeats) scores.push_back(repeat.at("top1_percent").at(name));
    if (!repeats.empty()) spreads[name] = describe_spread(scores);
  }
  const auto mean = [&](const char* name) {
    return (repeats.empty() ? top1[name] : spreads[name]["mean"]).get<double>();
  };
  for (const auto& [rival, meaning] : kRivals) {
    if (!top1.contains(rival) || !top1.contains("rig_finetuned")) continue;
    report["margin_points"][rival] = mean("rig_finetuned") - mean(rival);
  }
  report["top1_percent"] = top1;
  report.update(macs);
  if (!repeats.empty()) report["seeds"] = spreads;
}

std::vector<std::string> describe_comparisons(const io::Json& report) {
  const auto over_seeds = [&](const char* rung) {
    const io::Json& spread = report.at("seeds").at(rung);
    return fmt::format("{:.2f} ± {:.2f} %", spread.at("mean").get<double>(),
                       spread.at("deviation").get<double>());
  };
  const bool repeated = report.contains("seeds");
  std::vector<std::string> sentences;
  if (repeated) {
    sentences.push_back(fmt::format(
        "Over {} training seeds the fine-tuned rig scores {} (mean and standard deviation).",
        report.at("seeds").at("rig_finetuned").at("each").size(), over_seeds("rig_finetuned")));
  }
  const io::Json margins = report.value("margin_points", io::Json::object());
  for (const auto& [rival, meaning] : kRivals) {
    if (!margins.contains(rival)) continue;
    const double margin = margins.at(rival);
    sentences.push_back(
        fmt::format("The optics {} {}{} by {:.2f} points.", margin > 0 ? "beat" : "fall short of",
                    meaning, repeated ? " (" + over_seeds(rival) + ")" : "", std::abs(margin)));
  }
  return sentences;
}

std::vector<std::string> describe_recalibrations(const io::Json& report) {
  std::vector<std::string> sentences;
  for (const io::Json& entry : report.value("recalibrations", io::Json::array())) {
    std::string sentence =
        fmt::format("The rig was calibrated again during the {} images",
                    entry.at("stage") == "capture-test" ? scored_split(report) : "training");
    if (entry.contains("sample")) {
      sentence += fmt::format(", after {} of them ({}). The features had changed by {:.0f} %",
                              entry.at("sample").get<int>(), entry.at("cause").get<std::string>(),
                              entry.at("change_percent").get<double>());
    }
    if (entry.contains("set_aside")) sentence += ", so those images were taken again";
    sentences.push_back(sentence + ".");
  }
  if (sentences.empty()) return sentences;
  const std::string captures = report.value("train_captures", "");
  sentences.push_back(
      fmt::format("The network is tuned for the bench as it was at the last {} image, with {}{}.",
                  scored_split(report), report.at("calibration").get<std::string>(),
                  captures.empty() ? " alone" : " and " + captures));
  if (report.contains("of_another_bench")) {
    const io::Json& stale = report.at("of_another_bench");
    sentences.push_back(fmt::format(
        "The bench kept changing: {} training and {} {} images show it in another state, so the "
        "rig's accuracy may be too low. Steady the bench, and run again into a new folder.",
        stale.at("training").get<int>(), stale.at("test").get<int>(), scored_split(report)));
  }
  return sentences;
}

std::filesystem::path calibration_of_run(const RunFolder& folder, const io::Json& report) {
  const io::Json name = report.value("calibration", io::Json());
  return name.is_string() ? folder.root / name.get<std::filesystem::path>().filename()
                          : folder.calibration();
}

std::string scored_split(const io::Json& report) {
  return report.at("data").contains("validation_images") ? "validation" : "test";
}

io::Json describe_cost(const io::Json& macs, const optics::Layout& layout,
                       const optics::Bench& bench, const EnergyOptions& energy,
                       const calibration::ReadOutMacs& read_out) {
  constexpr double kMjPerPj = 1e-9;
  const double first_layer = macs.at("first_layer");
  const double suffix = macs.at("suffix");
  const double correction = macs.at("correction");
  const double pooling = macs.value("pooling", 0.0);
  const double after_read_out = macs.value("readout", 0.0) + correction + suffix + pooling;
  const double mac_mj =
      energy.network_mj > 0 ? energy.network_mj / (first_layer + suffix) : energy.mac_pj * kMjPerPj;
  const double conventional_px = layout.layer.image_height * layout.layer.image_width;
  const double optical_px = sensor_pixels_read(layout, bench);
  const double extra_pixels_mj = (optical_px - conventional_px) * energy.pixel_read_pj * kMjPerPj;
  const double read_out_mj = static_cast<double>(read_out.total()) * mac_mj;
  io::Json all_macs = macs;
  all_macs["read_out"] = read_out.total();
  return {{"macs", all_macs},
          {"read_out_macs",
           {{"averaging", read_out.averaging},
            {"correction", read_out.correction},
            {"sampling", read_out.sampling},
            {"tracking", read_out.tracking}}},
          {"optical_share_percent", 100 * first_layer / (first_layer + suffix)},
          {"pixels_read", {{"conventional", conventional_px}, {"optical", optical_px}}},
          {"energy_mj",
           {{"isp", energy.isp_mj},
            {"network", (first_layer + suffix) * mac_mj},
            {"suffix", suffix * mac_mj},
            {"correction", correction * mac_mj},
            {"read_out", read_out_mj},
            {"extra_pixels", extra_pixels_mj},
            {"conventional", energy.isp_mj + (first_layer + suffix + pooling) * mac_mj},
            {"optical_paper", suffix * mac_mj},
            {"optical_full", after_read_out * mac_mj + read_out_mj + extra_pixels_mj}}}};
}

std::string summarise_report(const io::Json& report) {
  std::string table =
      fmt::format("Top-1 on {} {} images, {} rig\n{:<44}{:>7}  {:<14}{:>14}{:>15}\n",
                  report.at("frames").at("test").get<int>(), scored_split(report),
                  report.at("simulated") ? "simulated" : "physical", "", "%", "95 % interval",
                  "network MACs", "with read-out");
  for (const io::Json& rung : report.at("ladder")) {
    const std::array<double, 2> interval = rung.at("interval_percent");
    table += fmt::format("{:<44}{:>7.2f}  {:>5.1f} to {:<5.1f}{:>14}{:>15}\n",
                         rung.at("label").get<std::string>(), rung.at("top1_percent").get<double>(),
                         interval[0], interval[1], rung.at("digital_macs").get<std::int64_t>(),
                         rung.at("total_macs").get<std::int64_t>());
  }
  table += state_optics_cost(report) + "\n";
  for (const std::string& sentence : describe_comparisons(report)) table += sentence + "\n";
  for (const std::string& sentence : describe_recalibrations(report)) table += sentence + "\n";
  if (report.contains("bench_hours")) {
    table += fmt::format("{:.3g} hours on the bench\n", report.at("bench_hours").get<double>());
  }
  return table;
}

}  // namespace metarig::pipeline
