#include "calibration/capture/journal.h"

#include <fmt/format.h>

#include <cstring>

#include "io/storage/hash.h"

namespace metarig::calibration {
namespace {

// As it lies in the file, before the features.
struct StoredRecord {
  std::int32_t label;
  std::uint16_t calibration;
  std::uint16_t unmatched;
  double unix_time_s;
  Drift drift;
};

static_assert(sizeof(StoredRecord) == 48, "the journal's format has changed");

}  // namespace

Journal::Journal(std::filesystem::path file, const std::string& identity, std::size_t feature_count)
    : log_(std::move(file),
           fmt::format("metarig capture journal, format_version 1, of {}\n", identity),
           sizeof(StoredRecord) + feature_count * sizeof(float), "capture",
           io::AppendLog::Foreign::kSetAside) {}

void Journal::append(const SampleRecord& record, std::span<const float> features) {
  const StoredRecord stored{record.label, static_cast<std::uint16_t>(record.calibration),
                            static_cast<std::uint16_t>(!record.matched), record.unix_time_s,
                            record.drift};
  std::string entry(io::bytes_of(std::span(&stored, 1)));
  entry += io::bytes_of(features);
  log_.append(std::move(entry));
}

SampleRecord Journal::read(int index, std::span<float> features) const {
  const std::string entry = log_.read(index);
  StoredRecord stored{};
  std::memcpy(&stored, entry.data(), sizeof stored);
  std::copy_n(&entry[sizeof stored], features.size_bytes(),
              reinterpret_cast<char*>(features.data()));
  return {stored.label, stored.calibration, stored.unix_time_s, stored.drift,
          stored.unmatched == 0};
}

void write_samples(io::Hdf5Writer& writer, const Journal& journal, const io::Shape& feature_shape) {
  const int count = journal.size();
  io::Array<float> features(feature_shape);
  io::Array<std::int32_t> labels({count});
  io::Array<std::int32_t> indices({count});
  io::Array<std::int32_t> calibrations({count});
  io::Array<std::uint8_t> matches({count});
  io::Array<double> times({count});
  io::Array<float> drifts({count, 4});
  writer.create("features", io::Element::kFloat,
                {count, feature_shape[0], feature_shape[1], feature_shape[2]},
                "conv2d(image / 255, kernels)");
  for (int index = 0; index < count; ++index) {
    const auto [label, calibration, time, drift, matched] = journal.read(index, features);
    writer.write_rows("features", index, std::span<const float>(features));
    labels[index] = label;
    indices[index] = index;
    calibrations[index] = calibration;
    times[index] = time;
    matches[index] = matched ? 1 : 0;
    std::ranges::copy(
        std::array{drift.brightness, drift.black_level_dn, drift.shift_px.y, drift.shift_px.x},
        drifts.slice(index).begin());
  }
  writer.write("labels", labels, "class");
  writer.write("indices", indices, "position in the split");
  writer.write("calibration", calibrations, "position in the attribute `calibrations`");
  writer.write("matched", matches, "1 if the frame matched the twin's prediction");
  writer.write("time", times, "s since 1970");
  writer.write("drift", drifts, "brightness ratio, black level in DN, row and column in camera px");
}

}  // namespace metarig::calibration
