#include "training/ranks.h"

#include "training/launcher.h"

namespace metarig::training {

Ranks::Ranks(bool distributed) {
  if (!distributed) return;
  const LaunchedRank launched = launched_rank();
  const MeetingPlace place = meeting_place();
  rank_ = launched.rank;
  count_ = launched.count;
  ring_.emplace(rank_, count_, place.host, place.port);
}

void Ranks::sum_gradients(const std::vector<Tensor>& parameters) {
  if (!ring_) return;
  std::vector<Tensor> gradients;
  std::vector<Tensor> pieces;
  for (const Tensor& parameter : parameters) {
    if (!parameter.grad().defined()) continue;
    gradients.push_back(parameter.grad());
    pieces.push_back(parameter.grad().flatten().cpu());
  }
  if (pieces.empty()) return;
  const Tensor message = torch::cat(pieces).to(torch::kFloat);
  ring_->sum(span_of(message));
  std::int64_t start = 0;
  for (const Tensor& gradient : gradients) {
    gradient.copy_(message.narrow(0, start, gradient.numel()).view(gradient.sizes()));
    start += gradient.numel();
  }
}

}  // namespace metarig::training
