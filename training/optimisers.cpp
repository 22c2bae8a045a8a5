#include "training/optimisers.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace metarig::training {
namespace {

constexpr double kMomentum = 0.9;

// Brings all singular values near 1, by a quintic Newton-Schulz iteration.
Tensor orthogonalised(const Tensor& matrix) {
  constexpr int kSteps = 5;
  constexpr std::array kCoefficients = {3.4445, -4.775, 2.0315};
  if (matrix.size(0) > matrix.size(1)) return orthogonalised(matrix.t()).t();
  Tensor x = matrix / (matrix.norm() + 1e-12);
  for (int step = 0; step < kSteps; ++step) {
    const Tensor gram = x.mm(x.t());
    x = x.addmm(gram.addmm(gram, gram, kCoefficients[1], kCoefficients[2]), x, kCoefficients[0]);
  }
  return x;
}

// Replaces the weight's gradient with Muon's direction, which plain SGD then follows.
void turn_gradient(const Tensor& weight, const Tensor& momentum) {
  const torch::NoGradGuard no_gradients;
  const Tensor& gradient = weight.grad();
  if (!gradient.defined()) return;
  momentum.mul_(kMomentum).add_(gradient);
  const Tensor direction = orthogonalised(gradient.add(momentum, kMomentum).flatten(1));
  const double tallness = std::max(1.0, 1.0 * direction.size(0) / direction.size(1));
  gradient.copy_(direction.reshape(gradient.sizes()) * std::sqrt(tallness));
}

// An optimiser finds a weight's state by its address: as text in LibTorch 1.13, and as it is in 2.
template <typename States>
typename States::key_type key_in(const States& /*states*/, const Tensor& weight) {
  if constexpr (std::is_pointer_v<typename States::key_type>) {
    return weight.unsafeGetTensorImpl();
  } else {
    return c10::str(weight.unsafeGetTensorImpl());
  }
}

// LibTorch's own load() fails on another version's file, because 1.13 and 2 spell the weights'
// addresses differently. Here they are only names.
template <typename State>
void load_states(torch::serialize::InputArchive& archive, torch::optim::Optimizer& optimiser) {
  torch::serialize::InputArchive states;
  torch::serialize::InputArchive groups;
  torch::serialize::InputArchive group;
  archive.read("state", states);
  archive.read("param_groups", groups);
  groups.read("param_groups/0", group);
  const std::vector<Tensor>& weights = optimiser.param_groups()[0].params();
  for (std::size_t i = 0; i < weights.size(); ++i) {
    torch::IValue name;
    group.read(fmt::format("params/{}", i), name);
    torch::serialize::InputArchive stored;
    if (!states.try_read(name.toStringRef(), stored)) continue;
    auto state = std::make_unique<State>();
    state->serialize(stored);
    optimiser.state()[key_in(optimiser.state(), weights[i])] = std::move(state);
  }
}

}  // namespace

Optimisers::Optimisers(const Schedule& schedule, const std::vector<Tensor>& weights,
                       const Tensor& phase, double phase_rate) {
  if (schedule.optimiser == "muon") {
    add_muon(schedule, weights);
  } else {
    add_sgd(schedule, weights);
  }
  if (phase.defined()) {
    members_.push_back({std::make_unique<torch::optim::Adam>(std::vector{phase}), phase_rate});
  }
}

void Optimisers::add_sgd(const Schedule& schedule, const std::vector<Tensor>& weights) {
  for (const bool decays : {true, false}) {
    std::vector<Tensor> group;
    std::ranges::copy_if(weights, std::back_inserter(group),
                         [&](const Tensor& weight) { return (weight.dim() > 1) == decays; });
    if (group.empty()) continue;
    const auto options = torch::optim::SGDOptions(schedule.learning_rate)
                             .momentum(kMomentum)
                             .nesterov(true)
                             .weight_decay(decays ? schedule.weight_decay : 0);
    members_.push_back(
        {std::make_unique<torch::optim::SGD>(group, options), schedule.learning_rate});
  }
}

void Optimisers::add_muon(const Schedule& schedule, const std::vector<Tensor>& weights) {
  constexpr double kAdamRateShare = 0.2;
  const Tensor* classifier = nullptr;
  for (const Tensor& weight : weights) {
    if (weight.dim() == 2) classifier = &weight;
  }
  std::vector<Tensor> matrices;
  std::vector<Tensor> momenta;
  std::vector<Tensor> others;
  for (const Tensor& weight : weights) {
    const bool is_matrix = weight.dim() > 1 && weight.size(1) > 1 && &weight != classifier;
    (is_matrix ? matrices : others).push_back(weight);
    if (is_matrix) momenta.push_back(torch::zeros_like(weight));
  }
  const double rate = schedule.learning_rate;
  if (!matrices.empty()) {
    const auto options = torch::optim::SGDOptions(rate).weight_decay(schedule.weight_decay);
    members_.push_back({std::make_unique<torch::optim::SGD>(matrices, options), rate, momenta});
  }
  if (!others.empty()) {
    const auto options = torch::optim::AdamOptions().betas({kMomentum, 0.99});
    members_.push_back(
        {std::make_unique<torch::optim::Adam>(others, options), kAdamRateShare * rate});
  }
}

void Optimisers::set_rate_share(double share) {
  for (const Member& member : members_) {
    member.optimiser->param_groups()[0].options().set_lr(share * member.peak_rate);
  }
}

void Optimisers::step(Ranks& ranks) {
  for (const Member& member : members_) {
    const std::vector<Tensor>& weights = member.optimiser->param_groups()[0].params();
    ranks.sum_gradients(weights);
    for (std::size_t i = 0; i < member.muon_momenta.size(); ++i) {
      turn_gradient(weights[i], member.muon_momenta[i]);
    }
    member.optimiser->step();
    for (const Tensor& weight : weights) weight.mutable_grad().reset();
  }
}

void Optimisers::save(torch::serialize::OutputArchive& archive) const {
  for (std::size_t i = 0; i < members_.size(); ++i) {
    torch::serialize::OutputArchive part(archive.compilation_unit());
    const Member& member = members_[i];
    member.optimiser->save(part);
    if (!member.muon_momenta.empty()) part.write("muon", torch::IValue(member.muon_momenta));
    archive.write(fmt::format("optimiser{}", i), part);
  }
}

void Optimisers::load(torch::serialize::InputArchive& archive) {
  for (std::size_t i = 0; i < members_.size(); ++i) {
    torch::serialize::InputArchive part;
    archive.read(fmt::format("optimiser{}", i), part);
    torch::optim::Optimizer& optimiser = *members_[i].optimiser;
    if (dynamic_cast<torch::optim::Adam*>(&optimiser) != nullptr) {
      load_states<torch::optim::AdamParamState>(part, optimiser);
    } else {
      load_states<torch::optim::SGDParamState>(part, optimiser);
    }
    torch::IValue momenta;
    if (part.try_read("muon", momenta)) members_[i].muon_momenta = momenta.toTensorVector();
  }
}

}  // namespace metarig::training
