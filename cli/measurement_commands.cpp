#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <sstream>

#include "calibration/emva/emva.h"
#include "cli/commands.h"
#include "io/report/plot.h"
#include "io/spectra/spectrum.h"
#include "io/storage/files.h"
#include "io/text/number_text.h"
#include "io/text/text.h"
#include "pipeline/report/spectra.h"

namespace metarig::cli {
namespace {

std::string curve_name(const io::Spectrum& spectrum, std::size_t column) {
  const std::string& name = spectrum.names[column];
  return name.empty() ? fmt::format("column {}", column + 1) : name;
}

std::string describe_peaks(const io::Spectrum& spectrum) {
  const std::vector<double>& nm = spectrum.wavelength_nm;
  std::string text;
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

optics::CurveRequest curve_request(const Arguments& arguments, optics::CurveRole role,
                                   const io::Spectrum& file) {
  optics::CurveRequest request{.role = role,
                               .origin = arguments.text("FILE"),
                               .quantity = arguments.text("--quantity"),
                               .columns_key = "--columns",
                               .quantity_key = "--quantity",
                               .checks_colours = arguments.has("--as")};
  const std::vector<std::string> quantities = optics::quantity_names(role);
  if (!request.quantity.empty() && std::ranges::count(quantities, request.quantity) == 0) {
    throw io::InputError("--quantity {}: must be one of: {}", request.quantity,
                         fmt::join(quantities, ", "));
  }
  if (!arguments.has("--columns")) return request;
  std::istringstream list(arguments.text("--columns"));
  for (std::string item; std::getline(list, item, ',');) {
    request.columns.push_back(io::number_from<int>(io::trim(item)).value_or(0));
  }
  const auto is_present = [&](int column) {
    return column >= 1 && column <= std::ssize(file.values);
  };
  if (std::ssize(request.columns) != request.curve_count() ||
      !std::ranges::all_of(request.columns, is_present)) {
    throw io::InputError(
        "--columns {}: must be {} of the numbers 1 to {}, with commas between them",
        arguments.text("--columns"), request.curve_count(), file.values.size());
  }
  for (int& column : request.columns) --column;
  return request;
}

struct UnderstoodCurves {
  optics::CurveRole role;
  io::Spectrum curves;
};

// In the role that --as names, or else in one that the headings point to, if they suffice for it.
std::optional<UnderstoodCurves> understand(const Arguments& arguments, const io::Spectrum& file) {
  const auto in_role = [&](optics::CurveRole role) {
    return UnderstoodCurves{role, understand_curves(file, curve_request(arguments, role, file))};
  };
  const auto& names = optics::kCurveRoleNames;
  if (const auto* named = std::ranges::find(names, arguments.text("--as")); named != names.end()) {
    return in_role(static_cast<optics::CurveRole>(named - names.begin()));
  }
  if (arguments.has("--columns") || arguments.has("--quantity")) {
    throw io::InputError("--columns and --quantity need --as");
  }
  try {
    if (const auto role = optics::evident_role(file)) return in_role(*role);
  } catch (const io::InputError& unclear) {
    spdlog::info("shown as written; with --as it would be refused: {}", unclear.what());
  }
  return std::nullopt;
}

Outcome show_spectrum(const Arguments& arguments) {
  const std::filesystem::path file = arguments.path("FILE");
  const io::Spectrum written = io::read_spectrum(file, io::spectral_unit(arguments.text("--unit")));
  Outcome outcome{{{"wavelength_nm", written.wavelength_nm},
                   {"values", written.values},
                   {"names", written.names}},
                  fmt::format("{} samples from {:g} to {:g} nm\n{}", written.wavelength_nm.size(),
                              written.wavelength_nm.front(), written.wavelength_nm.back(),
                              describe_peaks(written))};
  io::Plot plot = plot_spectrum(written, file.filename());
  if (const auto understood = understand(arguments, written)) {
    const char* role = optics::kCurveRoleNames.at(static_cast<std::size_t>(understood->role));
    io::Json& described = outcome.result["understood"] =
        pipeline::describe_curves(understood->curves);
    described["as"] = role;
    outcome.text += fmt::format("\nAs a rig's {}:\n", role);
    for (const std::string& note : understood->curves.notes) outcome.text += note + "\n";
    outcome.text += describe_peaks(understood->curves);
    plot = pipeline::plot_curves(described, understood->role, plot.title);
  }
  if (const auto svg = arguments.optional_path("--plot"))
    io::write_atomically(*svg, io::to_svg(plot));
  return outcome;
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
       {{"FILE",
         "A spectrometer's export, CSV, an Excel workbook, JCAMP-DX, or Argyll's .sp or .ccss"},
        {"--unit", "Of the axis, whatever the file says", Need::kOptional,
         io::spectral_unit_names()},
        {"--as",
         "Understand and check it as this curve of a rig",
         Need::kOptional,
         {optics::kCurveRoleNames.begin(), optics::kCurveRoleNames.end()}},
        {"--columns", "With --as: the columns of values to take, such as 3,2,1", Need::kOptional},
        {"--quantity", "With --as: what the values are, such as optical_density", Need::kOptional},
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
