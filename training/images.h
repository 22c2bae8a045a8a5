#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/data/dataset.h"
#include "training/network/model.h"
#include "training/options.h"

namespace metarig::training {

// One use of one image. The seed sets its augmentation and its noise.
struct Pick {
  int index = 0;
  std::uint64_t seed = 0;
};

using Batch = std::vector<Pick>;

// The images `first` to `first + count - 1`.
Batch consecutive(int first, int count);

// One split of a data set, served as tensors on `device`.
class Images {
 public:
  Images(const DataOptions& options, io::Split split, torch::Device device);

  // n × 3 × height × width, 0 to 1.
  Tensor plain(const Batch& batch) const;
  // Shifted, with mirrored borders, and flipped.
  Tensor augmented(const Batch& batch) const;
  // Whether augmented() flips it.
  bool flips(const Pick& pick) const;
  Tensor labels(const Batch& batch) const;

  const io::Dataset& dataset() const { return dataset_; }
  int size() const { return dataset_.size(); }
  std::string hash() const;

  // Throws InputError unless the model takes these images and has these classes.
  void check_suits(const Model& model) const;

  // What plain() and augmented() do on a GPU, which then holds the whole split.
  Tensor gather_on_device(const Batch& batch, bool augment) const;

 private:
  io::Array<int> places_in(const Batch& batch, bool augment) const;
  Tensor gather(const Batch& batch, bool augment) const;

  DataOptions options_;
  io::Dataset dataset_;
  torch::Device device_;
  mutable Tensor on_device_;
};

}  // namespace metarig::training
