#include "calibration/emva/frames.h"

#include <algorithm>
#include <cmath>

#include "io/error.h"
#include "io/images/image_file.h"
#include "io/storage/bundle.h"
#include "io/text/text.h"

namespace metarig::calibration {
namespace {

// Descriptors written on Windows need not spell names in the case that the files have.
std::filesystem::path find_in_any_case(const std::filesystem::path& folder,
                                       const std::filesystem::path& name) {
  std::error_code unreadable;
  std::filesystem::path found = folder;
  for (const std::filesystem::path& part : name) {
    std::filesystem::path next = found / part;
    if (!exists(next, unreadable) && is_directory(found, unreadable)) {
      for (const std::filesystem::path& entry : io::list_folder(found)) {
        if (io::lower_case(entry.filename().string()) == io::lower_case(part.string()))
          next = entry;
      }
    }
    found = next;
  }
  return found;
}

}  // namespace

EmvaFrames::EmvaFrames(const EmvaDescriptor& descriptor, std::filesystem::path file,
                       io::Progress progress)
    : descriptor_(descriptor), file_(std::move(file)), progress_(std::move(progress)) {
  for (const EmvaSeries& series : descriptor.series) total_ += series.images.size();
}

std::filesystem::path EmvaFrames::locate(const EmvaSeries& series, int index) const {
  return find_in_any_case(absolute(file_).parent_path(), series.images[index]);
}

io::Array<std::uint16_t> EmvaFrames::read(const EmvaSeries& series, int index) {
  progress_.report("frames", count_++, total_);
  const auto file = locate(series, index);
  io::Image image = io::read_image(file);
  if (image.lossy) {
    throw io::InputError(
        "{}: is a JPEG, whose compression alters the noise; record frames as PNG or TIFF",
        file.string());
  }
  if (image.full_scale >> (descriptor_.bit_depth - 1) == 0) {
    throw io::InputError("{}: has 8 bits, but {} says {}; save the frames as 16-bit PNG or TIFF",
                         file.string(), file_.string(), descriptor_.bit_depth);
  }
  const io::Shape& shape = image.samples.shape();
  if (shape[2] != 1) throw io::InputError("{}: is in colour; raw frames are grey", file.string());
  if (shape[0] != descriptor_.height || shape[1] != descriptor_.width) {
    throw io::InputError("{}: has {} × {} pixels, but {} says {} × {}", file.string(), shape[1],
                         shape[0], file_.string(), descriptor_.width, descriptor_.height);
  }
  if (image.full_scale == UINT16_MAX) undo_scaling(image.samples);
  const int brightest = std::ranges::max(image.samples);
  if (brightest >> descriptor_.bit_depth != 0) {
    throw io::InputError(
        "{}: holds the value {}, but {} says {} bits; were the frames scaled to 16 bits?",
        file.string(), brightest, file_.string(), descriptor_.bit_depth);
  }
  return std::move(image.samples);
}

// Many programs fill a 16-bit file from the top. Noise never leaves all the lower bits at zero.
void EmvaFrames::undo_scaling(io::Array<std::uint16_t>& frame) {
  const int spare_bits = 16 - descriptor_.bit_depth;
  const auto is_shifted = [&](int value) { return value % (1 << spare_bits) == 0; };
  if (spare_bits == 0 || !std::ranges::all_of(frame, is_shifted)) return;
  const auto [least, most] = std::ranges::minmax(frame);
  scaled_ |= least != most || most >> descriptor_.bit_depth != 0;
  if (!scaled_) return;
  for (std::uint16_t& value : frame) value >>= spare_bits;
}

PairMoments EmvaFrames::reduce_pair(const EmvaSeries& series) {
  if (locate(series, 0).lexically_normal() == locate(series, 1).lexically_normal()) {
    throw io::InputError("{}:{}: names one image twice, which hides the noise", file_.string(),
                         series.line);
  }
  const auto first = read(series, 0);
  const auto second = read(series, 1);
  std::int64_t sum = 0;
  std::int64_t squares = 0;
  for (std::size_t i = 0; i < first.size(); ++i) {
    const std::int64_t change = first[i] - second[i];
    sum += first[i] + second[i];
    squares += change * change;
  }
  const double samples = 2.0 * first.size();
  return {sum / samples, squares / samples};
}

StackMoments EmvaFrames::reduce_stack(const EmvaSeries& series) {
  const int frames = static_cast<int>(series.images.size());
  io::Array<double> sums;
  double squares = 0;
  for (int index = 0; index < frames; ++index) {
    const auto frame = read(series, index);
    // Only now, when a frame has borne out the size that the descriptor claims.
    if (index == 0) sums = io::Array<double>(frame.shape());
    std::int64_t frame_squares = 0;
    for (std::size_t i = 0; i < frame.size(); ++i) {
      sums[i] += frame[i];
      frame_squares += std::int64_t{frame[i]} * frame[i];
    }
    squares += frame_squares;
  }

  const auto pixels = static_cast<double>(sums.size());
  StackMoments moments{io::Array<float>(sums.shape()),
                       std::accumulate(sums.begin(), sums.end(), 0.0) / frames / pixels};
  double spread = 0;
  for (std::size_t i = 0; i < sums.size(); ++i) {
    moments.image_dn[i] = sums[i] / frames;
    spread += std::pow(sums[i] / frames - moments.mean_dn, 2);
  }
  const double squares_of_means = spread + pixels * moments.mean_dn * moments.mean_dn;
  const double temporal_variance = (squares - frames * squares_of_means) / (frames - 1) / pixels;
  moments.spatial_variance_dn2 = spread / (pixels - 1) - temporal_variance / frames;
  return moments;
}

}  // namespace metarig::calibration
