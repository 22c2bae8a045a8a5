#include "training/captured.h"

#include <fmt/format.h>

#include <ranges>

#include "io/dataset_hash.h"
#include "io/error.h"

namespace metarig::training {

Captured::Captured(const std::filesystem::path& file, io::Split split, const Images& images,
                   const Model& model)
    : file_(file), shape_(model.feature_shape()), device_(model.kernels.device()) {
  const auto reject = [&](const std::string& cause) {
    throw io::InputError("{}: {}", file.string(), cause);
  };
  if (file_.size() == 0) reject("holds no samples");
  if (file_.split != split) {
    reject(fmt::format("holds the {} split, but this stage needs the {} split",
                       io::split_name(file_.split), io::split_name(split)));
  }
  if (!std::ranges::equal(file_.feature_shape, shape_)) {
    reject(fmt::format("holds {} features, but the model takes {}",
                       fmt::join(file_.feature_shape, " × "), fmt::join(shape_, " × ")));
  }
  if (!model.mask_id.empty() && model.mask_id != file_.mask_id) {
    reject("was captured through another mask than the model is tuned for");
  }
  if (!std::ranges::equal(file_.indices, std::views::iota(0, file_.size())) ||
      file_.size() > images.size() ||
      file_.images_hash != io::hash_of_images(images.dataset(), file_.size())) {
    reject(
        fmt::format("is not of the first {} images of this data set; were they of another "
                    "size, or tinted otherwise?",
                    file_.size()));
  }
}

Tensor Captured::features(const Batch& samples) const {
  const Tensor maps = torch::empty({std::ssize(samples), shape_[0], shape_[1], shape_[2]});
  for (std::int64_t i = 0; i < std::ssize(samples); ++i) {
    file_.read(samples[i].index, span_of(maps[i]));
  }
  return maps.to(device_);
}

}  // namespace metarig::training
