#include "calibration/offline/frame_folder.h"

#include <fmt/format.h>

#include <algorithm>

#include "io/arrays/npy.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "io/storage/hash.h"
#include "io/text/text.h"

namespace metarig::calibration {
namespace {

// Each run of digits is led by its length, so that the text's order is the numbers'.
std::string natural_key(std::string_view name) {
  constexpr const char* kDigits = "0123456789";
  const std::string text = io::lower_case(name);
  std::string key;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t end = std::min(text.find_first_not_of(kDigits, at), text.size());
    if (end == at) {
      key += text[at++];
      continue;
    }
    at = std::min(text.find_first_not_of('0', at), end);
    key += fmt::format("0{:03}{}", end - at, text.substr(at, end - at));
    at = end;
  }
  return key;
}

bool names_npy(const std::filesystem::path& file) {
  return io::lower_case(file.extension().string()) == ".npy";
}

RawPixels frame_in_npy(const std::filesystem::path& file) {
  const io::Array<float> values = io::read_npy(file);
  io::Shape shape = values.shape();
  std::erase(shape, 1);
  if (shape.size() != 2 || values.empty()) {
    throw io::InputError("{}: has the shape ({}), but a frame is rows × columns", file.string(),
                         fmt::join(values.shape(), ", "));
  }
  const auto [least, most] = std::ranges::minmax(values);
  if (least < 0 || most > 65535 || (most > 0 && most < 1)) {
    throw io::InputError(
        "{}: holds values from {:g} to {:g}; save the camera's own numbers, with nothing "
        "subtracted or scaled",
        file.string(), least, most);
  }
  RawPixels frame(shape);
  std::ranges::transform(values, frame.begin(), [](float value) { return std::lround(value); });
  return frame;
}

RawPixels frame_in_image(const std::filesystem::path& file, int bit_depth) {
  const io::Image image = io::read_image(file);
  if (image.lossy) {
    throw io::InputError("{}: is compressed with loss; save frames as TIFF, PNG or .npy",
                         file.string());
  }
  if (image.full_scale < (1 << bit_depth) - 1) {
    throw io::InputError("{}: holds values up to {}, but camera.bit_depth is {}; save 16-bit files",
                         file.string(), image.full_scale, bit_depth);
  }
  const int channels = image.samples.extent(2);
  RawPixels frame({image.samples.extent(0), image.samples.extent(1)});
  for (std::size_t i = 0; i < frame.size(); ++i) {
    const std::uint16_t* pixel = &image.samples[i * channels];
    if (std::count(pixel, pixel + channels, *pixel) != channels) {
      throw io::InputError("{}: is in colour, but frames are a monochrome camera's raw values",
                           file.string());
    }
    frame[i] = *pixel;
  }
  return frame;
}

}  // namespace

bool comes_naturally_before(std::string_view a, std::string_view b) {
  return std::pair(natural_key(a), a) < std::pair(natural_key(b), b);
}

FrameFolder::FrameFolder(std::filesystem::path folder, int bit_depth)
    : folder_(std::move(folder)), bit_depth_(bit_depth) {
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder_, error)) {
    const std::string name = entry.path().filename();
    if (name.starts_with('.') || entry.is_directory()) continue;
    if (names_npy(name) || io::names_image(name)) names_.push_back(name);
  }
  if (error) throw io::InputError("{}: {}", folder_.string(), error.message());
  if (names_.empty())
    throw io::InputError("{}: holds no TIFF, PNG or .npy frames", folder_.string());
  std::ranges::sort(names_, comes_naturally_before);

  // Left-aligned values overflow the bit depth, or never use their lowest bits.
  constexpr int kFramesSurveyed = 8;
  unsigned ever_set = 0;
  for (int index = 0; index < std::min(size(), kFramesSurveyed); ++index) {
    const RawPixels frame = read_as_stored(index);
    if (index == 0) shape_ = frame.shape();
    for (const std::uint16_t value : frame) ever_set |= value;
  }
  const int spare = 16 - bit_depth;
  if (ever_set >> bit_depth != 0 || ever_set % (1U << spare) == 0) spare_low_bits_ = spare;
}

io::Seconds FrameFolder::unix_time(int index) const {
  return std::chrono::file_clock::to_sys(last_write_time(folder_ / names_[index]))
      .time_since_epoch();
}

std::string FrameFolder::fingerprint() const {
  std::string listing;
  for (const std::string& name : names_) {
    std::error_code gone;
    listing += fmt::format("{} {} {}\n", name, file_size(folder_ / name, gone),
                           last_write_time(folder_ / name, gone).time_since_epoch().count());
  }
  return io::sha256(listing);
}

RawPixels FrameFolder::read_as_stored(int index) const {
  const std::filesystem::path file = folder_ / names_[index];
  return names_npy(file) ? frame_in_npy(file) : frame_in_image(file, bit_depth_);
}

RawPixels FrameFolder::read(int index) const {
  RawPixels frame = read_as_stored(index);
  const std::string file = folder_ / names_[index];
  if (frame.shape() != shape_) {
    throw io::InputError("{}: is {}×{}, but {} is {}×{}", file, frame.extent(1), frame.extent(0),
                         names_[0], shape_[1], shape_[0]);
  }
  for (std::uint16_t& value : frame) value >>= spare_low_bits_;
  if (const int most = std::ranges::max(frame); most >> bit_depth_ != 0) {
    throw io::InputError("{}: holds the value {}, but camera.bit_depth is {}", file, most,
                         bit_depth_);
  }
  return frame;
}

}  // namespace metarig::calibration
