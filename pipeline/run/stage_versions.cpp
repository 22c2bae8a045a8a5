#include "pipeline/run/stage_versions.h"

#include <map>

namespace metarig::pipeline {

int stage_version(std::string_view stage_name) {
  // Raise a number when the same settings and inputs would now give a better result, so that stored
  // ones are made again. Later stages follow through the hashes of their inputs.
  static const std::map<std::string_view, int> kVersions = {
      {"train", 1},      //
      {"design", 1},     //
      {"cotrain", 2},    //
      {"calibrate", 2},  //
      {"check", 1},      //
      {"capture", 1},    //
      {"finetune", 1},   //
      {"correct", 1},    // fine-tuning with the linear correction
      {"control", 1},    // the digital network, trained as long
      {"evaluate", 2},
  };
  const auto found = kVersions.find(stage_name.substr(0, stage_name.find('-')));
  return found == kVersions.end() ? 1 : found->second;
}

}  // namespace metarig::pipeline
