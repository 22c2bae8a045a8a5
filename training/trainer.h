#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "io/json.h"
#include "io/progress.h"
#include "training/images.h"
#include "training/optimisers.h"

namespace metarig::training {

// One cycle of gradient descent.
struct TrainingCycle {
  std::string name;
  Schedule schedule;
  int sample_count = 0;
  // The mean loss of a batch.
  std::function<Tensor(const Batch&)> loss;
  std::vector<Tensor> weights;
  // All that the cycle changes, which a checkpoint must hold.
  std::vector<Tensor> state;
  // Of a mask, if that learns too.
  Tensor phase;
  double phase_rate = 0;
};

// Runs a job's cycles in order. Each step's batch and noise follow from the seed and the
// step's number alone, so a job that resumes from its checkpoint ends with the same weights.
class Trainer {
 public:
  // The checkpoint lies beside `out`, and counts only for a job of the same provenance.
  Trainer(const std::filesystem::path& out, const io::Json& provenance, bool distributed,
          const io::Progress& progress);

  void run(const TrainingCycle& cycle);

  // Calls `save` on the leading rank, drops the checkpoint, and returns the job's summary.
  io::Json finish(const std::function<void()>& save);

 private:
  Batch own_part_of_batch(const TrainingCycle& cycle, std::int64_t step, int batch_size);
  void take_step(const TrainingCycle& cycle, Optimisers& optimisers, std::int64_t step,
                 int batch_size);
  // Throws Error if one is not finite.
  void read_losses(const TrainingCycle& cycle, std::int64_t next_step);
  // The step to go on from, or nothing when the checkpoint is past this cycle.
  std::optional<std::int64_t> restore(const TrainingCycle& cycle, Optimisers& optimisers);
  void save_checkpoint(const TrainingCycle& cycle, const Optimisers& optimisers, std::int64_t step);

  std::filesystem::path checkpoint_;
  std::string job_id_;
  std::uint64_t seed_;
  Ranks ranks_;
  const io::Progress& progress_;

  std::int64_t cycle_number_ = 0;
  std::vector<int> order_;
  std::int64_t order_epoch_ = -1;
  std::int64_t steps_ = 0;
  std::int64_t steps_taken_ = 0;
  std::int64_t samples_taken_ = 0;
  std::vector<Tensor> unread_losses_;
  double recent_loss_ = 0;
  io::Seconds stepping_time_{0};
};

// Cross-entropy with a little label smoothing.
Tensor label_loss(const Tensor& logits, const Tensor& labels);

}  // namespace metarig::training
