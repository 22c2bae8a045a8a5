#include "calibration/capture/image_spool.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/storage/hash.h"
#include "optics/model/colour_model.h"

namespace metarig::calibration {
namespace {

io::Descriptor nameless_file(const std::filesystem::path& beside) {
  std::string name = beside.string() + ".XXXXXX";
  io::Descriptor file(mkostemp(name.data(), O_CLOEXEC));
  if (!file) io::throw_write_error(beside, errno);
  unlink(name.c_str());
  return file;
}

}  // namespace

ImageSpool::ImageSpool(const io::DatasetOptions& data, io::Split split,
                       const std::filesystem::path& beside)
    : shape_{optics::kColours, data.height, data.width}, file_(nameless_file(beside)) {
  index_ = io::visit_dataset(data, split, [&](std::span<const std::uint8_t> pixels, int number) {
    add(pixels, number, beside);
  });
  if (data.limit && size() < *data.limit) {
    throw io::InputError(
        "{}: {}has {} images, but {} are asked for", data.path.string(),
        split == io::Split::kAll ? "" : fmt::format("its {} split ", io::split_name(split)), size(),
        *data.limit);
  }
}

ImageSpool::ImageSpool(const io::Array<std::uint8_t>& images, const std::filesystem::path& beside)
    : shape_(images.shape().begin() + 1, images.shape().end()), file_(nameless_file(beside)) {
  for (int i = 0; i < images.extent(0); ++i) add(images.slice(i), io::kNoLabel, beside);
}

void ImageSpool::add(std::span<const std::uint8_t> image, int label,
                     const std::filesystem::path& beside) {
  io::write_all(file_, io::bytes_of(image), beside);
  hash_.add(image, label);
  labels_.push_back(label);
}

void ImageSpool::write_sources(io::Hdf5Writer& writer, int count) const {
  if (index_.files.empty()) {
    writer.write("sources",
                 io::Array<std::int32_t>({count}, std::span(index_.positions).first(count)),
                 "position in the data set's own order");
  } else {
    writer.write_texts("sources", {index_.files.begin(), index_.files.begin() + count},
                       "file name in the data set");
  }
  if (!index_.class_names.empty()) writer.write_texts("class_names", index_.class_names, "text");
}

io::Array<std::uint8_t> ImageSpool::image(int index) const {
  io::Array<std::uint8_t> image(shape_);
  if (index < 0 || index >= size()) return image;
  const auto bytes = std::ssize(image);
  if (pread(file_.get(), image.data(), bytes, index * bytes) != bytes) {
    throw io::Error("image {} could not be read back from the disk", index);
  }
  return image;
}

}  // namespace metarig::calibration
