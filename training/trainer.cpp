#include "training/trainer.h"

#include <spdlog/spdlog.h>

#include <random>
#include <sstream>

#include "io/files.h"
#include "io/hash.h"
#include "io/seed.h"

namespace metarig::training {
namespace {

using std::chrono::steady_clock;

constexpr int kCheckpointVersion = 1;
constexpr std::chrono::seconds kCheckpointInterval{30};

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

class Trainer::Optimisers {
 public:
  explicit Optimisers(const Lesson& lesson) {
    std::vector<Tensor> matrices;
    std::vector<Tensor> scales_and_biases;
    for (const Tensor& weight : lesson.weights) {
      (weight.dim() > 1 ? matrices : scales_and_biases).push_back(weight);
    }
    add_sgd(matrices, lesson.schedule.learning_rate, lesson.schedule.weight_decay);
    add_sgd(scales_and_biases, lesson.schedule.learning_rate, 0);
    if (lesson.phase.defined()) {
      members_.push_back(
          {std::make_unique<torch::optim::Adam>(std::vector{lesson.phase}), lesson.phase_rate});
    }
  }

  void set_rate_share(double share) {
    for (const Member& member : members_) {
      member.optimiser->param_groups()[0].options().set_lr(share * member.peak_rate);
    }
  }

  void step(const Ranks& ranks) {
    for (const Member& member : members_) {
      const std::vector<Tensor>& parameters = member.optimiser->param_groups()[0].params();
      ranks.sum_gradients(parameters);
      member.optimiser->step();
      for (const Tensor& parameter : parameters) parameter.mutable_grad().reset();
    }
  }

  void save(torch::serialize::OutputArchive& archive) const {
    for (std::size_t i = 0; i < members_.size(); ++i) {
      torch::serialize::OutputArchive part(archive.compilation_unit());
      members_[i].optimiser->save(part);
      archive.write(fmt::format("optimiser{}", i), part);
    }
  }

  void load(torch::serialize::InputArchive& archive) {
    for (std::size_t i = 0; i < members_.size(); ++i) {
      torch::serialize::InputArchive part;
      archive.read(fmt::format("optimiser{}", i), part);
      members_[i].optimiser->load(part);
    }
  }

 private:
  struct Member {
    std::unique_ptr<torch::optim::Optimizer> optimiser;
    double peak_rate;
  };

  void add_sgd(const std::vector<Tensor>& weights, double rate, double decay) {
    if (weights.empty()) return;
    const auto options =
        torch::optim::SGDOptions(rate).momentum(0.9).nesterov(true).weight_decay(decay);
    members_.push_back({std::make_unique<torch::optim::SGD>(weights, options), rate});
  }

  std::vector<Member> members_;
};

Trainer::Trainer(const std::filesystem::path& out, const io::Json& provenance, bool distributed,
                 const io::Progress& progress)
    : checkpoint_(checkpoint_beside(out)),
      job_id_(job_id_of(provenance)),
      seed_(provenance.at("seed")),
      ranks_(distributed),
      progress_(progress) {}

void Trainer::teach(const Lesson& lesson) {
  ++lesson_number_;
  order_epoch_ = -1;
  if (lesson.schedule.epochs == 0 || lesson.sample_count == 0) return;
  const int batch_size = std::min(lesson.schedule.batch_size, lesson.sample_count);
  if (batch_size < 2 * ranks_.count()) {
    throw io::InputError("{}: batch norm needs 2 images on each of {} ranks, but a batch has {}",
                         lesson.name, ranks_.count(), batch_size);
  }
  const int steps_per_epoch = lesson.sample_count / batch_size;
  const auto steps = static_cast<std::int64_t>(std::ceil(lesson.schedule.epochs * steps_per_epoch));
  steps_ += steps;

  Optimisers optimisers(lesson);
  const auto first = restore(lesson, optimisers);
  if (!first) return;
  auto saved_at = steady_clock::now();
  for (std::int64_t step = *first; step <= steps; ++step) {
    try {
      progress_.report(lesson.name, step, steps);
    } catch (const io::Cancelled&) {
      save_checkpoint(lesson, optimisers, step);
      throw;
    }
    if (steady_clock::now() - saved_at > kCheckpointInterval) {
      save_checkpoint(lesson, optimisers, step);
      saved_at = steady_clock::now();
    }
    if (step == steps) break;
    optimisers.set_rate_share(one_cycle(step, steps));
    take_step(lesson, optimisers, step, batch_size);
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

Batch Trainer::own_part_of_batch(const Lesson& lesson, std::int64_t step, int batch_size) {
  const int steps_per_epoch = lesson.sample_count / batch_size;
  const std::int64_t epoch = step / steps_per_epoch;
  const std::uint64_t epoch_seed = io::derive_seed(io::derive_seed(seed_, lesson_number_), epoch);
  if (epoch != order_epoch_) {
    order_.resize(lesson.sample_count);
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

void Trainer::take_step(const Lesson& lesson, Optimisers& optimisers, std::int64_t step,
                        int batch_size) {
  const auto started = steady_clock::now();
  const Batch batch = own_part_of_batch(lesson, step, batch_size);
  torch::manual_seed(batch.front().seed);
  const Tensor loss = lesson.loss(batch);
  const auto value = loss.item<double>();
  if (!std::isfinite(value)) {
    throw io::Error("{}: the loss is no longer finite at step {}; lower the learning rate",
                    lesson.name, step);
  }
  (loss * (static_cast<double>(batch.size()) / batch_size)).backward();
  optimisers.step(ranks_);

  ++steps_taken_;
  samples_taken_ += batch_size;
  recent_loss_ += (value - recent_loss_) / std::min<std::int64_t>(steps_taken_, 20);
  stepping_time_ += steady_clock::now() - started;
}

std::optional<std::int64_t> Trainer::restore(const Lesson& lesson, Optimisers& optimisers) {
  if (!exists(checkpoint_)) return 0;
  torch::serialize::InputArchive archive;
  try {
    archive.load_from(checkpoint_.string(), lesson.state.front().device());
    io::require_known_version(checkpoint_, read_entry(archive, "format_version").toInt(),
                              kCheckpointVersion);
  } catch (const c10::Error&) {
    throw io::InputError("{}: is damaged; remove it to train from the start", checkpoint_.string());
  }
  if (read_entry(archive, "job").toStringRef() != job_id_) {
    spdlog::warn("{}: is of other settings or inputs; starting afresh", checkpoint_.string());
    return 0;
  }
  const std::int64_t stored_lesson = read_entry(archive, "lesson").toInt();
  if (stored_lesson < lesson_number_) return 0;
  if (stored_lesson > lesson_number_) return std::nullopt;

  const torch::NoGradGuard no_gradients;
  const std::vector<Tensor> state = read_entry(archive, "state").toTensorVector();
  for (std::size_t i = 0; i < state.size(); ++i) lesson.state[i].copy_(state[i]);
  optimisers.load(archive);
  return read_entry(archive, "step").toInt();
}

void Trainer::save_checkpoint(const Lesson& lesson, const Optimisers& optimisers,
                              std::int64_t step) const {
  if (!ranks_.leads()) return;
  torch::serialize::OutputArchive archive;
  archive.write("format_version", torch::IValue(kCheckpointVersion));
  archive.write("job", torch::IValue(job_id_));
  archive.write("lesson", torch::IValue(lesson_number_));
  archive.write("step", torch::IValue(step));
  archive.write("state", torch::IValue(lesson.state));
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
