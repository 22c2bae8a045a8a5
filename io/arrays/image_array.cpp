#include <spdlog/spdlog.h>

#include "io/arrays/array_formats.h"
#include "io/images/image_formats.h"
#include "io/storage/hash.h"

namespace metarig::io {

ArrayFile image_array(const FileBytes& file, const std::string& origin) {
  const auto described = [](StoredArray array, int full_scale, bool lossy) {
    ArrayFile found{.from_image = true, .full_scale = full_scale, .lossy = lossy};
    found.arrays.push_back(std::move(array));
    return found;
  };
  if (image_format(file.bytes) != "TIFF") {
    const Image image = decode_image(file.bytes, origin);
    const Shape& shape = image.samples.shape();
    Array<float> values({1, shape[0], shape[1], shape[2]});
    std::ranges::copy(image.samples, values.begin());
    return described({"", origin, std::move(values)}, image.full_scale, image.lossy);
  }

  std::vector<TiffPage> pages = tiff_pages(file.bytes, origin);
  const TiffPage top = pages[0];
  const auto differs = [&](const TiffPage& page) { return page.shape != top.shape; };
  if (const std::size_t others = std::erase_if(pages, differs); others > 0) {
    spdlog::warn("{}: {} of its pages differ in size from the first, and are left out", origin,
                 others);
  }
  const Shape shape{static_cast<int>(pages.size()), top.shape[0], top.shape[1], top.shape[2]};
  const auto read = [file, origin, pages](int first, int count) {
    std::string bytes;
    for (int page = first; page < first + count; ++page) {
      const Array<float> samples = decode_tiff(file.bytes, origin, pages[page]);
      bytes += bytes_of(std::span(samples.data(), samples.size()));
    }
    return bytes;
  };
  return described({"", origin, *numpy_type("=f4"), shape, read}, top.full_scale, top.lossy);
}

}  // namespace metarig::io
