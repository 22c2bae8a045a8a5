#include "pipeline/export_stage.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "io/images/bmp_writer.h"
#include "io/images/image_file.h"
#include "io/storage/files.h"
#include "io/text/text.h"
#include "optics/export/export.h"
#include "optics/export/slm.h"
#include "pipeline/export_settings.h"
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

bool ends_as(const std::filesystem::path& file, std::initializer_list<std::string_view> endings) {
  return std::ranges::count(endings, io::lower_case(file.extension().string())) > 0;
}

void require_fitting_names(const ExportRequest& request) {
  if (!ends_as(request.out, {"", ".gds", ".gds2", ".gdsii", ".sf", ".strm"})) {
    throw io::InputError(
        "{}: the layout is GDSII, so its name should end in .gds. KLayout turns that into OASIS or "
        "DXF. For an SLM's bitmap, give slm.width_px, slm.height_px and slm.pitch_um with --set",
        request.out.string());
  }
  if (!ends_as(request.preview, {"", ".png"})) {
    throw io::InputError("{}: the preview is a PNG picture, so its name should end in .png",
                         request.preview.string());
  }
}

io::Json export_layout(const optics::Mask& mask, const ExportSettings& settings,
                       const ExportRequest& request, const io::Progress& progress) {
  const optics::Metasurface surface(mask, settings.pillars);
  require_three_files(request);
  require_fitting_names(request);
  const optics::ExportSummary summary =
      optics::write_gds(surface, request.out, progress, settings.surround);
  io::write_atomically(request.preview, io::encode_png(optics::preview_of(surface)));

  io::Json result = {{"preview", request.preview.string()},
                     {"bytes", summary.bytes},
                     {"pillars", summary.pillars},
                     {"least_gap_nm", surface.least_gap_nm()},
                     {"width_mm", surface.width_nm() * 1e-6},
                     {"chip_side_mm", summary.chip_side_mm},
                     {"written_area_mm2", summary.written_area_mm2},
                     {"warnings", summary.warnings}};
  for (const optics::GdsLayer& layer : summary.layers) {
    result["layers"].push_back({{"number", layer.number}, {"holds", layer.holds}});
  }
  for (int submask = 0; submask < optics::kColours; ++submask) {
    const double aperture_um = surface.aperture_nm(submask) * 1e-3;
    result["aperture_mm"].push_back(aperture_um * 1e-3);
    result["phase_pixel_um"].push_back(io::Json::array(
        {aperture_um / mask.layout.mask_rows, aperture_um / mask.layout.mask_columns}));
  }
  return result;
}

io::Json export_bitmap(const optics::Mask& mask, const optics::SlmOptions& slm,
                       const ExportRequest& request) {
  const bool eight_bits = slm.turn_level <= 256;
  const bool bmp = ends_as(request.out, {".bmp"}) && eight_bits;
  if (!bmp && !ends_as(request.out, {".png"})) {
    throw io::InputError("{}: give --out a name that ends in {}", request.out.string(),
                         eight_bits ? ".bmp or .png, for an SLM's bitmap"
                                    : ".png, since this slm.turn_level needs 16 bits");
  }
  require_safe_output(request.out, "bitmap", {request.mask});

  const optics::SlmPicture picture = optics::draw_on_slm(mask, slm);
  io::Array<std::uint8_t> narrow(picture.levels.shape());
  std::ranges::copy(picture.levels, narrow.begin());
  const std::string bytes = bmp          ? io::encode_bmp(narrow)
                            : eight_bits ? io::encode_png(narrow)
                                         : io::encode_png(picture.levels);
  io::write_atomically(request.out, bytes);
  return {{"bytes", bytes.size()},
          {"period_px", picture.period_px},
          {"turn_level", slm.turn_level},
          {"wavelength_nm", mask.design_wavelength_nm[slm.submask]},
          {"warnings", picture.warnings}};
}

}  // namespace

io::Json export_mask(const ExportRequest& request, const io::Progress& progress) {
  optics::Mask mask = optics::read_mask(request.mask);
  optics::require_phase(mask, request.mask.string(), "export");
  if (!mask.layout.aperture.empty()) {
    throw io::InputError("{}: has an aperture of its own, whose shape export cannot draw",
                         request.mask.string());
  }
  io::Config stated;
  for (const std::string& assignment : request.overrides) stated.set(assignment);
  const ExportSettings settings = read_export_settings(stated, request.mask.stem().string(), mask);

  io::Json result = settings.slm ? export_bitmap(mask, *settings.slm, request)
                                 : export_layout(mask, settings, request, progress);
  result["mask_id"] = mask.id();
  result["file"] = request.out.string();
  for (const io::Json& warning : result.at("warnings")) {
    spdlog::warn("{}", warning.get<std::string>());
  }
  return result;
}

}  // namespace metarig::pipeline
