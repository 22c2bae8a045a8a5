#include "calibration/offline/frame_folder.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <bit>

#include "calibration/frames/frame_stamp.h"
#include "io/arrays/array_file.h"
#include "io/error.h"
#include "io/storage/hash.h"

namespace metarig::calibration {

using drivers::BitAlignment;

FrameFolder::FrameFolder(std::filesystem::path folder, int bit_depth, BitAlignment alignment)
    : folder_(std::move(folder)),
      bit_depth_(bit_depth),
      alignment_(alignment),
      frames_(list_frames(folder_)) {
  find_scale();
  int stamped = 0;
  shape_ = read_as_aligned(0, &stamped).shape();
  if (stamped > 0) {
    spdlog::info("{}: {} pixels in a corner look like a camera's stamp; such pixels are left out",
                 origin(0), stamped);
  }
  if (alignment_ == BitAlignment::kUnknown) find_alignment();
}

// Programs for images let floating-point values run from 0 to 1. A frame that holds only zeros and
// ones could be on either scale.
void FrameFolder::find_scale() {
  if (!frames_[0].is_floating_point_image()) return;
  for (const StoredFrame& frame : frames_) {
    const Plane values = frame.values(bit_depth_);
    if (std::ranges::max(values) > 1) return;
    if (std::ranges::all_of(values, [](float value) { return value == 0 || value == 1; })) continue;
    scale_ = 65535;
    spdlog::info(
        "{}: the values run from 0 to 1, so they are multiplied by 65535. If 1 is the camera's "
        "full scale, set camera.bit_alignment = \"high\"",
        folder_.string());
    return;
  }
}

void FrameFolder::find_alignment() {
  for (int index = 0; index < size(); ++index) {
    const RawPixels frame = read_as_aligned(index);
    alignment_ = drivers::judge_bit_alignment(frame, bit_depth_);
    if (alignment_ == BitAlignment::kLow) return;
    if (alignment_ == BitAlignment::kUnknown) continue;
    // A sum of frames overflows the bit depth too, but uses the lowest bits and not the highest.
    const unsigned spare_bits = (1U << (16 - bit_depth_)) - 1;
    const std::size_t using_spare_bits =
        std::ranges::count_if(frame, [&](unsigned value) { return (value & spare_bits) != 0; });
    const bool padded = using_spare_bits < frame.size() / 5;
    if (!padded && std::ranges::max(frame) < 1 << 15) refuse_depth(index, frame);
    spdlog::log(
        padded ? spdlog::level::info : spdlog::level::warn,
        "{}: the values are read as {} bits at the high end of 16. If they are not, correct "
        "camera.bit_depth or state camera.bit_alignment",
        folder_.string(), bit_depth_);
    return;
  }
}

void FrameFolder::refuse_depth(int index, const RawPixels& frame) const {
  const unsigned most = std::ranges::max(frame);
  throw io::InputError(
      "{0}: holds values up to {1}, which need a bit depth of {2}, but camera.bit_depth is {3}. "
      "For "
      "sums of frames or of pixels, set it to {2} or more. For {3} bits at the high end of 16, set "
      "camera.bit_alignment = \"high\"",
      origin(index), most, std::bit_width(most), bit_depth_);
}

io::Seconds FrameFolder::unix_time(int index) const {
  return std::chrono::file_clock::to_sys(last_write_time(io::file_of_array(frames_[index].file)))
      .time_since_epoch();
}

std::string FrameFolder::fingerprint() const {
  std::string listing;
  for (const StoredFrame& frame : frames_) {
    if (frame.page > 0) continue;
    const std::filesystem::path file = io::file_of_array(frame.file);
    std::error_code gone;
    listing += fmt::format("{} {} {}\n", frame.name, file_size(file, gone),
                           last_write_time(file, gone).time_since_epoch().count());
  }
  return io::sha256(listing);
}

RawPixels FrameFolder::read_as_aligned(int index, int* stamped) const {
  Plane values = frames_[index].values(bit_depth_);
  for (float& value : values) value *= scale_;
  const int replaced = remove_stamp(values);
  if (stamped != nullptr) *stamped = replaced;
  const auto [least, most] = std::ranges::minmax(values);
  if (least < 0 || most > 65535 || (most > 0 && most < 1)) {
    throw io::InputError(
        "{}: holds values from {:g} to {:g}; save the camera's own numbers, with nothing "
        "subtracted or scaled",
        origin(index), least, most);
  }
  RawPixels frame(values.shape());
  std::ranges::transform(values, frame.begin(), [](float value) { return std::lrint(value); });
  return frame;
}

RawPixels FrameFolder::read(int index) const {
  // A fault in the link may spoil so many, and a stamp the first row or the last.
  constexpr std::ptrdiff_t kMostStrays = 8;
  RawPixels frame = read_as_aligned(index);
  if (frame.shape() != shape_) {
    throw io::InputError("{}: is {}×{}, but {} is {}×{}", origin(index), frame.extent(1),
                         frame.extent(0), name(0), shape_[1], shape_[0]);
  }
  const auto too_large = [&](unsigned value) { return value >> bit_depth_ != 0; };
  const bool overflows =
      alignment_ != BitAlignment::kHigh &&
      std::count_if(frame.begin() + shape_[1], frame.end() - shape_[1], too_large) > kMostStrays;
  if (overflows || !drivers::move_to_low_bits(frame, bit_depth_, alignment_)) {
    refuse_depth(index, frame);
  }
  return frame;
}

}  // namespace metarig::calibration
