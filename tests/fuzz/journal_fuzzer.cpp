#include "calibration/capture/journal.h"
#include "tests/fuzz/input_folder.h"

// Whatever the file held, a sample that is appended comes back after the ones that were kept.
void metarig::tests::fuzz(std::string_view bytes) {
  const InputFolder folder;
  const auto file = folder.write("input", bytes);
  std::vector<float> features = {1, 2};
  int kept = 0;
  {
    calibration::Journal journal(file, "it", features.size());
    kept = journal.size();
    journal.append({.label = 7}, features);
  }
  const calibration::Journal journal(file, "it", features.size());
  expect(journal.size() > kept);
  for (int index = 0; index < kept; ++index) journal.read(index, features);
  expect(journal.read(kept, features).label == 7 && features == std::vector<float>{1, 2});
}
