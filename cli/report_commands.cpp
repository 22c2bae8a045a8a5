#include "cli/commands.h"
#include "pipeline/report/report.h"

namespace metarig::cli {
namespace {

Outcome report_command(const Arguments& arguments) {
  pipeline::ReportRequest request;
  request.subject = arguments.path("PATH");
  request.other = arguments.optional_path("OTHER");
  request.mask = arguments.optional_path("--mask");
  request.out = arguments.optional_path("--out");
  request.figures = arguments.optional_path("--figures");
  const io::Json result = pipeline::write_report(request);
  std::string text = result.at("report");
  for (const io::Json& file : result.value("figures", io::Json::array())) {
    text += "\n" + file.get<std::string>();
  }
  return {result, text};
}

}  // namespace

Commands report_commands() {
  return {
      {"report",
       "Write the report of a run or a calibration, or compare two of them",
       {{"PATH", "The folder that `run` wrote, or a calibration file"},
        {"OTHER", "Another of the same kind, to set beside it", Need::kOptional},
        {"--out", "The HTML file to write; by default it lies beside PATH's files",
         Need::kOptional},
        {"--mask", "The calibration's mask, if it lies in another folder", Need::kOptional},
        {"--figures", "A folder for each figure as SVG, with its numbers as CSV", Need::kOptional}},
       report_command}};
}

}  // namespace metarig::cli
