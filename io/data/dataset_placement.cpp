#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include "io/data/dataset_formats.h"
#include "io/seed.h"

namespace metarig::io {
namespace {

// The source pixels under one new pixel along an axis, and the share of it that each covers.
struct Coverage {
  int first = 0;
  std::vector<float> shares;
};

std::vector<Coverage> coverage_along(int source_size, int size, double step) {
  std::vector<Coverage> axis(size);
  for (int i = 0; i < size; ++i) {
    const double low = std::max(0.0, source_size / 2.0 + (i - size / 2.0) * step);
    const double high = std::min<double>(source_size, low + step);
    axis[i].first = static_cast<int>(low);
    for (int pixel = axis[i].first; pixel < high; ++pixel) {
      axis[i].shares.push_back((std::min(high, pixel + 1.0) - std::max(low, pixel + 0.0)) / step);
    }
  }
  return axis;
}

float covered_mean(const Image& image, const Coverage& rows, const Coverage& columns, int channel) {
  const int stride = image.samples.extent(2);
  float sum = 0;
  for (std::size_t y = 0; y < rows.shares.size(); ++y) {
    const std::uint16_t* line = &image.samples(rows.first + y, columns.first, channel);
    float across = 0;
    for (std::size_t x = 0; x < columns.shares.size(); ++x) {
      across += columns.shares[x] * line[x * stride];
    }
    sum += rows.shares[y] * across;
  }
  return sum;
}

Image interleave(std::string_view planes, int channels, int height, int width) {
  Image image{Array<std::uint16_t>({height, width, channels})};
  const std::size_t pixels = planes.size() / channels;
  for (std::size_t i = 0; i < planes.size(); ++i) {
    image.samples[i % pixels * channels + i / pixels] = static_cast<std::uint8_t>(planes[i]);
  }
  return image;
}

}  // namespace

void place_resized(const Image& image, const DatasetOptions& options, std::span<std::uint8_t> out) {
  const Shape& source = image.samples.shape();
  const int height = options.height;
  const int width = options.width;
  const double step = std::min(1.0 * source[0] / height, 1.0 * source[1] / width);
  const auto rows = coverage_along(source[0], height, step);
  const auto columns = coverage_along(source[1], width, step);
  auto next = out.begin();
  for (int colour = 0; colour < 3; ++colour) {
    for (const Coverage& row : rows) {
      for (const Coverage& column : columns) {
        const float mean = covered_mean(image, row, column, colour % source[2]);
        *next++ = std::lround(mean * 255 / image.full_scale);
      }
    }
  }
}

void place_planes(std::string_view planes, int channels, int height, int width,
                  const DatasetOptions& options, std::span<std::uint8_t> out) {
  if (height > options.height || width > options.width) {
    place_resized(interleave(planes, channels, height, width), options, out);
    return;
  }
  const int top = (options.height - height) / 2;
  const int left = (options.width - width) / 2;
  std::memset(out.data(), 0, out.size());
  for (int colour = 0; colour < 3; ++colour) {
    for (int y = 0; y < height; ++y) {
      std::memcpy(&out[(colour * options.height + top + y) * options.width + left],
                  &planes[(colour % channels * height + y) * width], width);
    }
  }
}

void tint_image(std::span<std::uint8_t> image, Split split, int index) {
  constexpr unsigned kDimmest = 32;
  const std::uint64_t seed = derive_seed(derive_seed(0, split_name(split)), index);
  std::array<unsigned, 3> colour{};
  for (int c = 0; c < 3; ++c) colour[c] = kDimmest + derive_seed(seed, c) % (256 - kDimmest);
  const unsigned brightest = std::ranges::max(colour);
  const std::size_t pixels = image.size() / 3;
  for (int c = 0; c < 3; ++c) {
    const unsigned gain = colour[c] * 256 / brightest;
    for (std::uint8_t& value : image.subspan(c * pixels, pixels)) value = (value * gain + 128) >> 8;
  }
}

}  // namespace metarig::io
