#include "training/network/script_file.h"

#include <torch/version.h>

#include <algorithm>
#include <sstream>

#include "io/error.h"
#include "io/storage/files.h"
#include "io/storage/zip.h"

namespace metarig::training {
namespace {

constexpr std::uintmax_t kMaxModelBytes = 2'000'000'000;

// The operator that TorchScript's compiler did not know, or knew with other arguments.
std::string operator_at_fault(std::string_view complaint) {
  for (const std::string_view lead : {"Unknown builtin op:", "Arguments for call are not valid"}) {
    const std::size_t found = complaint.find(lead);
    const std::size_t colons = complaint.find("::", found);
    if (found == std::string_view::npos || colons == std::string_view::npos) continue;
    const std::size_t first = complaint.find_last_of(" \t\n", colons) + 1;
    return std::string(complaint.substr(first, complaint.find_first_of(".( \n", colons) - first));
  }
  return "";
}

std::string why_unreadable(std::string_view bytes, const std::string& origin,
                           std::string_view complaint) {
  std::map<std::string, std::string> parts;
  if (io::is_zip(bytes)) parts = io::unzip(bytes, origin, kMaxModelBytes);
  const auto holds = [&](std::string_view ending) {
    return std::ranges::any_of(parts, [&](auto& part) { return part.first.ends_with(ending); });
  };
  if (holds("models/model.json") || holds("serialized_exported_program.json")) {
    return "is a torch.export file, which LibTorch cannot train. Save the module itself with "
           "torch.jit.save(torch.jit.script(module), FILE)";
  }
  if (!holds("constants.pkl")) {
    return "not a whole TorchScript file; torch.jit.save writes one, torch.save does not (its "
           "weights can serve as --kernels or network.weights)";
  }
  // The file does not state its maker's version, but only those since 2.1 write this part.
  const char* maker = holds("serialization_id") ? "PyTorch 2.1 or later" : "PyTorch 2.0 or earlier";
  const std::string name = operator_at_fault(complaint);
  complaint.remove_prefix(std::min(complaint.find_first_not_of('\n'), complaint.size()));
  const std::string cause =
      name.empty() ? fmt::format("cannot load it: {}", complaint.substr(0, complaint.find('\n')))
                   : fmt::format("does not know its operator {}", name);
  return fmt::format(
      "was saved by {}, and this build's LibTorch {} {}. Build metarig with a LibTorch as new as "
      "your PyTorch, as environment.yml does (see docs/install.md)",
      maker, TORCH_VERSION, cause);
}

}  // namespace

torch::jit::Module load_script(const std::filesystem::path& file) {
  std::istringstream bytes(io::read_file(file, kMaxModelBytes));
  torch::jit::Module script;
  try {
    script = torch::jit::load(bytes, torch::kCPU);
  } catch (const std::exception& error) {
    throw io::InputError("{}: {}", file.string(),
                         why_unreadable(bytes.view(), file.string(), error.what()));
  }
  for (const auto& [name, value] : script.named_attributes()) {
    if (value.isTensor() && !value.toTensor().isfinite().all().item<bool>()) {
      throw io::InputError("{}: {} holds NaN or infinite weights", file.string(), name);
    }
  }
  return script;
}

}  // namespace metarig::training
