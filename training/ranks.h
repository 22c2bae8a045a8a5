#pragma once

#include <optional>
#include <vector>

#include "training/ring.h"
#include "training/tensors.h"

namespace metarig::training {

// The processes that share each batch. Alone, this one is rank 0 of 1.
class Ranks {
 public:
  // When `distributed`, waits for the others that torchrun's or Slurm's variables announce.
  explicit Ranks(bool distributed);

  int rank() const { return rank_; }
  int count() const { return count_; }
  // The leader alone writes files.
  bool leads() const { return rank_ == 0; }

  // Replaces each gradient with its sum over all ranks.
  void sum_gradients(const std::vector<Tensor>& parameters);

 private:
  int rank_ = 0;
  int count_ = 1;
  std::optional<Ring> ring_;
};

}  // namespace metarig::training
