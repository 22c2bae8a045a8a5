#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "calibration/calibration.h"
#include "io/files.h"
#include "io/hash.h"
#include "io/npy.h"
#include "io/provenance.h"
#include "io/text.h"
#include "optics/design.h"
#include "pipeline/output_guard.h"
#include "pipeline/rig_stages.h"
#include "pipeline/training_stages.h"

namespace metarig::pipeline {
namespace {

// A model also knows its layer's stride, padding and image size.
io::Array<float> read_model_kernels(const DesignRequest& request, const Context& context,
                                    optics::LayoutOptions& layout) {
  // Never committed, so it is gone afterwards.
  const io::AtomicFile scratch(request.out.string() + ".npy");
  const io::Json layer = export_kernels(request.kernels, scratch.draft(), context);
  layout.stride = layer.at("stride");
  layout.padding = layer.at("padding");
  layout.image_height = layer.at("image_height");
  layout.image_width = layer.at("image_width");
  return io::read_npy(scratch.draft());
}

// A grey image is shown as white light, so each colour carries a third of a grey kernel.
io::Array<float> in_three_colours(const io::Array<float>& kernels, const std::string& origin) {
  if (kernels.rank() != 4 || kernels.empty() ||
      (kernels.extent(1) != optics::kColours && kernels.extent(1) != 1)) {
    throw io::InputError(
        "{}: has the shape ({}), but kernels are K×3×h×w (or K×1×h×w), as PyTorch stores them",
        origin, fmt::join(kernels.shape(), ", "));
  }
  if (std::ranges::all_of(kernels, [](float weight) { return weight == 0; })) {
    throw io::InputError("{}: the kernels are all zero", origin);
  }
  if (kernels.extent(1) == optics::kColours) return kernels;
  io::Array<float> coloured(
      {kernels.extent(0), optics::kColours, kernels.extent(2), kernels.extent(3)});
  float* next = coloured.data();
  for (int k = 0; k < kernels.extent(0); ++k) {
    for (int colour = 0; colour < optics::kColours; ++colour) {
      for (const float weight : kernels.slice(k)) *next++ = weight / optics::kColours;
    }
  }
  return coloured;
}

io::Json describe_design(const optics::DesignSummary& design,
                         const optics::DesignOptions& options) {
  const optics::Layout& layout = design.mask.layout;
  const optics::Assessment& predicted = design.predicted;
  return {{"mask_id", design.mask.id()},
          {"method", options.method == optics::DesignMethod::kSampled ? "sampled" : "physical"},
          {"kernels", layout.layer.kernel_count},
          {"upscale", layout.upscale},
          {"pitch", layout.pitch},
          {"mask_size", {layout.mask_rows, layout.mask_columns}},
          {"iterations", design.search.evaluations},
          {"initial_loss", design.search.initial_loss},
          {"loss", design.search.loss},
          {"kernel_error", predicted.kernel_error},
          {"natural_image_error", predicted.natural_image_error},
          {"pilot_error", predicted.pilot_error},
          {"signed_light_share", predicted.signed_light_share},
          {"cancelling_light_share", predicted.cancelling_light_share},
          {"pilot_light_share", predicted.pilot_light_share},
          {"dumped_light_share", predicted.dumped_light_share},
          {"warnings", design.warnings}};
}

}  // namespace

io::Json design(const RigSetup& setup, const DesignRequest& request, const Context& context) {
  io::require_readable(request.kernels);
  require_safe_output(request.out, "mask", {request.kernels});
  std::map<std::string, std::string> inputs{{"kernels", io::sha256_of_file(request.kernels)}};

  optics::LayoutOptions layout_options = setup.layout;
  const std::string extension = io::lower_case(request.kernels.extension().string());
  const io::Array<float> kernels =
      in_three_colours(extension == ".pt" || extension == ".pth"
                           ? read_model_kernels(request, context, layout_options)
                           : io::read_npy(request.kernels),
                       request.kernels.string());
  optics::Bench bench = setup.bench;
  if (request.calibration) {
    const calibration::Calibration measured = calibration::read_calibration(*request.calibration);
    calibration::require_usable(measured, *request.calibration);
    bench.colours = measured.colours;
    inputs["calibration"] = io::sha256_of_file(*request.calibration);
  }

  const optics::Layout layout = optics::plan_layout(kernels.extent(0), kernels.extent(2),
                                                    kernels.extent(3), layout_options, bench);
  const optics::DesignSummary summary =
      optics::design_mask(kernels, layout, bench, setup.design, context.progress);
  for (const std::string& warning : summary.warnings) spdlog::warn("{}", warning);

  io::Json result = describe_design(summary, setup.design);
  // The simulation's truth is no part of a design.
  io::Json settings = setup.settings.to_json();
  settings.erase("simulation");
  io::Json provenance = io::provenance(settings, setup.design.seed, inputs);
  provenance["design"] = result;
  optics::write_mask(request.out, summary.mask, provenance);
  return result;
}

}  // namespace metarig::pipeline
