#include <algorithm>
#include <cmath>
#include <cstring>

#include "io/dataset_formats.h"
#include "io/error.h"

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

Dataset allocate_dataset(const DatasetOptions& options, std::size_t available, int class_count) {
  constexpr std::size_t kMaxDatasetBytes = std::size_t{8} << 30;
  const std::size_t count = std::min<std::size_t>(available, options.limit.value_or(INT32_MAX));
  if (count * 3 * options.height * options.width > kMaxDatasetBytes) {
    throw InputError("{}: {} images of {} × {} need more than the limit of 8 GiB; use fewer",
                     options.path.string(), count, options.width, options.height);
  }
  return {Array<std::uint8_t>({static_cast<int>(count), 3, options.height, options.width}),
          std::vector<std::int32_t>(count), class_count};
}

void place_resized(const Image& image, Dataset& dataset, int index) {
  const Shape& source = image.samples.shape();
  const int height = dataset.images.extent(2);
  const int width = dataset.images.extent(3);
  const double step = std::min(1.0 * source[0] / height, 1.0 * source[1] / width);
  const auto rows = coverage_along(source[0], height, step);
  const auto columns = coverage_along(source[1], width, step);
  std::uint8_t* out = dataset.images.slice(index).data();
  for (int colour = 0; colour < 3; ++colour) {
    for (const Coverage& row : rows) {
      for (const Coverage& column : columns) {
        const float mean = covered_mean(image, row, column, colour % source[2]);
        *out++ = std::lround(mean * 255 / image.full_scale);
      }
    }
  }
}

void place_planes(std::string_view planes, int channels, int height, int width, Dataset& dataset,
                  int index) {
  const int spare_rows = dataset.images.extent(2) - height;
  const int spare_columns = dataset.images.extent(3) - width;
  if (spare_rows < 0 || spare_columns < 0) {
    place_resized(interleave(planes, channels, height, width), dataset, index);
    return;
  }
  for (int colour = 0; colour < 3; ++colour) {
    for (int y = 0; y < height; ++y) {
      std::memcpy(&dataset.images(index, colour, spare_rows / 2 + y, spare_columns / 2),
                  &planes[(colour % channels * height + y) * width], width);
    }
  }
}

}  // namespace metarig::io
