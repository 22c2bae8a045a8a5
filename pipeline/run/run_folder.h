#pragma once

#include <filesystem>
#include <string>

namespace metarig::pipeline {

// Where `run` keeps each stage's result.
struct RunFolder {
  std::filesystem::path root;

  std::filesystem::path model() const { return root / "model.pt"; }
  std::filesystem::path kernels() const { return root / "kernels.npy"; }
  std::filesystem::path mask() const { return root / "mask.h5"; }
  std::filesystem::path calibration() const { return root / "calibration.h5"; }
  std::filesystem::path train_captures() const { return root / "captures-train.h5"; }
  // Only if the bench has changed since those.
  std::filesystem::path train_captures_again() const { return root / "captures-train-again.h5"; }
  std::filesystem::path test_captures() const { return root / "captures-test.h5"; }
  std::filesystem::path finetuned_model() const { return root / "model-finetuned.pt"; }
  std::filesystem::path corrected_model() const { return root / "model-corrected.pt"; }
  std::filesystem::path control_model() const { return root / "model-control.pt"; }
  std::filesystem::path random_model() const { return root / "model-random.pt"; }
  std::filesystem::path all_digital_model() const { return root / "model-all-digital.pt"; }
  std::filesystem::path all_digital_total_model() const {
    return root / "model-all-digital-total.pt";
  }
  std::filesystem::path teacher_model() const { return root / "model-teacher.pt"; }
  // A run folder of its own, for each seed after the first.
  std::filesystem::path repeat(int number) const {
    return root / ("seed-" + std::to_string(number));
  }
  // Only with co-training, whose mask then is mask().
  std::filesystem::path cotrained_model() const { return root / "model-cotrained.pt"; }
  std::filesystem::path mask_before_cotraining() const { return root / "mask-designed.h5"; }
  std::filesystem::path predictions(const std::string& rung) const {
    return root / ("predictions-" + rung + ".csv");
  }
  std::filesystem::path report_json() const { return root / "report.json"; }
  std::filesystem::path report_html() const { return root / "report.html"; }
};

}  // namespace metarig::pipeline
