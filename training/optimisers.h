#pragma once

#include <memory>
#include <vector>

#include "training/ranks.h"

namespace metarig::training {

// What moves the weights of one training cycle.
//
// "sgd" is SGD with Nesterov momentum. "muon" (Jordan et al. 2024) makes each matrix's momentum
// orthogonal, so that it learns as fast in every direction. The classifier, depthwise filters,
// scales and biases then learn by Adam.
class Optimisers {
 public:
  // `phase`, if defined, learns by Adam, whose steps do not depend on the gradient's scale.
  Optimisers(const Schedule& schedule, const std::vector<Tensor>& weights, const Tensor& phase,
             double phase_rate);

  // Of each peak rate.
  void set_rate_share(double share);
  // Uses up the gradients.
  void step(Ranks& ranks);

  void save(torch::serialize::OutputArchive& archive) const;
  void load(torch::serialize::InputArchive& archive);

 private:
  struct Member {
    std::unique_ptr<torch::optim::Optimizer> optimiser;
    double peak_rate;
    std::vector<Tensor> muon_momenta;  // one for each weight, or none
  };

  void add_sgd(const Schedule& schedule, const std::vector<Tensor>& weights);
  void add_muon(const Schedule& schedule, const std::vector<Tensor>& weights);

  std::vector<Member> members_;
};

}  // namespace metarig::training
