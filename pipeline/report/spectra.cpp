#include "pipeline/report/spectra.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

namespace metarig::pipeline {
namespace {

// With a sample at each end, so that the plots share an axis. Between samples a curve is linear.
io::Spectrum curves_between(const io::Spectrum& curves, double from_nm, double to_nm) {
  io::Spectrum part{.wavelength_nm = {from_nm}, .names = curves.names, .notes = curves.notes};
  const auto add_if_inside = [&](double nm) {
    if (nm > from_nm && nm < to_nm) part.wavelength_nm.push_back(nm);
  };
  constexpr double kStepOutsideNm = 0.01;  // to where the curve is zero
  add_if_inside(curves.wavelength_nm.front() - kStepOutsideNm);
  std::ranges::for_each(curves.wavelength_nm, add_if_inside);
  add_if_inside(curves.wavelength_nm.back() + kStepOutsideNm);
  part.wavelength_nm.push_back(to_nm);
  for (int column = 0; column < std::ssize(curves.values); ++column) {
    std::vector<double>& values = part.values.emplace_back();
    for (const double nm : part.wavelength_nm) values.push_back(curves.at(column, nm));
  }
  return part;
}

}  // namespace

io::Json describe_curves(const io::Spectrum& curves) {
  return {{"wavelength_nm", curves.wavelength_nm},
          {"values", curves.values},
          {"names", curves.names},
          {"notes", curves.notes}};
}

io::Json describe_spectra(const optics::Spectra& spectra, const optics::PerColour& design_nm) {
  constexpr double kMarginNm = 70;
  const auto [shortest, longest] = std::ranges::minmax(design_nm);
  const auto describe = [from_nm = shortest - kMarginNm,
                         to_nm = longest + kMarginNm](const io::Spectrum& curves) {
    return describe_curves(curves_between(curves, from_nm, to_nm));
  };
  return {{"display", describe(spectra.display)},
          {"pce", describe(spectra.pce)},
          {"filter", describe(spectra.filter)},
          {"sensor", describe(spectra.sensor)}};
}

io::Plot plot_curves(const io::Json& curves, optics::CurveRole role, const std::string& title) {
  io::Plot plot{title, "Wavelength (nm)", optics::meaning_of(role)};
  const io::Json& values = curves.at("values");
  for (std::size_t column = 0; column < values.size(); ++column) {
    io::Series series{values.size() > 1 ? curves.at("names").at(column).get<std::string>() : "",
                      curves.at("wavelength_nm"), values.at(column)};
    series.y.resize(series.x.size());
    plot.series.push_back(std::move(series));
  }
  return plot;
}

io::Html spectra_section(const io::Json& report) {
  if (!report.contains("spectra")) return {};
  constexpr std::array kTitles = {"Display", "Pillars", "Filter", "Sensor"};
  io::Html plots;
  io::Html notes;
  for (std::size_t role = 0; role < kTitles.size(); ++role) {
    const io::Json& curves = report.at("spectra").at(optics::kCurveRoleNames.at(role));
    plots += io::html::chart(
        io::to_svg(plot_curves(curves, static_cast<optics::CurveRole>(role), kTitles.at(role))));
    const auto said = curves.at("notes").get<std::vector<std::string>>();
    if (said.empty()) continue;
    notes += io::html::paragraph(fmt::format("{}: {}.", kTitles.at(role), fmt::join(said, "; ")));
  }
  return io::html::section(
      "Spectra",
      io::html::paragraph(
          "The rig file's curves, as they were understood. Calibration does not measure them.") +
          notes + io::html::grid(2, plots));
}

}  // namespace metarig::pipeline
