#pragma once

// First, or Clang in C++20 meets LibTorch 1.13's vectors of IValue while that is incomplete.
#include <ATen/core/ivalue.h>

// All of LibTorch that this folder uses, in one header so that it can be precompiled.
#include <torch/optim/adam.h>
#include <torch/optim/sgd.h>
#include <torch/script.h>
#include <torch/serialize/archive.h>
#include <torch/utils.h>

#include <nlohmann/json.hpp>
