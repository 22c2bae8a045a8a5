#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "calibration/options.h"
#include "io/config/config.h"
#include "io/data/dataset.h"
#include "io/progress.h"
#include "optics/mask.h"
#include "rigs/rig.h"

namespace metarig::calibration {

struct CaptureJob {
  const optics::Mask& mask;
  std::filesystem::path calibration_file;
  io::DatasetOptions data;  // its limit is the count; the mask sets the image size
  io::Split split = io::Split::kTrain;
  std::filesystem::path out;

  CaptureOptions options;
  // For recalibration.
  const optics::Bench& nominal;
  CalibrationOptions calibration_options;
  // The rig file, for provenance.
  io::Config settings;

  // A folder of frames to reduce, in place of the rig's.
  std::optional<std::filesystem::path> frames;
  // A folder in which to keep the rig's raw frames.
  std::optional<std::filesystem::path> keep_frames;

  // When a recalibration finds another bench, the samples so far go to a file of their own and are
  // taken again, twice at most. Not with `keep_frames`.
  bool one_bench = false;
  // Stored in the provenance: the settings that the frames depend on.
  io::Json recipe;
  // Says whether finished captures at `out` will do, or else they are replaced. It gets their
  // provenance, and a clause for each way in which their images, mask, calibration or seed differ.
  // Without it they must have the same `settings` too.
  std::function<bool(const io::Json& provenance, std::vector<std::string> changes)>
      accepts_finished;
};

// Of this call, but for `samples`, `unmatched` and `duration`.
struct CaptureSummary {
  int samples = 0;
  int resumed_from = 0;
  int frames = 0;
  int retakes = 0;
  int reconnections = 0;
  int recalibrations = 0;
  int unmatched = 0;  // samples stored although their frames differed from the twin's prediction
  // On the rig's clock. Samples from before a resumption count with their exposure and settling.
  io::Seconds duration{};
};

// Of a file that the job makes from those inputs.
io::Json capture_provenance(const CaptureJob& job,
                            const std::map<std::string, std::string>& inputs);

// Throws NeedsAttention when the disk that `file` goes to is nearly full.
void require_disk_space(const std::filesystem::path& file, const CaptureOptions& options);

// Stores each image's features exactly once, however often it is killed and called again. The
// rig is opened only if there is something left to do.
CaptureSummary capture(const CaptureJob& job,
                       const std::function<std::shared_ptr<rigs::Rig>()>& open_rig,
                       const io::Progress& progress);

}  // namespace metarig::calibration
