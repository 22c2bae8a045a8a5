#include "training/trainer.h"

#include <spdlog/spdlog.h>

#include <random>
#include <sstream>

#include "io/seed.h"
#include "io/storage/files.h"
#include "io/storage/hash.h"

namespace metarig::training {
namespace {

using std::chrono::steady_clock;

constexpr int kCheckpointVersion = 1;
constexpr std::chrono::seconds kCheckpointInterval{30};
// Reading a loss makes a GPU wait, so this many are read at once.
constexpr std::int64_t kStepsOfLoss = 20;

// The share of the peak rate at `step`.
double one_cycle(std::int64_t step, std::int64_t steps) {
  constexpr double kWarmUp = 0.15;
  return std::min({1.0, (step + 1) / (kWarmUp * steps), (steps - step) / ((1 - kWarmUp) * steps)});
}

// Files count by their hashes, and not by how their names were typed.
std::string job_id_of(const io::Json& provenance) {
  io::Json settings = provenance.at("settings").flatten();
  for (const char* file :
       {"/out", "/model_out", "/mask_out", "/start", "/model", "/teacher", "/mask", "/calibration",
        "/captures", "/study/data/path", "/network/weights", "/network/bias", "/network/suffix"}) {
    settings.erase(file);
  }
  return io::sha256(io::to_text({settings, provenance.at("inputs")}));
}

std::filesystem::path checkpoint_beside(const std::filesystem::path& out) {
  io::require_writable(out);
  return out.string() + ".checkpoint";
}

torch::IValue read_entry(torch::serialize::InputArchive& archive, const std::string& name) {
  torch::IValue value;
  archive.read(name, value);
  return value;
}

}  // namespace

Trainer::Trainer(const std::filesystem::path& out, const io::Json& provenance, bool distributed,
                 const io::Progress& progress)
    : checkpoint_(checkpoint_beside(out)),
      job_id_(job_id_of(provenance)),
      seed_(provenance.at("seed")),
      ranks_(distributed),
      progress_(progress) {}

void Trainer::run(const TrainingCycle& cycle) {
  ++cycle_number_;
  order_epoch_ = -1;
  if (cycle.schedule.epochs == 0 || cycle.sample_count == 0) return;
  const int batch_size = std::min(cycle.schedule.batch_size, cycle.sample_count);
  if (batch_size < 2 * ranks_.count()) {
    throw io::InputError("{}: batch norm needs 2 images on each of {} ranks, but a batch has {}",
                         cycle.name, ranks_.count(), batch_size);
  }
  const int steps_per_epoch = cycle.sample_count / batch_size;
  const auto steps = static_cast<std::int64_t>(std::ceil(cycle.schedule.epochs * steps_per_epoch));
  steps_ += steps;

  Optimisers optimisers(cycle.schedule, cycle.weights, cycle.phase, cycle.phase_rate);
  const auto first = restore(cycle, optimisers);
  if (!first) return;
  auto saved_at = steady_clock::now();
  for (std::int64_t step = *first; step <= steps; ++step) {
    try {
      progress_.report(cycle.name, step, steps);
    } catch (const io::Cancelled&) {
      save_checkpoint(cycle, optimisers, step);
      throw;
    }
    if (steady_clock::now() - saved_at > kCheckpointInterval) {
      save_checkpoint(cycle, optimisers, step);
      saved_at = steady_clock::now();
    }
    if (step == steps) return read_losses(cycle, step);
    optimisers.set_rate_share(one_cycle(step, steps));
    take_step(cycle, optimisers, step, batch_size);
  }
}

io::Json Trainer::finish(const std::function<void()>& save) {
  if (ranks_.leads()) {
    save();
    std::filesystem::remove(checkpoint_);
  }
  io::Json summary{{"steps", steps_}, {"resumed_from", steps_ - steps_taken_}};
  if (steps_taken_ > 0) {
    summary["loss"] = recent_loss_;
    summary["images_per_s"] = samples_taken_ / stepping_time_.count();
  }
  return summary;
}

Batch Trainer::own_part_of_batch(const TrainingCycle& cycle, std::int64_t step, int batch_size) {
  const int steps_per_epoch = cycle.sample_count / batch_size;
  const std::int64_t epoch = step / steps_per_epoch;
  const std::uint64_t epoch_seed = io::derive_seed(io::derive_seed(seed_, cycle_number_), epoch);
  if (epoch != order_epoch_) {
    order_.resize(cycle.sample_count);
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::shuffle(order_, std::mt19937_64(epoch_seed));
    order_epoch_ = epoch;
  }
  Batch batch;
  for (int place = ranks_.rank(); place < batch_size; place += ranks_.count()) {
    const int index = order_[step % steps_per_epoch * batch_size + place];
    batch.push_back({index, io::derive_seed(epoch_seed, index)});
  }
  return batch;
}

void Trainer::take_step(const TrainingCycle& cycle, Optimisers& optimisers, std::int64_t step,
                        int batch_size) {
  const auto started = steady_clock::now();
  const Batch batch = own_part_of_batch(cycle, step, batch_size);
  torch::manual_seed(batch.front().seed);
  const Tensor loss = cycle.loss(batch);
  unread_losses_.push_back(loss.detach());
  (loss * (static_cast<double>(batch.size()) / batch_size)).backward();
  optimisers.step(ranks_);

  ++steps_taken_;
  samples_taken_ += batch_size;
  if (std::ssize(unread_losses_) == kStepsOfLoss) read_losses(cycle, step + 1);
  stepping_time_ += steady_clock::now() - started;
}

void Trainer::read_losses(const TrainingCycle& cycle, std::int64_t next_step) {
  if (unread_losses_.empty()) return;
  const Tensor losses = torch::stack(std::exchange(unread_losses_, {})).to(torch::kFloat).cpu();
  std::int64_t steps_ago = losses.numel();
  for (const float loss : span_of(losses)) {
    if (!std::isfinite(loss)) {
      throw io::Error("{}: the loss is no longer finite at step {}; lower the learning rate",
                      cycle.name, next_step - steps_ago);
    }
    --steps_ago;
    recent_loss_ += (loss - recent_loss_) / std::min(steps_taken_ - steps_ago, kStepsOfLoss);
  }
}

std::optional<std::int64_t> Trainer::restore(const TrainingCycle& cycle, Optimisers& optimisers) {
  if (!exists(checkpoint_)) return 0;
  torch::serialize::InputArchive archive;
  try {
    archive.load_from(checkpoint_.string(), cycle.state.front().device());
    io::require_known_version(checkpoint_, read_entry(archive, "format_version").toInt(),
                              kCheckpointVersion);
  } catch (const c10::Error&) {
    throw io::InputError("{}: is damaged; remove it to train from the start", checkpoint_.string());
  }
  if (read_entry(archive, "job").toStringRef() != job_id_) {
    spdlog::warn("{}: is of other settings or inputs; starting afresh", checkpoint_.string());
    return 0;
  }
  const std::int64_t stored_cycle = read_entry(archive, "lesson").toInt();
  if (stored_cycle < cycle_number_) return 0;
  if (stored_cycle > cycle_number_) return std::nullopt;

  const torch::NoGradGuard no_gradients;
  const std::vector<Tensor> state = read_entry(archive, "state").toTensorVector();
  for (std::size_t i = 0; i < state.size(); ++i) cycle.state[i].copy_(state[i]);
  optimisers.load(archive);
  return read_entry(archive, "step").toInt();
}

void Trainer::save_checkpoint(const TrainingCycle& cycle, const Optimisers& optimisers,
                              std::int64_t step) {
  read_losses(cycle, step);
  if (!ranks_.leads()) return;
  torch::serialize::OutputArchive archive;
  archive.write("format_version", torch::IValue(kCheckpointVersion));
  archive.write("job", torch::IValue(job_id_));
  archive.write("lesson", torch::IValue(cycle_number_));
  archive.write("step", torch::IValue(step));
  archive.write("state", torch::IValue(cycle.state));
  optimisers.save(archive);
  std::ostringstream bytes;
  archive.save_to(bytes);
  io::write_atomically(checkpoint_, bytes.view());
}

Tensor label_loss(const Tensor& logits, const Tensor& labels) {
  constexpr double kSmoothing = 0.1;
  constexpr std::int64_t kIgnoreNone = -100;
  return torch::cross_entropy_loss(logits, labels, {}, at::Reduction::Mean, kIgnoreNone,
                                   kSmoothing);
}

}  // namespace metarig::training
