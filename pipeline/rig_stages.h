#pragma once

#include <filesystem>
#include <optional>

#include "io/data/dataset.h"
#include "io/json.h"
#include "pipeline/context.h"

// The stages that train nothing. Files go in and out; each returns what `--json` prints.
namespace metarig::pipeline {

struct DesignRequest {
  std::filesystem::path kernels;  // kernels.npy or model.pt
  std::optional<std::filesystem::path> calibration;
  std::filesystem::path out;
  // A mask to go on from. By default it is the calibration's, if that lies beside it.
  std::optional<std::filesystem::path> start;
};

io::Json design(const RigSetup& setup, const DesignRequest& request, const Context& context);

struct CalibrateRequest {
  std::filesystem::path mask;
  std::filesystem::path out;
  // A folder with the frames of write_patterns(), in place of the rig.
  std::optional<std::filesystem::path> frames;
  // Drops the frames of an interrupted calibration.
  bool afresh = false;
};

// The result has `crosstalk`, `crosstalk_sigma`, `frames`, `bench_seconds`, `simulated`, `verdict`,
// `findings`, and `measured`, which maps each finding's name to its value. `file` is written
// whatever the verdict: it is `out`, unless a failed calibration would then replace a sound one.
// An earlier calibration of devices moves to the folder replaced/.
io::Json calibrate(const RigSetup& setup, const CalibrateRequest& request, const Context& context);

struct CheckRequest {
  std::filesystem::path mask;
  std::filesystem::path calibration;
};

// Whether a calibration still `holds`, with `frames`, `verdict`, `findings` and `measured`.
io::Json check(const RigSetup& setup, const CheckRequest& request, const Context& context);

struct CaptureRequest {
  std::filesystem::path mask;
  std::filesystem::path calibration;
  io::DatasetOptions data;  // its limit is the count; the mask sets the image size
  io::Split split = io::Split::kTrain;
  std::filesystem::path out;
  // Folders: of frames to reduce in place of the rig's, or in which to keep the rig's. An empty
  // `keep_frames` stands for NAME.frames beside `out`; the result names it as `kept_frames`.
  std::optional<std::filesystem::path> frames;
  std::optional<std::filesystem::path> keep_frames;
  // Captures from devices that lie at `out` but are of another request are then moved aside and
  // taken again. Otherwise they are left alone, and the request is refused.
  bool remeasure = false;
  // As calibration::CaptureJob::one_bench.
  bool one_bench = false;
};

// Continues an interrupted capture of the same request, and returns at once for a finished one.
// The result has `samples`, `resumed_from`, `frames`, `retakes`, `reconnections`, `recalibrations`,
// `unmatched` and `bench_seconds`, and `recalibrated`, which tells of each recalibration in the
// file.
io::Json capture(const RigSetup& setup, const CaptureRequest& request, const Context& context);

}  // namespace metarig::pipeline
