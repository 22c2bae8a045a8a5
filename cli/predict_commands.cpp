#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/printable.h"
#include "pipeline/predict_stage.h"

namespace metarig::cli {
namespace {

std::string prediction_line(const io::Json& prediction) {
  std::string line = printable(prediction["image"]) + ":";
  for (const io::Json& likely : prediction["classes"]) {
    line += fmt::format("{} {} {:.1f} %", &likely == &prediction["classes"].front() ? "" : ",",
                        printable(likely["name"]), 100 * likely["probability"].get<double>());
  }
  if (!prediction["matched"].get<bool>()) line += " (its frame differs from the twin's prediction)";
  return line + "\n";
}

Outcome run_predict(const Arguments& arguments) {
  pipeline::PredictRequest request;
  request.classifier =
      pipeline::find_classifier(arguments.path("--model"), arguments.optional_path("--mask"),
                                arguments.optional_path("--calibration"));
  request.classifier.top = arguments.integer("--top", {1}).value_or(request.classifier.top);
  for (const std::string& image : arguments.values.at("IMAGE")) request.images.emplace_back(image);
  if (request.images.empty()) throw io::InputError("IMAGE is required; see --help");

  const io::Json result =
      pipeline::predict(pipeline::load_rig(arguments.rig()), request, arguments.context);
  std::string text;
  for (const io::Json& prediction : result["predictions"]) text += prediction_line(prediction);
  if (result["simulated"].get<bool>()) text += "The rig is simulated.";
  return {result, text};
}

}  // namespace

Commands predict_commands() {
  return {{"predict",
           "Send images through the rig and a tuned model, and print their likeliest classes",
           {{"IMAGE", "Image files, folders of them, or arrays", Need::kRepeated},
            kRigParameter,
            {"--model", "The model that is tuned for the rig (model-finetuned.pt)"},
            {"--mask", "The mask that is in the rig (default: mask.h5 beside the model)",
             Need::kOptional},
            {"--calibration", "Its calibration (default: calibration.h5 beside the model)",
             Need::kOptional},
            {"--top", "How many classes to print for each image (default: 3)", Need::kOptional}},
           run_predict}};
}

}  // namespace metarig::cli
