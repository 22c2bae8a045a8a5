#pragma once

// All of LibTorch that this folder uses, in one header so that it can be precompiled.
#include <torch/optim/adam.h>
#include <torch/optim/sgd.h>
#include <torch/script.h>
#include <torch/serialize/archive.h>
#include <torch/utils.h>

#include <nlohmann/json.hpp>
