#include "calibration/journal.h"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstring>

#include "io/error.h"
#include "io/hash.h"

namespace metarig::calibration {
namespace {

constexpr std::size_t kChecksumBytes = 16;
// A kill loses nothing; a power cut loses the samples since the last sync, which are retaken.
constexpr std::chrono::seconds kSyncInterval{2};

static_assert(sizeof(SampleRecord) == 48, "the journal's format has changed");

std::string checksum(std::string_view bytes) { return io::sha256(bytes).substr(0, kChecksumBytes); }

}  // namespace

Journal::Journal(std::filesystem::path file, const std::string& identity, std::size_t feature_count)
    : path_(std::move(file)),
      header_(fmt::format("metarig capture journal, format_version 1, of {}\n", identity)),
      entry_bytes_(sizeof(SampleRecord) + feature_count * sizeof(float) + kChecksumBytes) {
  open_locked();
  if (const std::string found = read_bytes(0, header_.size()); found != header_) {
    make_way_for_own(found);
  }
  if (read_bytes(0, header_.size()) != header_) {
    truncate_to(0);
    io::write_all(file_, header_, path_);
  }
  for (;; ++size_) {
    const std::string entry = read_bytes(offset_of_entry(size_), entry_bytes_);
    if (entry.size() < entry_bytes_) break;
    if (!entry.ends_with(checksum({entry.data(), entry_bytes_ - kChecksumBytes}))) break;
  }
  truncate_to(offset_of_entry(size_));
}

void Journal::make_way_for_own(const std::string& found_header) {
  const auto shelf_for = [&](const std::string& header) {
    return fmt::format("{}.{:.8}", path_.string(), io::sha256(header));
  };
  if (std::filesystem::file_size(path_) > header_.size()) {
    spdlog::warn("{} belongs to another capture; it waits as {} for that one to be resumed",
                 path_.string(), shelf_for(found_header));
    std::filesystem::rename(path_, shelf_for(found_header));
  }
  std::error_code never_shelved;
  std::filesystem::rename(shelf_for(header_), path_, never_shelved);
  open_locked();
}

void Journal::open_locked() {
  file_ = io::Descriptor();
  file_ = io::Descriptor(open(path_.c_str(), O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666));
  if (!file_) io::throw_write_error(path_, errno);
  if (flock(file_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw io::Error("{}: another capture is writing it", path_.string());
  }
}

void Journal::truncate_to(std::size_t bytes) {
  if (ftruncate(file_.get(), static_cast<off_t>(bytes)) != 0) io::throw_write_error(path_, errno);
}

std::string Journal::read_bytes(std::size_t offset, std::size_t count) const {
  std::string bytes(count, '\0');
  const ssize_t read = pread(file_.get(), bytes.data(), count, static_cast<off_t>(offset));
  if (read < 0) throw io::Error("{}: cannot read it: {}", path_.string(), std::strerror(errno));
  bytes.resize(read);
  return bytes;
}

void Journal::append(const SampleRecord& record, std::span<const float> features) {
  std::string entry(io::bytes_of(std::span(&record, 1)));
  entry += io::bytes_of(features);
  entry += checksum(entry);
  io::write_all(file_, entry, path_);
  ++size_;
  const auto now = std::chrono::steady_clock::now();
  if (now - synced_at_ < kSyncInterval) return;
  if (fdatasync(file_.get()) != 0) io::throw_write_error(path_, errno);
  synced_at_ = now;
}

SampleRecord Journal::read(int index, std::span<float> features) const {
  const std::string entry = read_bytes(offset_of_entry(index), entry_bytes_);
  if (entry.size() < entry_bytes_) throw io::Error("{}: it was cut short", path_.string());
  SampleRecord record;
  std::memcpy(&record, entry.data(), sizeof record);
  std::copy_n(&entry[sizeof record], features.size_bytes(),
              reinterpret_cast<char*>(features.data()));
  return record;
}

void Journal::remove() { std::filesystem::remove(path_); }

void write_samples(io::Hdf5Writer& writer, const Journal& journal, const io::Shape& feature_shape) {
  const int count = journal.size();
  io::Array<float> features(feature_shape);
  io::Array<std::int32_t> labels({count});
  io::Array<std::int32_t> indices({count});
  io::Array<std::int32_t> calibrations({count});
  io::Array<double> times({count});
  io::Array<float> drifts({count, 4});
  writer.create("features", io::Element::kFloat,
                {count, feature_shape[0], feature_shape[1], feature_shape[2]},
                "conv2d(image / 255, kernels)");
  for (int index = 0; index < count; ++index) {
    const auto [label, calibration, time, drift] = journal.read(index, features);
    writer.write_rows("features", index, std::span<const float>(features));
    labels[index] = label;
    indices[index] = index;
    calibrations[index] = calibration;
    times[index] = time;
    std::ranges::copy(
        std::array{drift.brightness, drift.black_level_dn, drift.shift_px.y, drift.shift_px.x},
        drifts.slice(index).begin());
  }
  writer.write("labels", labels, "class");
  writer.write("indices", indices, "position in the split");
  writer.write("calibration", calibrations, "position in the attribute `calibrations`");
  writer.write("time", times, "s since 1970");
  writer.write("drift", drifts, "brightness ratio, black level in DN, row and column in camera px");
}

}  // namespace metarig::calibration
