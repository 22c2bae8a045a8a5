#include <fmt/core.h>

#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

#include "io/report/plot.h"
#include "pipeline/report/figures.h"
#include "pipeline/report/optics_cost.h"
#include "pipeline/report/sections.h"
#include "pipeline/run/run_report.h"

namespace metarig::pipeline {
namespace {

namespace html = io::html;

// 12,345,678
std::string with_commas(double count) {
  std::string digits = fmt::format("{:.0f}", std::abs(count));
  for (int at = static_cast<int>(digits.size()) - 3; at > 0; at -= 3) digits.insert(at, ",");
  return digits;
}

std::string spoken_duration(double seconds) {
  if (seconds < 100) return fmt::format("{:.1f} s", seconds);
  if (seconds < 6000) return fmt::format("{:.1f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

std::string rung_meaning(const std::string& name) {
  static const std::map<std::string, std::string> meanings = {
      {"digital", "The network as it was trained, with no optics."},
      {"ideal_optics",
       "The same suffix behind the designed mask, on a computed bench with no flaws and no noise."},
      {"cotrained", "The co-trained mask and suffix, on the same computed bench."},
      {"twin", "The suffix behind the calibration's model of this rig, with no noise."},
      {"rig_uncorrected", "The same suffix, on frames captured through the rig."},
      {"rig_finetuned", "Captured frames, with the suffix tuned for this rig."},
      {"rig_corrected", "The same, with a 3×3 convolution across the maps before the suffix."},
      {"digital_control", "No optics, and as many further steps as the rig's suffix had."},
      {"random_kernels", "No optics, and a first layer that was never trained."},
      {"all_digital", "No optics, in as many MACs as the rig's suffix may take."},
      {"all_digital_total",
       "No optics, in as many MACs as the rig's suffix and read-out together."}};
  return meanings.contains(name) ? meanings.at(name) : "";
}

}  // namespace

io::Html headline_figures(const io::Json& report) {
  std::vector<html::Headline> figures;
  const io::Json& top1 = report.at("top1_percent");
  const bool fair = top1.contains("digital_control");
  for (const auto& [rung, meaning] :
       {fair ? std::pair("digital_control", "top-1, digital, with the same training")
             : std::pair("digital", "top-1, digital, with less training"),
        std::pair("rig_uncorrected", "through the rig, uncorrected"),
        std::pair("rig_finetuned", "through the rig, suffix fine-tuned"),
        std::pair("all_digital", "with no optics, in the suffix's MACs"),
        std::pair("all_digital_total",
                  "with no optics, in the suffix's and the read-out's MACs")}) {
    if (!top1.contains(rung)) continue;
    figures.push_back({fmt::format("{:.2f} %", top1.at(rung).get<double>()), meaning});
  }
  const io::Json& frames = report.at("frames");
  figures.push_back(
      {with_commas(frames.at("training")), fmt::format("training frames, after {} to calibrate",
                                                       with_commas(frames.at("calibration")))});
  if (const int unmatched = frames.value("unmatched", 0); unmatched > 0) {
    figures.push_back(
        {with_commas(unmatched), "frames did not match their image, and were not trained on"});
  }
  if (report.contains("bench_hours")) {
    figures.push_back({spoken_duration(3600 * report.at("bench_hours").get<double>()),
                       "on the bench, to calibrate and capture"});
  }
  if (const io::Json& macs = report.at("cost").at("macs"); macs.contains("read_out")) {
    figures.push_back(
        {with_commas(macs.at("read_out")), "MACs to read the features out of a frame"});
  }
  const double share = report.at("cost").at("optical_share_percent");
  figures.push_back({fmt::format("{:.3g} %", share), "of the network's MACs done in optics"});
  return html::headlines(figures);
}

io::Html optics_cost_section(const io::Json& report) {
  std::vector<html::Row> rows;
  const auto add = [&](const std::string& cause, double points, const std::string& meaning) {
    html::Row& row = rows.emplace_back(3);
    row[0].text = cause;
    row[1].text = fmt::format("{:+.2f}", points);
    row[2].text = meaning;
  };
  for (const CostStep& step : cost_steps(report)) add(step.label, step.points, step.meaning);
  add("all together", report.at("optics_cost").at("points"), "");
  io::Html dated;
  if (!report.at("top1_percent").contains("twin")) {
    dated = html::notice(
        "An earlier release scored this run, and its ideal optics cannot be compared with the rig. "
        "Give the same `run` command again to split the loss.",
        html::Tone::kWarning);
  }
  return html::section(
      "Where the accuracy went",
      dated +
          html::paragraph(
              "Each row is the step between two rungs of the ladder below. A negative "
              "loss is a gain. The losses are taken in this order, so a cause that comes "
              "late has less left to spoil.") +
          html::table({"Cause", "Points lost", "Meaning"}, "lrl", rows));
}

io::Html accuracy_section(const io::Json& report) {
  const std::string rival = report.at("optics_cost").at("against");
  const double rival_percent = report.at("top1_percent").at(rival);
  std::vector<html::Row> rows;
  for (const io::Json& rung : report.at("ladder")) {
    const std::string label = rung.at("label");
    const double percent = rung.at("top1_percent");
    const std::pair<double, double> interval = rung.at("interval_percent");
    const double change = percent - rival_percent;
    rows.push_back({{label},
                    {rung_meaning(rung.at("name"))},
                    {fmt::format("{:.2f}", percent)},
                    {fmt::format("{:.1f}–{:.1f}", interval.first, interval.second)},
                    {rung.at("name") == rival ? "" : fmt::format("{:+.2f}", change)},
                    {with_commas(rung.at("digital_macs"))}});
    if (report.contains("total_macs")) rows.back().push_back({with_commas(rung.at("total_macs"))});
    if (!report.contains("seeds")) continue;
    const io::Json& spread = report.at("seeds").at(rung.at("name").get<std::string>());
    rows.back().push_back({fmt::format("{:.2f} ± {:.2f}", spread.at("mean").get<double>(),
                                       spread.at("deviation").get<double>())});
  }
  std::vector<std::string> headings{"Rung",     "Meaning",    "Top-1 (%)",
                                    "Interval", "Difference", "Network MACs"};
  if (report.contains("total_macs")) headings.emplace_back("With read-out");
  if (report.contains("seeds")) headings.emplace_back("All seeds");
  io::Html comparisons;
  for (const std::string& sentence : describe_comparisons(report)) {
    comparisons += html::paragraph(sentence);
  }
  return html::section(
      "Accuracy",
      html::paragraph(fmt::format(
          "Every rung is scored on the same {} {} images, which nothing was trained on; for the "
          "rig's rungs each was captured through the rig. Intervals are 95 % and cover the choice "
          "of test images, not the training seed. Grey bars are controls.{}",
          with_commas(report.at("frames").at("test")), scored_split(report),
          report.contains("unmeasured")
              ? " The design cannot be scored alone: the mask has no phase."
              : "")) +
          comparisons + html::chart(io::to_svg(accuracy_chart(report))) +
          html::table(headings, "ll" + std::string(headings.size() - 2, 'r'), rows));
}

io::Html cost_section(const io::Json& cost) {
  const io::Json& macs = cost.at("macs");
  const io::Json& pixels = cost.at("pixels_read");
  const io::Json& energy = cost.at("energy_mj");
  const auto count = [](const char* label, double value) {
    return html::Row{{label}, {with_commas(value)}};
  };
  const auto millijoules = [&](const char* label, const char* key) {
    return html::Row{{label}, {fmt::format("{:.3g}", energy.at(key).get<double>())}};
  };
  std::vector<html::Row> work{
      count("MACs of the first layer, now optical", macs.at("first_layer")),
      count("MACs of the digital suffix", macs.at("suffix")),
      count("MACs of the optional linear correction", macs.at("correction")),
      count("MACs of gains, offsets and pooling",
            macs.value("readout", 0.0) + macs.value("pooling", 0.0))};
  std::vector<html::Row> estimates{
      millijoules("Ordinary camera: image signal processor and whole network", "conventional"),
      millijoules("… of which the image signal processor", "isp"),
      millijoules("Optical, as the paper counts: the suffix alone", "optical_paper"),
      millijoules("Optical, with all that is counted here", "optical_full"),
      millijoules("… of which the extra pixels", "extra_pixels")};
  // Releases did not count it.
  if (macs.contains("read_out")) {
    work.push_back(count("MACs of the read-out, from raw pixels to features", macs.at("read_out")));
    for (const auto& [part, label] : {std::pair{"averaging", "… of which averaging frames"},
                                      {"correction", "… of which dark frame and flat field"},
                                      {"sampling", "… of which sampling the tiles"},
                                      {"tracking", "… of which tracking drift"}}) {
      const double share = cost.at("read_out_macs").at(part);
      if (share > 0) work.push_back(count(label, share));
    }
    estimates.push_back(millijoules("… of which the read-out's MACs", "read_out"));
  }
  work.push_back(count("Pixels that an ordinary camera reads", pixels.at("conventional")));
  work.push_back(count("Pixels of the region with the tiles", pixels.at("optical")));
  std::string caveats =
      "MACs and pixels are counted. Energies are estimates from the constants in the experiment "
      "file, and leave out the power of the display and of the camera.";
  if (cost.contains("seconds_per_image")) {
    caveats += fmt::format(" Both are on for the {:.3g} s that one image takes on this rig.",
                           cost.at("seconds_per_image").get<double>());
  }
  const io::Html tables = html::table({"Work for one image", "Count"}, "lr", work) +
                          html::table({"Estimated energy for one image", "mJ"}, "lr", estimates);
  return html::section("Work and energy", html::paragraph(caveats) + html::grid(2, tables));
}

io::Html stages_section(const io::Json& report) {
  std::vector<html::Row> rows;
  for (const io::Json& stage : report.at("stages")) {
    rows.push_back({{stage.at("name").get<std::string>()},
                    {spoken_duration(stage.at("seconds"))},
                    {stage.at("reused").get<bool>() ? "reused" : ""}});
  }
  return html::section("How it was made",
                       html::long_table({"Stage", "Time", ""}, "lrl", rows) +
                           html::details("Settings and hashes of the inputs",
                                         io::to_text(report.at("provenance"), 2)));
}

}  // namespace metarig::pipeline
