#include "training/captured.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <ranges>

#include "io/data/dataset_hash.h"
#include "io/error.h"

namespace metarig::training {
namespace {

// A file that does not hold them is usually in a run folder, beside its mask.
io::Array<float> kernels_behind(const calibration::CapturesFile& captures,
                                const std::filesystem::path& file) {
  if (!captures.kernels.empty()) return captures.kernels;
  return optics::find_mask_beside(file, captures.mask_id).value_or(optics::Mask{}).kernels;
}

}  // namespace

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
  if (model.mask_id.empty()) {
    const io::Array<float> kernels = kernels_behind(file_, file);
    if (kernels.empty()) {
      spdlog::warn(
          "{}: does not say which kernels it was captured with, so they may not be the model's; "
          "put its mask file in the same folder to have that checked",
          file.string());
    } else if (!model.has_kernels(kernels)) {
      reject("was captured through the mask of another network: its kernels are not the model's");
    }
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

std::vector<int> Captured::matched_samples() const {
  std::vector<int> samples;
  for (int index = 0; index < size(); ++index) {
    if (file_.matched[index] != 0) samples.push_back(index);
  }
  return samples;
}

Tensor Captured::features(const Batch& samples) const {
  const Tensor maps = torch::empty({std::ssize(samples), shape_[0], shape_[1], shape_[2]});
  for (std::int64_t i = 0; i < std::ssize(samples); ++i) {
    file_.read(samples[i].index, span_of(maps[i]));
  }
  return maps.to(device_);
}

}  // namespace metarig::training
