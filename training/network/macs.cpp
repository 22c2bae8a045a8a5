#include "training/network/macs.h"

#include <ATen/record_function.h>

namespace metarig::training {
namespace {

// LibTorch's observers are plain functions, with nowhere else to keep it.
thread_local std::int64_t macs_seen = 0;
thread_local std::int64_t values_averaged = 0;

// Operators call others, so only the outermost one that has a rule here is counted.
thread_local bool inside_counted_operator = false;

// An operator's inputs can be seen only before it runs, and its outputs only after.
struct OperatorCall : at::ObserverContext {
  std::int64_t macs_for_each_output = 0;
  std::int64_t other_macs = 0;
  std::int64_t averaged = 0;

  bool counts() const { return macs_for_each_output + other_macs + averaged > 0; }
};

OperatorCall cost_of(std::string_view name, c10::ArrayRef<const c10::IValue> inputs) {
  const auto is = [&](std::initializer_list<std::string_view> names) {
    return std::ranges::count(names, name) > 0;
  };
  const auto input = [&](int place) { return inputs[place].toTensor(); };
  OperatorCall call;
  // Scripted modules reach the first name, and traced ones the second.
  if (is({"aten::convolution", "aten::_convolution"})) {
    constexpr int kTransposed = 6;
    const std::int64_t taps = input(1).numel() / input(1).size(0);
    if (inputs[kTransposed].toBool()) {
      call.other_macs = taps * input(0).numel();
    } else {
      call.macs_for_each_output = taps;
    }
  } else if (is({"aten::mm", "aten::bmm"})) {
    call.macs_for_each_output = input(1).size(-2);
  } else if (is({"aten::addmm", "aten::_addmm_activation", "aten::baddbmm"})) {
    call.macs_for_each_output = input(2).size(-2);
  } else if (name == "aten::scaled_dot_product_attention") {
    const std::int64_t pairs = input(0).numel() / input(0).size(-1) * input(1).size(-2);
    call.other_macs = pairs * (input(0).size(-1) + input(2).size(-1));
  } else if (is({"aten::avg_pool2d", "aten::adaptive_avg_pool2d", "aten::mean"})) {
    call.averaged = input(0).numel();
  }
  return call;
}

std::unique_ptr<at::ObserverContext> before_operator(const at::RecordFunction& call) {
  if (inside_counted_operator) return nullptr;
  // From TorchScript, inputs and outputs come at the top of the interpreter's whole stack.
  const auto stack = call.inputs();
  const OperatorCall cost =
      cost_of(call.name(), stack.slice(stack.size() - std::min(stack.size(), call.num_inputs())));
  inside_counted_operator = cost.counts();
  return cost.counts() ? std::make_unique<OperatorCall>(cost) : nullptr;
}

void after_operator(const at::RecordFunction& call, at::ObserverContext* context) {
  if (context == nullptr) return;
  inside_counted_operator = false;
  const auto& cost = *static_cast<OperatorCall*>(context);
  macs_seen += cost.other_macs;
  values_averaged += cost.averaged;
  if (cost.macs_for_each_output > 0 && !call.outputs().empty()) {
    macs_seen += cost.macs_for_each_output * call.outputs().back().toTensor().numel();
  }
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
