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

Tensor Images::gather(const Batch& batch, bool augment) const {
  const int shift_px = augment ? options_.shift_px : 0;
  const int height = options_.height;
  const int width = options_.width;
  const Tensor images = torch::empty({std::ssize(batch), optics::kColours, height, width});
  auto* out = images.data_ptr<float>();
  std::vector<int> columns(width);
  for (const Pick& pick : batch) {
    const auto draw = [&](const char* purpose, int choices) {
      return static_cast<int>(io::derive_seed(pick.seed, purpose) % choices);
    };
    const int down = draw("down", 2 * shift_px + 1) - shift_px;
    const int right = draw("right", 2 * shift_px + 1) - shift_px;
    for (int x = 0; x < width; ++x) columns[x] = mirrored(x + right, width);
    if (augment && flips(pick)) std::ranges::reverse(columns);
    for (int colour = 0; colour < optics::kColours; ++colour) {
      for (int y = 0; y < height; ++y) {
        const std::uint8_t* row =
            &dataset_.images(pick.index, colour, mirrored(y + down, height), 0);
        for (const int column : columns) *out++ = row[column] * (1 / 255.0F);
      }
    }
  }
  return images.to(device_);
}

}  // namespace metarig::training
