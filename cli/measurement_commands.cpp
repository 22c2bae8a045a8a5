#include <algorithm>

#include "calibration/emva.h"
#include "cli/commands.h"
#include "io/files.h"
#include "io/plot.h"
#include "io/spectrum.h"

namespace metarig::cli {
namespace {

std::string curve_name(const io::Spectrum& spectrum, std::size_t column) {
  const std::string& name = spectrum.names[column];
  return name.empty() ? fmt::format("column {}", column + 1) : name;
}

std::string describe_spectrum(const io::Spectrum& spectrum) {
  const std::vector<double>& nm = spectrum.wavelength_nm;
  std::string text = fmt::format("{} samples from {:g} to {:g} nm\n", nm.size(), nm[0], nm.back());
  for (std::size_t column = 0; column < spectrum.values.size(); ++column) {
    const std::vector<double>& values = spectrum.values[column];
    const auto [least, most] = std::ranges::minmax_element(values);
    text += fmt::format("{}: peak {:g} at {:g} nm, least {:g}\n", curve_name(spectrum, column),
                        *most, nm[most - values.begin()], *least);
  }
  return text;
}

io::Plot plot_spectrum(const io::Spectrum& spectrum, const std::string& title) {
  io::Plot plot{title, "Wavelength (nm)", "Value"};
  for (std::size_t column = 0; column < spectrum.values.size(); ++column) {
    plot.series.push_back(
        {curve_name(spectrum, column), spectrum.wavelength_nm, spectrum.values[column]});
  }
  return plot;
}

Outcome show_spectrum(const Arguments& arguments) {
  const std::filesystem::path file = arguments.path("FILE");
  const io::Spectrum spectrum =
      io::read_spectrum(file, io::spectral_unit(arguments.text("--unit")));
  if (const auto plot = arguments.optional_path("--plot")) {
    io::write_atomically(*plot, io::to_svg(plot_spectrum(spectrum, file.filename())));
  }
  return {{{"wavelength_nm", spectrum.wavelength_nm},
           {"values", spectrum.values},
           {"names", spectrum.names}},
          describe_spectrum(spectrum)};
}

Outcome analyse_sensor(const Arguments& arguments) {
  const auto folder = arguments.optional_path("--out");
  if (folder) io::require_writable(*folder / "emva.html");
  const calibration::EmvaResult result =
      calibration::analyse_emva(arguments.path("DESCRIPTOR"), arguments.context.progress);
  Outcome outcome{calibration::emva_json(result), calibration::emva_text(result)};
  if (!folder) {
    outcome.text += "For the plots, add --out DIR.\n";
    return outcome;
  }
  io::write_json(*folder / "emva.json", outcome.result);
  io::write_atomically(*folder / "emva.html", calibration::emva_page(result));
  outcome.text += fmt::format("Plots: {}\n", (*folder / "emva.html").string());
  return outcome;
}

}  // namespace

Commands measurement_commands() {
  return {
      {"spectrum",
       "Read a file of curves over wavelength as a rig file would",
       {{"FILE", "A spectrometer's export, or CSV or TSV"},
        {"--unit", "Of the axis, whatever the file says", Need::kOptional, {"nm", "um", "THz"}},
        {"--plot", "Draw the curves in this SVG file", Need::kOptional}},
       show_spectrum},
      {"emva",
       "Characterise a sensor from an EMVA 1288 data set",
       {{"DESCRIPTOR", "The text file that lists the frames"},
        {"--out", "Folder for emva.json and the plots in emva.html", Need::kOptional}},
       analyse_sensor},
  };
}

}  // namespace metarig::cli
