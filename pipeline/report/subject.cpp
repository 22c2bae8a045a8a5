#include "pipeline/report/subject.h"

#include "io/error.h"
#include "pipeline/report/optics_cost.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/run/run_report.h"

namespace metarig::pipeline {

std::optional<Predictions> ReportSubject::predictions(const char* rung) const {
  const std::filesystem::path file = RunFolder{path}.predictions(rung);
  if (!is_run() || !report.at("top1_percent").contains(rung) || !exists(file)) return std::nullopt;
  return read_predictions(file);
}

ReportSubject read_subject(const std::filesystem::path& path,
                           const std::optional<std::filesystem::path>& mask) {
  ReportSubject subject;
  subject.path = path;
  std::filesystem::path calibration_file = path;
  if (is_directory(path)) {
    const RunFolder folder{path};
    if (mask) throw io::InputError("{}: is a run, which has a mask of its own", path.string());
    subject.report = io::read_stored_json(folder.report_json(), kRunReportVersion);
    try {
      subject.report["optics_cost"] = describe_optics_cost(subject.report, folder);
    } catch (const io::Json::exception& error) {
      throw io::InputError("{}: is not the report of a run: {}", folder.report_json().string(),
                           error.what());
    }
    subject.mask = optics::read_mask(folder.mask());
    calibration_file = calibration_of_run(folder, subject.report);
  } else if (mask) {
    subject.mask = optics::read_mask(*mask);
  }

  if (subject.mask) {
    subject.calibration = calibration::read_calibration(calibration_file, *subject.mask);
  } else {
    subject.calibration = calibration::read_calibration(calibration_file);
    subject.mask = optics::find_mask_beside(calibration_file, subject.calibration.mask_id);
  }
  if (subject.mask) subject.mask = placed(*subject.mask, subject.calibration.placement);
  return subject;
}

}  // namespace metarig::pipeline
