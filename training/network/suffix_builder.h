#pragma once

#include <string>
#include <vector>

#include "training/tensors.h"

namespace metarig::training {

// Writes a network as TorchScript, layer by layer. The project's suffixes and a user's are then
// the same kind of thing, and both open in Python.
class SuffixBuilder {
 public:
  // A variable of the script, and the shape of one sample of it.
  struct Maps {
    std::string name;
    int channels = 0;
    int height = 1;
    int width = 1;
  };

  // The argument of forward() is called "features".
  SuffixBuilder();

  // No bias; padded so that only the stride shrinks the maps.
  Maps convolve(const Maps& in, int channels, int size, int stride = 1);
  // A 3×3 filter for each map alone. Unpadded, it takes a pixel off each edge.
  Maps convolve_depthwise(const Maps& in, bool padded = true);
  Maps normalise(const Maps& in, float initial_scale = 1);
  Maps rectify(const Maps& in);
  // The positive parts of all maps, then their negative parts.
  Maps split_signs(const Maps& in);
  Maps max_pool(const Maps& in);
  Maps average_pool(const Maps& in);
  Maps average(const Maps& in);
  Maps add(const Maps& left, const Maps& right);
  Maps drop_out(const Maps& in, double share);
  Maps connect_fully(const Maps& in, int outputs);
  // Convolutions from here on run in bfloat16 when the module's `bfloat16` is set.
  Maps allow_bfloat16(const Maps& in);

  torch::jit::Module finish(const Maps& logits);

 private:
  Maps assign(Maps shape, const std::string& expression);
  // Both return "self.<name>".
  std::string parameter(const std::string& role, const Tensor& initial);
  std::string buffer(const std::string& role, const Tensor& initial);

  torch::jit::Module module_;
  std::string body_;
  int line_ = 0;
};

}  // namespace metarig::training
