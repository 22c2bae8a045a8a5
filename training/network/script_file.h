#pragma once

#include <filesystem>

#include "training/libtorch.h"

namespace metarig::training {

// A TorchScript module, on the CPU. Throws InputError, saying what else the file is, or which of
// its operators this LibTorch lacks.
torch::jit::Module load_script(const std::filesystem::path& file);

}  // namespace metarig::training
