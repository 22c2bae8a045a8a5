#include "pipeline/capture_selection.h"

namespace metarig::pipeline {

CaptureRequest read_capture_selection(const io::Config& table) {
  CaptureRequest request;
  table.text("data", std::nullopt);
  request.data.path =
      *table.path("data", "This is the folder or archive of the images to capture.");
  request.data.tint =
      table.flag("tint", request.data.tint,
                 "This says whether each grey image that is captured gets a random colour.");
  if (table.has("count")) {
    request.data.limit =
        table.integer("count", std::nullopt, {1},
                      "Only the first so many images are captured. Default: all of them.");
  }
  const std::string split =
      table.choice("split", "train", {"train", "test", "all"},
                   "These are the images to capture: \"train\" for fine-tuning, "
                   "\"test\" for the score, or \"all\" for a set with no splits.");
  request.split = io::split_named(split).value();
  return request;
}

}  // namespace metarig::pipeline
