#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>
#include <numbers>

#include "calibration/emva/emva.h"
#include "io/report/html.h"
#include "io/report/picture.h"
#include "io/report/plot.h"
#include "io/storage/provenance.h"

namespace metarig::calibration {
namespace {

struct EmvaFigure {
  std::string key;
  std::string label;
  std::optional<double> value;
  std::string unit;

  std::string shown() const { return value ? fmt::format("{:.5g}", *value) : "not measured"; }
};

std::vector<EmvaFigure> emva_figures(const EmvaResult& result) {
  const PhotonTransfer& fit = result.transfer;
  const auto& spatial = result.non_uniformity;
  const auto& current = result.dark_current_e_per_s;
  // The signal that equals its own noise, quantisation included.
  const double threshold_e =
      std::hypot(fit.dark_noise_e, 1 / (std::sqrt(12.0) * fit.gain_dn_per_e)) + 0.5;
  return {
      {"gain_dn_per_e", "System gain", fit.gain_dn_per_e, "DN/e⁻"},
      {"gain_sigma_dn_per_e", "Standard error of the gain", fit.gain_sigma, "DN/e⁻"},
      {"quantum_efficiency_percent", "Quantum efficiency",
       result.photons_known ? std::optional(100 * result.quantum_efficiency()) : std::nullopt, "%"},
      {"dark_noise_e", "Temporal dark noise", fit.dark_noise_e, "e⁻"},
      {"saturation_e", result.saturated ? "Saturation capacity" : "Saturation, at least",
       fit.saturation_e, "e⁻"},
      {"max_snr_db", "Highest signal-to-noise ratio", 10 * std::log10(fit.saturation_e), "dB"},
      {"dynamic_range_db", "Dynamic range", 20 * std::log10(fit.saturation_e / threshold_e), "dB"},
      {"linearity_error_percent", "Linearity error", 100 * fit.linearity_error, "%"},
      {"dark_current_e_per_s", "Dark current", current, "e⁻/s"},
      {"dark_current_dn_per_s", "Dark signal",
       current ? std::optional(*current * fit.gain_dn_per_e) : std::nullopt, "DN/s"},
      {"dsnu_e", "DSNU", spatial ? std::optional(spatial->dsnu_e) : std::nullopt, "e⁻"},
      {"prnu_percent", "PRNU", spatial ? std::optional(spatial->prnu_percent) : std::nullopt, "%"},
  };
}

template <typename Coordinates>
io::Series trace(std::string label, io::Mark mark, std::span<const TransferPoint> points,
                 Coordinates coordinates) {
  io::Series series{.label = std::move(label), .mark = mark};
  for (const TransferPoint& point : points) {
    const auto [x, y] = coordinates(point);
    series.x.push_back(x);
    series.y.push_back(y);
  }
  return series;
}

std::vector<io::Plot> transfer_plots(const EmvaResult& result) {
  using io::Mark;
  using Step = const TransferPoint&;
  using std::pair;
  const PhotonTransfer& fit = result.transfer;
  const std::span<const TransferPoint> all = result.points;
  const auto fitted = all.first(fit.last_fitted_index + 1);
  const auto unsaturated = all.first(fit.saturation_index + 1);
  const auto linear = all.subspan(1, fit.saturation_index - 1);

  const auto noise = [](Step p) { return pair(p.signal_dn(), p.shot_variance_dn2()); };
  const auto shot = [&](Step p) { return pair(p.signal_dn(), fit.gain_dn_per_e * p.signal_dn()); };
  const auto signal = [](Step p) { return pair(p.dose, p.signal_dn()); };
  const auto response = [&](Step p) { return pair(p.dose, fit.responsivity_dn_per_dose * p.dose); };
  const auto snr = [](Step p) { return pair(p.dose, p.signal_dn() / std::sqrt(p.variance_dn2)); };
  const auto ideal_snr = [&](Step p) {
    return pair(p.dose,
                std::sqrt(result.photons_known ? p.dose : p.signal_dn() / fit.gain_dn_per_e));
  };
  const auto deviation = [&](Step p) {
    return pair(p.dose, 100 * (p.signal_dn() / fit.linear_response.at(p.dose) - 1));
  };
  io::Series dark{.mark = Mark::kPoints};
  for (const optics::WeightedPoint& point : result.dark_signal) {
    dark.x.push_back(1e3 * point.x);
    dark.y.push_back(point.y);
  }
  const std::string photons = result.photons_known ? "Photons per pixel" : "Exposure (ms)";
  return {
      {"Photon transfer",
       "Signal (DN)",
       "Variance above dark (DN²)",
       {trace("measured", Mark::kPoints, all, noise), trace("fit", Mark::kLine, fitted, shot),
        trace("saturation", Mark::kPoints, unsaturated.last(1), noise)}},
      {"Sensitivity",
       photons,
       "Signal (DN)",
       {trace("measured", Mark::kPoints, all, signal),
        trace("fit", Mark::kLine, fitted, response)}},
      {"Signal-to-noise ratio",
       photons,
       "SNR",
       {trace("measured", Mark::kPoints, unsaturated, snr),
        trace("ideal sensor", Mark::kDashedLine, unsaturated, ideal_snr)},
       true,
       true},
      {"Linearity", photons, "Deviation (%)", {trace("", Mark::kLineAndPoints, linear, deviation)}},
      {"Dark signal", "Exposure (ms)", "Mean (DN)", {dark}},
  };
}

struct SpreadOfMap {
  double mean = 0;
  double sigma = 0;
};

SpreadOfMap spread_of_map(const io::Array<float>& map) {
  const double mean = std::accumulate(map.begin(), map.end(), 0.0) / map.size();
  double squares = 0;
  for (const float value : map) squares += (value - mean) * (value - mean);
  return {mean, std::sqrt(squares / map.size())};
}

// On a logarithmic scale, where single defective pixels stand out from the Gaussian.
io::Html map_histogram(const io::Array<float>& map, const std::string& title) {
  const auto [mean, sigma] = spread_of_map(map);
  const double bin_dn = std::max(sigma / 3, 1e-3);
  std::map<long, int> counts;
  for (const float value : map) ++counts[std::lround((value - mean) / bin_dn)];
  io::Series pixels{.label = "measured", .mark = io::Mark::kPoints};
  for (const auto& [bin, count] : counts) {
    pixels.x.push_back(bin * bin_dn);
    pixels.y.push_back(count);
  }
  io::Series gaussian{.label = "Gaussian", .mark = io::Mark::kDashedLine};
  for (int bin = -18; bin <= 18; ++bin) {
    const double count = map.size() *
                         (std::erf((bin + 0.5) / 3 / std::numbers::sqrt2) -
                          std::erf((bin - 0.5) / 3 / std::numbers::sqrt2)) /
                         2;
    if (count < 1) continue;
    gaussian.x.push_back(bin * bin_dn);
    gaussian.y.push_back(count);
  }
  return io::html::chart(io::to_svg(
      io::Plot{title, "Deviation from the mean (DN)", "Pixels", {pixels, gaussian}, false, true}));
}

io::Html map_picture(const io::Array<float>& map, std::string_view name) {
  const auto [mean, sigma] = spread_of_map(map);
  return io::html::picture(
      io::colourise(io::shrink(map, 640), io::Palette::kDiverging, mean - 3 * sigma,
                    mean + 3 * sigma),
      fmt::format("{}: {:.5g} DN, from {:.3g} below (blue) to as much above (red)", name, mean,
                  3 * sigma));
}

}  // namespace

io::Json emva_json(const EmvaResult& result) {
  io::Json json = {{"format_version", 1},
                   {"provenance", io::provenance({{"method", "EMVA 1288 Release 3.0"}}, 0,
                                                 {{"descriptor", result.descriptor_hash}})},
                   {"frames", result.frames},
                   {"saturated", result.saturated},
                   {"warnings", result.warnings}};
  for (const EmvaFigure& figure : emva_figures(result)) {
    json[figure.key] = figure.value ? io::Json(*figure.value) : io::Json();
  }
  return json;
}

std::string emva_text(const EmvaResult& result) {
  std::string text;
  for (const EmvaFigure& figure : emva_figures(result)) {
    text += fmt::format("{:<30} {:>12} {}\n", figure.label, figure.shown(),
                        figure.value ? figure.unit : "");
  }
  return text;
}

std::string emva_page(const EmvaResult& result) {
  namespace html = io::html;
  std::vector<html::Row> rows;
  for (const EmvaFigure& figure : emva_figures(result)) {
    rows.push_back({{figure.label}, {figure.shown()}, {figure.unit}});
  }
  io::Html plots;
  for (const io::Plot& plot : transfer_plots(result)) plots += html::chart(io::to_svg(plot));
  io::Html content;
  for (const std::string& warning : result.warnings) {
    content += html::notice(fmt::format("Warning: {}.", warning), html::Tone::kWarning);
  }
  content +=
      html::section("Response and temporal noise",
                    html::grid(2, html::table({"Quantity", "Value", ""}, "lrl", rows) + plots));
  if (const auto& maps = result.non_uniformity) {
    content += html::section(
        "Non-uniformity",
        html::paragraph("Means of the stacks, which still hold some temporal noise.") +
            html::grid(2, map_picture(maps->dark_dn, "Dark") +
                              map_picture(maps->signal_dn, "Lit less dark") +
                              map_histogram(maps->dark_dn, "Dark signal") +
                              map_histogram(maps->signal_dn, "Response to light")));
  }
  return html::page("Sensor analysis",
                    fmt::format("{} · {} frames · EMVA 1288 Release 3.0 method · metarig {}",
                                result.descriptor_name, result.frames, io::product_version()),
                    content);
}

}  // namespace metarig::calibration
