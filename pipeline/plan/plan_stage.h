#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "io/json.h"
#include "pipeline/context.h"

namespace metarig::pipeline {

struct PlanRequest {
  // One of the two. Kernels get a short design of their own.
  std::optional<std::filesystem::path> kernels;
  std::optional<std::filesystem::path> mask;
  int images = 12000;
};

// What a rig would give, from its file alone. docs/light.md lists the result's fields.
io::Json plan(const RigSource& rig, const PlanRequest& request, const Context& context);

// The same, as text to read.
std::string summarise_plan(const io::Json& plan);

}  // namespace metarig::pipeline
