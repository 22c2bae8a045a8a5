#include "daemon/jobs/input_checks.h"

#include <algorithm>
#include <fstream>
#include <optional>
#include <string>

#include "calibration/calibration.h"
#include "calibration/capture/captures_file.h"
#include "daemon/jobs/task.h"
#include "io/arrays/array_file.h"
#include "io/error.h"
#include "pipeline/capture_selection.h"
#include "pipeline/kernels.h"

namespace metarig::daemon {
namespace {

bool is_awaited(const std::filesystem::path& file, const std::vector<Job>& ahead) {
  return std::ranges::any_of(ahead, [&](const Job& job) { return job.writes(file); });
}

// Only the helper program can load a model, but any other file shows in its first bytes.
void require_model_file(const std::filesystem::path& file) {
  std::string start(2, '\0');
  std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start));
  if (start != "PK") throw io::InputError("{}: is not a model.pt", file.string());
}

// No image is decoded.
void require_dataset(io::DatasetOptions options, io::Split split) {
  options.limit = 0;
  io::visit_dataset(options, split, [](std::span<const std::uint8_t>, int) {});
}

}  // namespace

void require_inputs(const io::Json& request, const std::vector<Job>& ahead) {
  for (const auto& file : inputs_of(request)) {
    std::error_code error;
    const auto status = std::filesystem::status(io::file_of_array(file), error);
    // Reading a pipe or a device could block for ever.
    if (is_regular_file(status) || is_directory(status) || is_awaited(file, ahead)) continue;
    throw io::InputError("{}: {}, and no job ahead of this one writes it", file.string(),
                         error ? error.message() : "is not a plain file");
  }
}

void check_inputs(const io::Json& request, const std::vector<Job>& ahead,
                  const pipeline::RigSource& rig) {
  const JobRequest job = read_job_request(request, rig);
  const auto ready = [&](const char* key) {
    const std::optional<std::filesystem::path> file = job.request.path(key);
    return file && !is_awaited(*file, ahead) ? file : std::nullopt;
  };

  std::optional<optics::Mask> mask;
  if (const auto file = ready("mask")) mask = optics::read_mask(*file);
  if (const auto file = ready("start")) optics::read_mask(*file);
  if (const auto file = ready("calibration")) {
    calibration::require_usable(
        mask ? calibration::read_calibration(*file, *mask) : calibration::read_calibration(*file),
        *file);
  }
  if (const auto file = ready("captures")) {
    const calibration::CapturesFile captures(*file);
    if (mask && captures.mask_id != mask->id()) {
      throw io::InputError("{}: was captured through another mask than {}", file->string(),
                           job.file("mask").string());
    }
  }
  if (const auto file = ready("kernels")) {
    pipeline::read_kernels(*file, pipeline::load_rig(job.rig).layout, {});
  }
  for (const char* key : {"model", "teacher"}) {
    if (const auto file = ready(key)) require_model_file(*file);
  }

  if (job.request.has("experiment")) {
    const io::Split split = request.at("kind") == "evaluate" ? io::Split::kTest : io::Split::kTrain;
    require_dataset(job.experiment().data.of_split(split), split);
  } else if (ready("data") && mask) {
    pipeline::CaptureRequest capture = pipeline::read_capture_selection(job.request);
    capture.data.height = mask->layout.layer.image_height;
    capture.data.width = mask->layout.layer.image_width;
    require_dataset(capture.data, capture.split);
  }
}

}  // namespace metarig::daemon
