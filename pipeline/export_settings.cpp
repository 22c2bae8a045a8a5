#include "pipeline/export_settings.h"

namespace metarig::pipeline {

ExportSettings read_export_settings(const io::Config& settings, const std::string& usual_name,
                                    optics::Mask& mask) {
  const io::Config lens = settings.table("optics");
  const io::Config display = settings.table("display");
  mask.focal_length_mm =
      lens.number("focal_length_mm", mask.focal_length_mm, {1e-3},
                  "This is the focal length of the first lens, which sets the size of the mask. "
                  "Default: the one that the mask was designed for.");
  mask.display_pitch_um =
      display.number("pitch_um", mask.display_pitch_um, {1e-3},
                     "This is the pitch of the display's pixels, which sets the size of the mask. "
                     "Default: the one that the mask was designed for.");

  ExportSettings chosen;
  if (settings.has("slm")) {
    const io::Config table = settings.table("slm",
                                            "With these keys, the export is a bitmap for a spatial "
                                            "light modulator (SLM), and no GDSII file is written.");
    chosen.slm = optics::read_slm_options(table, mask);
  } else {
    const io::Config table =
        settings.table("export", "These keys shape the pillars and the chip in a GDSII file.");
    chosen.pillars = optics::read_metasurface_options(table);
    chosen.surround = optics::read_surround_options(table, usual_name);
  }
  settings.reject_unknown_keys();
  return chosen;
}

}  // namespace metarig::pipeline
