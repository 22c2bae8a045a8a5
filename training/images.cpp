#include "training/images.h"

#include "io/data/dataset_hash.h"
#include "io/error.h"
#include "io/seed.h"

namespace metarig::training {
namespace {

int mirrored(int position, int extent) {
  return position < extent ? std::abs(position) : 2 * (extent - 1) - position;
}

}  // namespace

Batch consecutive(int first, int count) {
  Batch batch;
  for (int index = first; index < first + count; ++index) {
    batch.push_back({index, io::derive_seed(0, index)});
  }
  return batch;
}

Images::Images(const DataOptions& options, io::Split split, torch::Device device)
    : options_(options),
      dataset_(io::load_dataset(options.of_split(split), split)),
      device_(device) {}

Tensor Images::plain(const Batch& batch) const { return gather(batch, false); }

Tensor Images::augmented(const Batch& batch) const { return gather(batch, true); }

bool Images::flips(const Pick& pick) const {
  return options_.flip && io::derive_seed(pick.seed, "flip") % 2 == 1;
}

Tensor Images::labels(const Batch& batch) const {
  std::vector<std::int64_t> labels;
  for (const Pick& pick : batch) labels.push_back(dataset_.labels[pick.index]);
  return torch::tensor(labels).to(device_);
}

std::string Images::hash() const { return io::hash_of_images(dataset_, size()); }

void Images::check_suits(const Model& model) const {
  if (model.layer.image_height == options_.height && model.layer.image_width == options_.width &&
      model.class_count == dataset_.class_count) {
    return;
  }
  throw io::InputError("{}: gives {}×{} images of {} classes, but the model is for {}×{} and {}",
                       options_.path.string(), options_.height, options_.width,
                       dataset_.class_count, model.layer.image_height, model.layer.image_width,
                       model.class_count);
}

// For each image, the rows and then the columns of the original that it is made of.
io::Array<int> Images::places_in(const Batch& batch, bool augment) const {
  const int shift_px = augment ? options_.shift_px : 0;
  const int height = options_.height;
  const int width = options_.width;
  io::Array<int> places({static_cast<int>(batch.size()), height + width});
  for (int i = 0; i < std::ssize(batch); ++i) {
    const auto shift = [&](const char* purpose) {
      return static_cast<int>(io::derive_seed(batch[i].seed, purpose) % (2 * shift_px + 1)) -
             shift_px;
    };
    const int down = shift("down");
    const int right = shift("right");
    for (int y = 0; y < height; ++y) places(i, y) = mirrored(y + down, height);
    for (int x = 0; x < width; ++x) places(i, height + x) = mirrored(x + right, width);
    if (augment && flips(batch[i])) std::ranges::reverse(places.slice(i).subspan(height));
  }
  return places;
}

Tensor Images::gather(const Batch& batch, bool augment) const {
  if (!device_.is_cpu()) return gather_on_device(batch, augment);
  // On a CPU, this loop is much quicker than LibTorch's indexing.
  const io::Array<int> places = places_in(batch, augment);
  Tensor images =
      torch::empty({std::ssize(batch), optics::kColours, options_.height, options_.width});
  auto* out = images.data_ptr<float>();
  for (int i = 0; i < std::ssize(batch); ++i) {
    for (int colour = 0; colour < optics::kColours; ++colour) {
      for (const int y : places.slice(i).first(options_.height)) {
        const std::uint8_t* row = &dataset_.images(batch[i].index, colour, y, 0);
        for (const int x : places.slice(i).last(options_.width)) *out++ = row[x] * (1 / 255.0F);
      }
    }
  }
  return images;
}

Tensor Images::gather_on_device(const Batch& batch, bool augment) const {
  const std::int64_t count = std::ssize(batch);
  const int height = options_.height;
  const int width = options_.width;
  if (!on_device_.defined()) {
    on_device_ = torch::from_blob(const_cast<std::uint8_t*>(dataset_.images.data()),
                                  {size(), optics::kColours, height, width}, torch::kByte)
                     .to(device_);
  }
  std::vector<std::int64_t> indices;
  for (const Pick& pick : batch) indices.push_back(pick.index);
  io::Array<int> listed = places_in(batch, augment);
  const Tensor places = torch::from_blob(listed.data(), {count, height + width}, torch::kInt)
                            .to(device_, torch::kLong);
  const Tensor images = on_device_.index_select(0, torch::tensor(indices).to(device_));
  const Tensor rows = places.narrow(1, 0, height).reshape({count, 1, height, 1});
  const Tensor columns = places.narrow(1, height, width).reshape({count, 1, 1, width});
  return images.gather(2, rows.expand_as(images))
      .gather(3, columns.expand_as(images))
      .to(torch::kFloat)
      .mul_(1 / 255.0F);
}

}  // namespace metarig::training
