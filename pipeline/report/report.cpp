#include "pipeline/report/report.h"

#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/storage/files.h"
#include "io/storage/provenance.h"
#include "io/text/text.h"
#include "pipeline/report/figures.h"
#include "pipeline/report/optics_cost.h"
#include "pipeline/report/sections.h"
#include "pipeline/report/spectra.h"
#include "pipeline/run/run_report.h"

namespace metarig::pipeline {
namespace {

io::DatasetOptions reported_data(const io::Json& data) {
  return {.path = data.at("path").get<std::string>(),
          .height = data.at("height"),
          .width = data.at("width"),
          .tint = data.at("tint"),
          .validation = data.value("validation_images", 0)};
}

io::Html simulation_notice(const ReportSubject& subject, const char* name) {
  if (!subject.calibration.simulated) return {};
  return io::html::notice(fmt::format("Simulated rig. Every frame behind {} came from the "
                                      "simulator, and none from a physical device.",
                                      name),
                          io::html::Tone::kPlain);
}

std::string run_page(const ReportSubject& run) {
  const RunFolder folder{run.path};
  const io::Json& report = run.report;
  const calibration::Calibration& calibration = run.calibration;
  const optics::Mask& mask = run.mask.value();
  const calibration::CapturesFile captures(folder.test_captures());
  if (captures.mask_id != mask.id()) {
    throw io::InputError("{}: was captured through another mask than {}",
                         folder.test_captures().string(), folder.mask().string());
  }

  io::Html content = io::html::lead(state_optics_cost(report));
  content += simulation_notice(run, "this report") + calibration_notices(calibration);
  for (const std::string& sentence : describe_recalibrations(report)) {
    content += io::html::notice(sentence, io::html::Tone::kWarning);
  }
  content += headline_figures(report) + optics_cost_section(report) + accuracy_section(report);
  content += classes_section(run);
  content += features_section(captures, mask, reported_data(report.at("data")));
  content += spectra_section(report) + mask_section(mask) + psf_section(calibration, mask);
  content += frame_section(calibration) + findings_section(calibration);
  content += cost_section(report.at("cost")) + stages_section(report);

  const io::Json& provenance = report.at("provenance");
  const auto text = [](const io::Json& value) { return value.get<std::string>(); };
  return io::html::page(
      fmt::format("{} on {}", text(report.at("experiment")), text(report.at("rig"))),
      fmt::format("{} · seed {} · metarig {}", text(provenance.at("created")),
                  provenance.at("seed").get<std::uint64_t>(),
                  text(provenance.at("product_version"))),
      content);
}

std::string calibration_page(const ReportSubject& subject) {
  const calibration::Calibration& calibration = subject.calibration;
  io::Html content = io::html::lead(
      fmt::format("The verdict of this calibration is “{}”.",
                  calibration::verdict_name(calibration::worst_verdict(calibration.findings))));
  content += simulation_notice(subject, "this report") + calibration_notices(calibration);
  content += findings_section(calibration) + frame_section(calibration);
  if (subject.mask) {
    content += psf_section(calibration, *subject.mask) + mask_section(*subject.mask);
  } else {
    const auto chart = [&](const char* title, const io::Array<float>& psf) {
      return io::html::chart(io::to_svg(psf_plot(title, psf, psf_peak(calibration))));
    };
    content += io::html::section(
        "Point spread function",
        io::html::paragraph("The kernels are left out, since the mask is not in the calibration's "
                            "folder. Give it with --mask.") +
            io::html::grid(2, chart("Designed PSF", calibration.designed_psf) +
                                  chart("Measured PSF", calibration.psf)));
  }
  return io::html::page(subject.path.filename().string(),
                        fmt::format("{} and {} · mask {:.12}", calibration.display.name,
                                    calibration.camera.model, calibration.mask_id),
                        content);
}

std::string comparison_page(const ReportSubject& a, const ReportSubject& b) {
  if (a.is_run() != b.is_run()) {
    throw io::InputError("{} and {}: compare two runs, or two calibrations", a.path.string(),
                         b.path.string());
  }
  return io::html::page(
      a.is_run() ? "Two runs" : "Two calibrations",
      fmt::format("A is {}, and B is {}", a.path.string(), b.path.string()),
      simulation_notice(a, "A") + simulation_notice(b, "B") + comparison_sections(a, b));
}

std::filesystem::path report_file(const ReportRequest& request) {
  if (request.other && (!request.out || request.figures || request.mask)) {
    throw io::InputError("a comparison needs --out, and takes neither --figures nor --mask");
  }
  if (!request.out) {
    if (is_directory(request.subject)) return RunFolder{request.subject}.report_html();
    return std::filesystem::path(request.subject).replace_extension(".html");
  }
  // A slip must not put the page in place of a measurement.
  if (!io::lower_case(request.out->extension().string()).starts_with(".htm")) {
    throw io::InputError("{}: a report's name must end in .html", request.out->string());
  }
  return *request.out;
}

}  // namespace

io::Json write_report(const ReportRequest& request) {
  const std::filesystem::path out = report_file(request);
  const ReportSubject subject = read_subject(request.subject, request.mask);
  io::require_writable(out);
  io::Json result{{"report", out.string()}};
  try {
    if (request.other) {
      io::write_atomically(out, comparison_page(subject, read_subject(*request.other)));
    } else {
      io::write_atomically(out, subject.is_run() ? run_page(subject) : calibration_page(subject));
    }
    if (request.figures) result["figures"] = write_figures(subject, *request.figures);
  } catch (const io::Json::exception& error) {
    const auto source = subject.is_run() ? RunFolder{subject.path}.report_json() : subject.path;
    throw io::InputError("{}{}: is not the report of a run: {}", source.string(),
                         request.other ? " or " + request.other->string() : "", error.what());
  }
  return result;
}

void write_report(const RunFolder& folder) { write_report(ReportRequest{.subject = folder.root}); }

std::string calibration_report(const std::filesystem::path& file,
                               const std::optional<std::filesystem::path>& mask) {
  return calibration_page(read_subject(file, mask));
}

}  // namespace metarig::pipeline
