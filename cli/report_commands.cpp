#include "cli/commands.h"
#include "pipeline/report/report.h"

namespace metarig::cli {

Commands report_commands() {
  const auto redraw = [](const Arguments& arguments) {
    const pipeline::RunFolder folder{arguments.path("DIR")};
    pipeline::write_report(folder);
    return Outcome{{{"report", folder.report_html().string()}}, folder.report_html().string()};
  };
  return {{"report",
           "Write report.html again from the files of a finished run",
           {{"DIR", "The folder that `run` wrote"}},
           redraw}};
}

}  // namespace metarig::cli
