#include "pipeline/report/figures.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>
#include <utility>
#include <vector>

#include "io/report/plot_csv.h"
#include "io/storage/files.h"
#include "io/text/csv.h"
#include "optics/model/kernel_model.h"
#include "optics/numerics/vectors.h"
#include "pipeline/report/optics_cost.h"
#include "pipeline/report/sections.h"

namespace metarig::pipeline {
namespace {

std::vector<io::ImagePanel> colour_panels(const io::Array<float>& planes) {
  std::vector<io::ImagePanel> panels(optics::kColours);
  for (int colour = 0; colour < optics::kColours; ++colour) {
    panels[colour].title = optics::kColourNames[colour];
    panels[colour].values = calibration::plane_of(planes, colour);
  }
  return panels;
}

// `kernels` are brought to the units of the mask's weights, by the one gain that fits them best.
io::ImagePlot kernels_plot(const std::string& title, const io::Array<float>& kernels,
                           const optics::Mask& mask) {
  const double overlap = optics::dot(kernels, mask.kernels);
  const double scale = overlap > 0 ? optics::dot(mask.kernels, mask.kernels) / overlap : 1;
  const auto [lowest, highest] = std::ranges::minmax(mask.kernels);
  io::ImagePlot plot{title, {"Kernel column"}, {"Kernel row"}, "Weight"};
  plot.palette = io::Palette::kDiverging;
  plot.high = std::max(-lowest, highest);
  plot.low = -plot.high;
  plot.columns = optics::kColours * (kernels.extent(0) > 16 ? 3 : 2);
  const io::Shape shape{kernels.extent(2), kernels.extent(3)};
  for (int kernel = 0; kernel < kernels.extent(0); ++kernel) {
    for (int colour = 0; colour < optics::kColours; ++colour) {
      io::ImagePanel& panel = plot.panels.emplace_back();
      panel.title = fmt::format("{} {}", kernel, "RGB"[colour]);
      panel.values = io::Array<float>(
          shape, std::span(&kernels(kernel, colour, 0, 0), io::element_count(shape)));
      for (float& weight : panel.values) weight *= static_cast<float>(scale);
    }
  }
  return plot;
}

io::ImagePlot phase_plot(const optics::Mask& mask) {
  constexpr float kFullTurn = 2 * std::numbers::pi_v<float>;
  io::ImagePlot plot{
      "One period of each sub-mask", {"Column (phase px)"}, {"Row (phase px)"}, "Phase (rad)"};
  plot.palette = io::Palette::kCyclic;
  plot.high = kFullTurn;
  plot.scale_unit = "px";
  plot.panels = colour_panels(mask.phase);
  for (io::ImagePanel& panel : plot.panels) {
    for (float& phase : panel.values) phase -= kFullTurn * std::floor(phase / kFullTurn);
  }
  return plot;
}

io::ImagePlot frame_plot(const calibration::Calibration& calibration) {
  const auto& raw = calibration.sample_frame;
  io::ImagePlot plot{
      "A raw frame of a test pattern", {"Column (camera px)"}, {"Row (camera px)"}, "Value (DN)"};
  io::ImagePanel& panel = plot.panels.emplace_back();
  panel.values = io::shrink(calibration::to_plane(raw), 800);
  const double block = std::round(1.0 * raw.extent(1) / panel.values.extent(1));
  plot.across.step = plot.down.step = block;
  plot.across.first = plot.down.first = (block - 1) / 2;
  plot.palette = io::Palette::kGrey;
  plot.low = std::ranges::min(panel.values);
  plot.high = std::ranges::max(panel.values);
  plot.scale_unit = "px";
  return plot;
}

std::string findings_csv(const calibration::Findings& findings) {
  std::string text = io::csv_line({"Measurement", "Value", "Uncertainty", "Unit", "Verdict"});
  for (const io::Json finding : findings) {  // NOLINT(performance-for-range-copy): it converts
    text += io::csv_line(
        {finding["name"], finding["value"], finding["sigma"], finding["unit"], finding["verdict"]});
  }
  return text;
}

std::string cost_csv(const io::Json& report) {
  std::string text = io::csv_line(io::Json::array({"Cause", "Points lost"}));
  for (const CostStep& step : cost_steps(report)) {
    text += io::csv_line(io::Json::array({step.label, step.points}));
  }
  return text;
}

}  // namespace

io::BarChart accuracy_chart(const io::Json& report) {
  io::BarChart chart{"Accuracy ladder", "Top-1 (%)"};
  for (const io::Json& rung : report.at("ladder")) {
    io::Bar& bar = chart.bars.emplace_back();
    bar.label = rung.at("label");
    bar.value = rung.at("top1_percent");
    bar.interval = rung.at("interval_percent").get<std::pair<double, double>>();
    bar.muted = rung.at("control");
  }
  return chart;
}

io::ImagePlot confusion_plot(const io::Array<int>& confusion) {
  io::ImagePlot plot{
      "Confusion matrix of the fine-tuned rig", {"Chosen class"}, {"True class"}, "Images"};
  io::ImagePanel& panel = plot.panels.emplace_back();
  panel.values = io::Array<float>(confusion.shape());
  std::ranges::copy(confusion, panel.values.begin());
  plot.high = std::ranges::max(confusion);
  plot.square_root = true;
  return plot;
}

io::HeatMap crosstalk_map(const calibration::Calibration& calibration) {
  using optics::kColours;
  io::HeatMap map{"Measured cross-talk, with standard uncertainties", "Sub-mask", "Display colour"};
  map.rows.assign(optics::kColourNames.begin(), optics::kColourNames.end());
  map.columns = map.rows;
  map.values = map.errors = io::Array<double>({kColours, kColours});
  for (int row = 0; row < kColours; ++row) {
    std::ranges::copy(calibration.crosstalk[row], &map.values(row, 0));
    std::ranges::copy(calibration.crosstalk_sigma[row], &map.errors(row, 0));
  }
  return map;
}

io::ImagePlot psf_plot(const std::string& title, const io::Array<float>& psf, double peak) {
  io::ImagePlot plot{title,
                     {"Column from the axis (image px)"},
                     {"Row from the axis (image px)"},
                     "Share of the light"};
  const int axis_column = psf.extent(2) / 2;
  const int axis_row = psf.extent(1) / 2;
  plot.across.first = -axis_column;
  plot.down.first = -axis_row;
  plot.palette = io::Palette::kGrey;
  plot.high = peak;
  plot.square_root = true;
  plot.scale_unit = "image px";
  plot.panels = colour_panels(psf);
  return plot;
}

double psf_peak(const calibration::Calibration& calibration) {
  return 0.25 * std::ranges::max(calibration.designed_psf);
}

io::Json write_figures(const ReportSubject& subject, const std::filesystem::path& folder) {
  const calibration::Calibration& measured = subject.calibration;
  io::Json files = io::Json::array();
  const auto write = [&](const std::string& name, const std::string& content) {
    io::write_atomically(folder / name, content);
    files.push_back((folder / name).string());
  };
  const auto save = [&](const std::string& name, auto chart) {
    if (measured.simulated) chart.title += " (simulated)";
    write(name + ".svg", io::to_svg(chart));
    write(name + ".csv", io::to_csv(chart));
  };

  io::require_writable(folder / "findings.csv");
  write("findings.csv", findings_csv(measured.findings));
  save("psf-designed", psf_plot("Designed PSF", measured.designed_psf, psf_peak(measured)));
  save("psf-measured", psf_plot("Measured PSF", measured.psf, psf_peak(measured)));
  save("frame", frame_plot(measured));
  if (measured.has_crosstalk()) save("crosstalk", crosstalk_map(measured));
  if (const std::optional<optics::Mask>& mask = subject.mask) {
    const auto save_kernels = [&](const std::string& how, const io::Array<float>& kernels) {
      save("kernels-" + how, kernels_plot("Kernels as " + how, kernels, *mask));
    };
    save_kernels("trained", mask->kernels);
    save_kernels("measured", optics::kernels_in_taps(measured.psf, mask->layout));
    if (mask->has_phase()) {
      save_kernels("designed", optics::kernels_in_taps(measured.designed_psf, mask->layout));
      save("phase", phase_plot(*mask));
    }
  }
  if (!subject.is_run()) return files;
  save("accuracy", accuracy_chart(subject.report));
  write("optics-cost.csv", cost_csv(subject.report));
  if (const auto predictions = subject.predictions("rig_finetuned")) {
    save("confusion", confusion_plot(predictions->confusion()));
    save("accuracy-by-class", class_accuracy_plot(subject));
  }
  return files;
}

}  // namespace metarig::pipeline
