#include "training/optical/optical_layer.h"

#include <algorithm>

#include "calibration/twin/natural_excess.h"
#include "io/error.h"
#include "optics/model/kernel_model.h"
#include "training/optical/window_convolution.h"

namespace metarig::training {

using torch::autograd::AutogradContext;
using torch::autograd::variable_list;

// In a form that an autograd context can hold.
struct OpticalLayer::Propagator : torch::CustomClassHolder {
  Propagator(const optics::Layout& layout, const NominalOptics& nominal)
      : model(
            layout, nominal.display, nominal.colours,
            {.model = nominal.sampled ? optics::PsfModel::kSampled : optics::PsfModel::kPhysical}),
        phase_shape{optics::kColours, layout.mask_rows, layout.mask_columns} {}

  optics::KernelModel model;
  std::vector<std::int64_t> phase_shape;
};

struct OpticalLayer::Function : torch::autograd::Function<OpticalLayer::Function> {
  static variable_list forward(AutogradContext* context, const Tensor& phase,
                               const c10::intrusive_ptr<Propagator>& propagator) {
    context->saved_data["propagator"] = torch::IValue::make_capsule(propagator);
    const optics::KernelWindows& windows = propagator->model.forward(span_of(phase.contiguous()));
    return {to_tensor(windows.difference), to_tensor(windows.sum),
            torch::scalar_tensor(windows.pilot_penalty)};
  }

  static variable_list backward(AutogradContext* context, const variable_list& gradients) {
    const auto held = context->saved_data["propagator"].toCapsule();
    auto& propagator = static_cast<Propagator&>(*held);
    const Tensor phase_gradient = torch::empty(propagator.phase_shape);
    propagator.model.backward(span_of(gradients[0].contiguous()),
                              span_of(gradients[1].contiguous()), gradients[2].item<double>(),
                              span_of(phase_gradient));
    return {phase_gradient, Tensor()};
  }
};

OpticalLayer::OpticalLayer(const optics::Mask& mask, const NominalOptics& nominal)
    : layer_(mask.layout.layer),
      propagator_(c10::make_intrusive<Propagator>(mask.layout, nominal)) {
  const Tensor wanted = to_tensor(mask.kernels);
  const Tensor windows = (*this)(to_tensor(mask.phase)).difference;
  gain_ = ((kernels_in(windows) * wanted).sum() / wanted.square().sum()).item<double>();
  if (!(gain_ > 0)) throw io::InputError("the mask does not make its kernels in this rig's optics");
  if (!mask.layout.lens) return;
  const WindowConvolution convolution(layer_, torch::kCPU);
  const Tensor spectra = convolution.spectra_of(windows / gain_);
  gain_ *= calibration::excess_on_natural_patterns(
      mask, [&](const calibration::Plane& image, calibration::Plane& features) {
        const Tensor maps = convolution.apply(to_tensor(image).unsqueeze(0), spectra).contiguous();
        std::ranges::copy(span_of(maps), features.begin());
      });
}

OpticalLayer::~OpticalLayer() = default;

Windows OpticalLayer::operator()(const Tensor& phase) const {
  const variable_list made = Function::apply(phase.cpu(), propagator_);
  const torch::Device device = phase.device();
  return {made[0].to(device) / gain_, made[1].to(device) / gain_, made[2].to(device)};
}

Tensor OpticalLayer::kernels_in(const Tensor& windows) const {
  return windows.narrow(2, layer_.row_reach() - layer_.kernel_height / 2, layer_.kernel_height)
      .narrow(3, layer_.column_reach() - layer_.kernel_width / 2, layer_.kernel_width);
}

}  // namespace metarig::training
