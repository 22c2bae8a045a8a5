#include "pipeline/export_stage.h"

#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "io/images/image_file.h"
#include "io/storage/files.h"
#include "optics/export/export.h"
#include "pipeline/output_guard.h"

namespace metarig::pipeline {
namespace {

void require_three_files(const ExportRequest& request) {
  const auto mask = std::filesystem::weakly_canonical(request.mask);
  const auto out = std::filesystem::weakly_canonical(request.out);
  const auto preview = std::filesystem::weakly_canonical(request.preview);
  if (out == mask || preview == mask || preview == out) {
    throw io::InputError("the mask ({}), the layout ({}) and the preview ({}) must be three files",
                         request.mask.string(), request.out.string(), request.preview.string());
  }
  require_safe_output(request.out, "GDSII");
  require_safe_output(request.preview, "PNG");
}

}  // namespace

io::Json export_mask(const ExportRequest& request, const io::Progress& progress) {
  optics::Mask mask = optics::read_mask(request.mask);
  optics::require_phase(mask, request.mask.string(), "export");
  io::Config settings;
  for (const std::string& assignment : request.overrides) settings.set(assignment);
  mask.focal_length_mm =
      settings.table("optics").number("focal_length_mm", mask.focal_length_mm, {1e-3});
  mask.display_pitch_um =
      settings.table("display").number("pitch_um", mask.display_pitch_um, {1e-3});
  const auto options = optics::read_metasurface_options(settings.table("export"));
  settings.reject_unknown_keys();

  const optics::Metasurface surface(mask, options);
  require_three_files(request);
  const optics::ExportSummary summary = optics::write_gds(surface, request.out, progress);
  io::write_atomically(request.preview, io::encode_png(optics::preview_of(surface)));
  for (const std::string& warning : summary.warnings) spdlog::warn("{}", warning);

  io::Json result = {{"mask_id", mask.id()},
                     {"file", request.out.string()},
                     {"preview", request.preview.string()},
                     {"bytes", summary.bytes},
                     {"pillars", summary.pillars},
                     {"least_gap_nm", surface.least_gap_nm()},
                     {"width_mm", surface.width_nm() * 1e-6},
                     {"warnings", summary.warnings}};
  for (int submask = 0; submask < optics::kColours; ++submask) {
    const double aperture_um = surface.aperture_nm(submask) * 1e-3;
    result["aperture_mm"].push_back(aperture_um * 1e-3);
    result["phase_pixel_um"].push_back(io::Json::array(
        {aperture_um / mask.layout.mask_rows, aperture_um / mask.layout.mask_columns}));
  }
  return result;
}

}  // namespace metarig::pipeline
