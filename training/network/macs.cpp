#include "training/network/macs.h"

#include <ATen/record_function.h>

namespace metarig::training {
namespace {

// LibTorch's observers are plain functions, with nowhere else to keep it.
thread_local std::int64_t macs_seen = 0;
thread_local std::int64_t values_averaged = 0;

// An operator's inputs can be seen only before it runs, and its outputs only after.
struct OperatorCall : at::ObserverContext {
  std::int64_t macs_for_each_output = 0;
};

// Every convolution and matrix product ends up in one of these operators.
std::unique_ptr<at::ObserverContext> before_operator(const at::RecordFunction& call) {
  const std::string_view name = call.name();
  // From TorchScript, inputs and outputs come at the top of the interpreter's whole stack.
  const auto input = [&](int place) {
    return call.inputs()[call.inputs().size() - call.num_inputs() + place].toTensor();
  };
  auto seen = std::make_unique<OperatorCall>();
  if (name == "aten::_convolution")
    seen->macs_for_each_output = input(1).numel() / input(1).size(0);
  if (name == "aten::mm" || name == "aten::bmm") seen->macs_for_each_output = input(1).size(-2);
  if (name == "aten::addmm") seen->macs_for_each_output = input(2).size(-2);
  if (name == "aten::avg_pool2d" || name == "aten::adaptive_avg_pool2d") {
    values_averaged += input(0).numel();
  }
  return seen;
}

void after_operator(const at::RecordFunction& call, at::ObserverContext* context) {
  const std::int64_t each = static_cast<OperatorCall*>(context)->macs_for_each_output;
  if (each > 0) macs_seen += each * call.outputs().back().toTensor().numel();
}

class MacCounter {
 public:
  MacCounter()
      : handle_(
            at::addThreadLocalCallback(at::RecordFunctionCallback(before_operator, after_operator)
                                           .needsInputs(true)
                                           .needsOutputs(true))) {
    macs_seen = values_averaged = 0;
  }
  ~MacCounter() { at::removeCallback(handle_); }
  MacCounter(const MacCounter&) = delete;
  MacCounter& operator=(const MacCounter&) = delete;

  std::int64_t take() { return std::exchange(macs_seen, 0); }

 private:
  at::CallbackHandle handle_;
};

}  // namespace

Macs count_macs(Model& model) {
  const torch::NoGradGuard no_gradients;
  MacCounter counter;
  Macs macs;
  const Tensor features = model.features(
      torch::zeros({1, optics::kColours, model.layer.image_height, model.layer.image_width},
                   model.kernels.device()));
  macs.first_layer = counter.take();
  const Tensor inputs = model.readout(features);
  macs.correction = counter.take();
  model.logits(inputs);
  macs.suffix = counter.take();
  macs.pooling = values_averaged;
  macs.readout = features.numel();
  return macs;
}

}  // namespace metarig::training
