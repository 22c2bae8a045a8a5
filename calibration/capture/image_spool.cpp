#include "calibration/capture/image_spool.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>

#include "io/error.h"
#include "io/storage/hash.h"
#include "optics/model/colour_model.h"

namespace metarig::calibration {

ImageSpool::ImageSpool(const io::DatasetOptions& data, io::Split split,
                       const std::filesystem::path& beside)
    : shape_{optics::kColours, data.height, data.width} {
  std::string name = beside.string() + ".XXXXXX";
  file_ = io::Descriptor(mkostemp(name.data(), O_CLOEXEC));
  if (!file_) io::throw_write_error(beside, errno);
  unlink(name.c_str());

  io::visit_dataset(data, split, [&](std::span<const std::uint8_t> image, int label) {
    io::write_all(file_, io::bytes_of(image), beside);
    hash_.add(image, label);
    labels_.push_back(label);
  });
  if (data.limit && size() < *data.limit) {
    throw io::InputError("{}: its {} split has {} images, but {} are asked for", data.path.string(),
                         io::split_name(split), size(), *data.limit);
  }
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
