#include "calibration/capture/recalibration.h"

#include <algorithm>
#include <cmath>

#include "calibration/calibrate.h"
#include "calibration/capture/captures_file.h"
#include "calibration/capture/extractor.h"
#include "calibration/frames/test_pattern.h"
#include "calibration/twin/feature_error.h"
#include "calibration/twin/twin.h"
#include "io/error.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "io/storage/replaced.h"
#include "rigs/stored_calibration.h"

namespace metarig::calibration {
namespace {

std::vector<Plane> features_of_natural_patterns(const Calibration& calibration,
                                                const optics::Mask& mask) {
  const Twin twin(calibration, mask);
  std::vector<Plane> features(kValidationPatterns, Plane(feature_shape(mask.layout.layer)));
  for (int index = 0; index < kValidationPatterns; ++index) {
    twin.render(light_of_codes(validation_pattern(mask.layout.layer, 0, index)), std::nullopt,
                features[index]);
  }
  return features;
}

double size_of_features(const Calibration& calibration, const optics::Mask& mask) {
  double squares = 0;
  for (const Plane& maps : features_of_natural_patterns(calibration, mask)) {
    for (const float value : maps) squares += value * value;
  }
  return std::sqrt(squares);
}

io::Json calibrations_attribute(const io::Hdf5Reader& captures) {
  io::Json listed = captures.json("calibrations");
  const auto names_a_file = [](const io::Json& entry) {
    return entry.is_object() && entry.contains("file") && entry["file"].is_string();
  };
  if (!listed.is_array() || listed.empty() ||
      !std::all_of(listed.begin(), listed.end(), names_a_file)) {
    captures.reject("its list of calibrations is damaged");
  }
  return listed;
}

}  // namespace

double feature_change_percent(const Calibration& before, const Calibration& after,
                              const optics::Mask& mask) {
  const std::vector<Plane> then = features_of_natural_patterns(before, mask);
  const std::vector<Plane> now = features_of_natural_patterns(after, mask);
  double gap = 0;
  double signal = 0;
  for (std::size_t index = 0; index < then.size(); ++index) {
    gap += mean_square_difference(then[index], now[index]);
    signal += (mean_map_variance(then[index]) + mean_map_variance(now[index])) / 2;
  }
  return 100 * std::sqrt(gap / signal);
}

CalibrationSeries::CalibrationSeries(const CaptureJob& job, std::string identity, Calibration given)
    : job_(job), identity_(std::move(identity)), current_(std::move(given)) {}

void CalibrationSeries::resume() {
  for (; exists(file(number_ + 1)); ++number_) {
    Calibration next = read_calibration(file(number_ + 1));
    // A release stored a failed one under this name too.
    if (worst_verdict(next.findings) == Verdict::kFail) return;
    current_ = std::move(next);
  }
}

void CalibrationSeries::clear() const {
  for (int number = 1; exists(file(number)); ++number) {
    io::keep_as_replaced(set_aside_file(number));
    io::keep_as_replaced(file(number));
  }
}

std::filesystem::path CalibrationSeries::file(int number) const {
  if (number == 0) return job_.calibration_file;
  return job_.out.parent_path() /
         fmt::format("{}.calibration-{:.8}-{}.h5", job_.out.stem().string(), identity_, number);
}

std::filesystem::path CalibrationSeries::set_aside_file(int number) const {
  return job_.out.parent_path() /
         fmt::format("{}.set-aside-{:.8}-{}.h5", job_.out.stem().string(), identity_, number);
}

void CalibrationSeries::recalibrate(rigs::Rig& rig, const std::string& cause, int sample,
                                    const io::Progress& progress) {
  std::filesystem::path out = file(number_ + 1);
  CalibrationOptions options = job_.calibration_options;
  options.journal = out.string() + ".journal";
  // One capture has one read-out, whatever the rig file says by now.
  options.read_out_macs = static_cast<int>(current_.lean.weights.size());
  options.read_out_width_px = current_.lean.width_px;
  Calibration next = calibrate(rig, job_.mask, job_.nominal, options, progress);

  io::Json provenance = capture_provenance(job_, {{"mask", job_.mask.id()}});
  const bool failed = worst_verdict(next.findings) == Verdict::kFail;
  if (failed) {
    out.replace_extension(".failed.h5");
  } else {
    // The gain that fits the kernels best falls with blur, which would inflate the features.
    const double growth = size_of_features(next, job_.mask) / size_of_features(current_, job_.mask);
    next.feature_gain_dn *= growth;
    next.lean = next.lean.adapted(0, 1 / growth);
    provenance["recalibration"] = {
        {"sample", sample},
        {"cause", cause},
        {"change_percent", feature_change_percent(current_, next, job_.mask)}};
  }
  io::keep_as_replaced(out);
  write_calibration(out, next, job_.mask, provenance);
  if (failed) {
    throw io::NeedsAttention("recalibration failed ({}): {}", out.string(),
                             describe_failures(next.findings));
  }
  current_ = std::move(next);
  ++number_;
}

bool CalibrationSeries::is_like_current(int number) const {
  return number == number_ || feature_change_percent(read_calibration(file(number)), current_,
                                                     job_.mask) <= kSameBenchPercent;
}

io::Json CalibrationSeries::describe(int last) const {
  io::Json listed;
  for (int number = 0; number <= last; ++number) {
    io::Json entry{{"file", file(number).filename()}, {"sha256", io::sha256_of_file(file(number))}};
    if (number > 0) {
      const io::Hdf5Reader stored(file(number), rigs::kCalibrationFormat);
      entry.update(stored.json("provenance").value("recalibration", io::Json::object()));
      if (exists(set_aside_file(number))) entry["set_aside"] = set_aside_file(number).filename();
    }
    listed.push_back(entry);
  }
  return listed;
}

io::Json recalibrations_of(const std::filesystem::path& captures) {
  io::Json listed = calibrations_attribute(io::Hdf5Reader(captures, kCapturesFormat));
  listed.erase(0);
  for (io::Json& entry : listed) entry.erase("sha256");
  return listed;
}

std::filesystem::path last_calibration_of(const std::filesystem::path& captures) {
  const io::Json listed = calibrations_attribute(io::Hdf5Reader(captures, kCapturesFormat));
  return captures.parent_path() / listed.back().at("file").get<std::string>();
}

int samples_unlike(const std::filesystem::path& calibration, const std::filesystem::path& captures,
                   const optics::Mask& mask) {
  const io::Hdf5Reader stored(captures, kCapturesFormat);
  const auto numbers = stored.read<std::int32_t>("calibration", {io::Hdf5Reader::kAny});
  int number = 0;
  int unlike = 0;
  for (const io::Json& entry : calibrations_attribute(stored)) {
    const std::filesystem::path own = captures.parent_path() / entry.at("file").get<std::string>();
    const auto count = static_cast<int>(std::ranges::count(numbers, number++));
    if (count == 0 || own == calibration) continue;
    const double change =
        feature_change_percent(read_calibration(own), read_calibration(calibration), mask);
    if (change > kSameBenchPercent) unlike += count;
  }
  return unlike;
}

}  // namespace metarig::calibration
