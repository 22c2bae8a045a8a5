#include <algorithm>

#include "cli/commands.h"
#include "pipeline/psf_stage.h"

namespace metarig::cli {
namespace {

const std::vector<std::string> kLitColours = {"red", "green", "blue"};

std::string psf_levels_text(const io::Json& psf) {
  const auto number = [&](const char* key) { return psf.at(key).get<double>(); };
  const std::string values = psf.at("bit_depth").is_null()
                                 ? "not a camera's raw values, so clipping cannot be told"
                                 : fmt::format("{} bits{}", number("bit_depth"),
                                               psf.at("left_justified") ? ", left-justified" : "");
  std::string text =
      fmt::format("{}×{} {} pixels, {}\nBackground {:.4g}, noise {:.3g}, peak {:g}\n",
                  number("width_px"), number("height_px"), psf.at("channels") == 1 ? "grey" : "RGB",
                  values, number("background"), number("noise"), number("peak"));
  if (number("stamp_px") > 0) {
    text += fmt::format("{} pixels in a corner look like a camera's stamp, and are left out\n",
                        number("stamp_px"));
  }
  if (number("hot_px") > 0) text += fmt::format("{} hot pixels are left out\n", number("hot_px"));
  if (number("clipped_px") > 0) {
    return text +
           fmt::format("{} pixels are clipped: shorten the exposure\n", number("clipped_px"));
  }
  return text + (psf.at("bit_depth").is_null() ? "" : "No pixel is clipped\n");
}

std::string psf_tiles_text(const io::Json& psf) {
  if (psf.at("tiles") == 0) return "It has no tiles: its light does not lie in separate patches\n";
  const int ghosts = psf.at("ghosts");
  return fmt::format(
      "{} tiles (pilots and a zero order count too), {:.1f} px apart, with {:.0f} % of the "
      "light\n{}",
      psf.at("tiles").get<int>(), psf.at("tile_pitch_px").get<double>(),
      100 * psf.at("tile_light_share").get<double>(),
      ghosts > 0 ? fmt::format("{} faint patches off their lattice are taken for ghosts\n", ghosts)
                 : "");
}

std::string psf_kernels_text(const io::Json& match) {
  if (!match.at("found")) {
    return "The kernels were not found in it. If it is theirs, try --tap-px or --colour\n";
  }
  const std::vector<double> errors = match.at("errors");
  const auto worst = std::ranges::max_element(errors);
  return fmt::format(
      "{} kernels {} (confidence {:.1f}): the mask is {}, at {:.2f} px a tap\n"
      "Kernel error: {:.1f} %; the worst is kernel {}, with {:.1f} %\n",
      errors.size(), match.at("sure") ? "found" : "found, but in doubt",
      match.at("confidence").get<double>(), match.at("orientation").get<std::string>(),
      match.at("tap_px").get<double>(), 100 * match.at("error").get<double>(),
      worst - errors.begin(), 100 * *worst);
}

Outcome run_psf(const Arguments& arguments) {
  pipeline::PsfRequest request{.image = arguments.path("IMAGE")};
  request.dark = arguments.optional_path("--dark");
  request.bit_depth = arguments.integer("--bit-depth", {8, 16});
  request.kernels = arguments.optional_path("--kernels");
  request.tap_px = arguments.number("--tap-px", {1, 100});
  request.plot = arguments.optional_path("--plot");
  if (arguments.has("--colour")) {
    request.colour =
        std::ranges::find(kLitColours, arguments.text("--colour")) - kLitColours.begin();
  }
  Outcome outcome{pipeline::inspect_psf(request, arguments.context)};
  outcome.text = psf_levels_text(outcome.result) + psf_tiles_text(outcome.result);
  if (request.kernels) {
    outcome.text += psf_kernels_text(outcome.result.at("kernels"));
    outcome.succeeded = outcome.result.at("kernels").at("found");
  }
  outcome.text += request.plot ? fmt::format("Picture: {}\n", request.plot->string())
                               : "For a picture, add --plot FILE.png.\n";
  return outcome;
}

}  // namespace

Commands psf_commands() {
  return {{"psf",
           "Look at one measured PSF, with no rig: its clipping, background, tiles and kernels",
           {{"IMAGE", "The frame of a point: an image, or an array in any file that metarig reads"},
            {"--kernels", "Find these in it, and give their error", Need::kOptional},
            {"--plot", "Draw what was found in this PNG file", Need::kOptional},
            {"--dark", "A frame to subtract, with the point off", Need::kOptional},
            {"--colour", "The point's, unless it was white", Need::kOptional, kLitColours},
            {"--tap-px", "Pixels from one tap to the next; else searched for", Need::kOptional},
            {"--bit-depth", "The camera's; else judged from the values", Need::kOptional}},
           run_psf}};
}

}  // namespace metarig::cli
