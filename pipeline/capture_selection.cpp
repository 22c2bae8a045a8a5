#include "pipeline/capture_selection.h"

namespace metarig::pipeline {

CaptureRequest read_capture_selection(const io::Config& table) {
  CaptureRequest request;
  table.text("data", std::nullopt);
  request.data.path = *table.path("data");
  request.data.tint = table.flag("tint", request.data.tint);
  if (table.has("count")) request.data.limit = table.integer("count", std::nullopt, {1});
  request.split = io::split_named(table.choice("split", "train", {"train", "test", "all"})).value();
  return request;
}

}  // namespace metarig::pipeline
