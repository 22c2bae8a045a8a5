#pragma once

#include "optics/mask.h"
#include "training/jobs.h"
#include "training/tensors.h"

namespace metarig::training {

// optics::KernelWindows, in the units of the network's weights.
struct Windows {
  Tensor difference;
  Tensor sum;
  Tensor pilot_penalty;
};

// The first layer as a differentiable function of the mask's phase.
class OpticalLayer {
 public:
  // The scale is fixed here, by the fit to the kernels that a calibration of this mask makes.
  OpticalLayer(const optics::Mask& mask, const NominalOptics& nominal);
  ~OpticalLayer();

  // The model keeps the fields of its last call, so backward() must come before the next one.
  Windows operator()(const Tensor& phase) const;

  // What the windows are divided by.
  double gain() const { return gain_; }
  // The part of the windows where the network's small kernels lie.
  Tensor kernels_in(const Tensor& windows) const;

 private:
  struct Propagator;
  struct Function;

  optics::Layer layer_;
  c10::intrusive_ptr<Propagator> propagator_;
  double gain_ = 1;
};

}  // namespace metarig::training
