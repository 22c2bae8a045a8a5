#include "training/network/model.h"

#include <sstream>

#include "io/error.h"
#include "io/storage/files.h"
#include "io/text/text.h"
#include "training/network/script_file.h"

namespace metarig::training {
namespace {

constexpr int kModelVersion = 1;

constexpr const char* kModelMethods = R"(
def features(self, images: Tensor) -> Tensor:
    return torch.conv2d(images, self.kernels, None, self.stride, self.padding)

def classify(self, features: Tensor) -> Tensor:
    if self.correction.numel() > 0:
        features = torch.conv2d(features, self.correction, None, 1, 1)
    return self.suffix.forward((features * self.gain + self.offset).contiguous())

def forward(self, images: Tensor) -> Tensor:
    return self.classify(self.features(images))
)";

// Only the project's own suffixes have this switch.
constexpr const char* kPrecisionSwitch = "bfloat16";

Model unpack_model(const torch::jit::Module& stored) {
  const auto integer = [&](const char* name) {
    return static_cast<int>(stored.attr(name).toInt());
  };
  const auto tensor = [&](const char* name) { return stored.attr(name).toTensor().detach(); };
  const Tensor kernels = tensor("kernels");
  return {.layer = {.kernel_count = static_cast<int>(kernels.size(0)),
                    .kernel_height = static_cast<int>(kernels.size(2)),
                    .kernel_width = static_cast<int>(kernels.size(3)),
                    .image_height = integer("image_height"),
                    .image_width = integer("image_width"),
                    .stride = integer("stride"),
                    .padding = integer("padding")},
          .kernels = kernels,
          .readout = Readout{tensor("gain"), tensor("offset"), tensor("correction")},
          .suffix = stored.attr("suffix").toModule(),
          .class_count = integer("class_count"),
          .mask_id = stored.attr("mask_id").toStringRef()};
}

torch::jit::Module pack_model(const Model& model, const io::Json& provenance) {
  torch::jit::Module stored("__torch__.metarig.Model");
  const auto add = [&](const char* name, const torch::IValue& value) {
    stored.register_attribute(name, value.type(), value);
  };
  add("training", false);
  add("format_version", kModelVersion);
  add("units", "images: N x 3 x height x width, 0 to 1; sizes, stride and padding: image pixels");
  add("provenance", io::to_text(provenance));
  add("mask_id", model.mask_id);
  add("class_count", model.class_count);
  c10::List<std::string> names;
  for (const std::string& name : model.class_names) names.push_back(io::decode_text(name));
  add("class_names", names);
  add("image_height", model.layer.image_height);
  add("image_width", model.layer.image_width);
  add("stride", model.layer.stride);
  add("padding", model.layer.padding);
  stored.register_parameter("kernels", model.kernels.detach().contiguous(), false);
  stored.register_buffer("gain", model.readout.gain);
  stored.register_buffer("offset", model.readout.offset);
  stored.register_buffer("correction", model.readout.correction);
  if (model.soft_labels) {
    stored.register_buffer("soft_labels", model.soft_labels->logits);
    add("soft_labels_of", model.soft_labels->images_hash);
  }
  stored.register_module("suffix", model.suffix);
  stored.define(kModelMethods);
  return stored;
}

}  // namespace

Tensor Readout::operator()(const Tensor& features) const {
  const Tensor corrected =
      correction.numel() > 0 ? torch::conv2d(features, correction, {}, 1, 1) : features;
  return (corrected * gain).add_(offset);
}

Tensor Model::features(const Tensor& images) const {
  return torch::conv2d(images.contiguous(at::MemoryFormat::ChannelsLast), kernels, {}, layer.stride,
                       layer.padding);
}

Tensor Model::logits(const Tensor& inputs) {
  // Channels-last is a third quicker, but breaks a custom suffix that calls view().
  const auto format = suffix.hasattr(kPrecisionSwitch) ? at::MemoryFormat::ChannelsLast
                                                       : at::MemoryFormat::Contiguous;
  return suffix.forward({inputs.contiguous(format)}).toTensor();
}

bool Model::has_kernels(const io::Array<float>& others) const {
  return std::ranges::equal(others.shape(), kernels.sizes()) &&
         torch::allclose(to_tensor(others), kernels.cpu(), 1e-4, 1e-7);
}

std::vector<std::int64_t> Model::feature_shape() const {
  return {layer.kernel_count, layer.output_height(), layer.output_width()};
}

std::vector<Tensor> Model::suffix_parameters() const {
  std::vector<Tensor> parameters;
  for (const Tensor& parameter : suffix.parameters()) {
    if (parameter.requires_grad()) parameters.push_back(parameter);
  }
  return parameters;
}

std::vector<Tensor> Model::suffix_state() const {
  std::vector<Tensor> state = suffix_parameters();
  for (const Tensor& buffer : suffix.buffers()) state.push_back(buffer);
  return state;
}

void Model::move_to(torch::Device device) {
  for (Tensor* part : {&kernels, &readout.gain, &readout.offset, &readout.correction}) {
    *part = part->to(device);
  }
  suffix.to(device);
}

void Model::use_bfloat16(bool wanted) {
  if (suffix.hasattr(kPrecisionSwitch)) suffix.setattr(kPrecisionSwitch, wanted);
}

Model load_model(const std::filesystem::path& file) {
  const torch::jit::Module stored = load_script(file);
  if (!stored.hasattr("format_version") || !stored.hasattr("suffix")) {
    throw io::InputError("{}: not a model that `metarig train` wrote", file.string());
  }
  io::require_known_version(file, stored.attr("format_version").toInt(), kModelVersion);
  Model model = unpack_model(stored);
  if (stored.hasattr("soft_labels")) {
    model.soft_labels = {stored.attr("soft_labels").toTensor(),
                         stored.attr("soft_labels_of").toStringRef()};
  }
  if (stored.hasattr("class_names")) {
    const torch::IValue names = stored.attr("class_names");
    for (const torch::IValue& name : names.toListRef()) {
      model.class_names.push_back(name.toStringRef());
    }
  }
  model.suffix.eval();
  return model;
}

void save_model(const std::filesystem::path& file, Model model, const io::Json& provenance) {
  model.move_to(torch::kCPU);
  model.use_bfloat16(false);
  model.suffix.eval();
  std::ostringstream bytes;
  pack_model(model, provenance).save(bytes);
  io::write_atomically(file, bytes.view());
}

optics::Mask read_mask_of(const Model& model, const std::filesystem::path& file) {
  optics::Mask mask = optics::read_mask(file);
  if (mask.layout.layer != model.layer || !model.has_kernels(mask.kernels)) {
    throw io::InputError(
        "{}: was designed for other kernels, or another image size, stride or padding, than the "
        "model's",
        file.string());
  }
  return mask;
}

}  // namespace metarig::training
