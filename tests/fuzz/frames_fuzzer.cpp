#include "calibration/offline/frame_files.h"
#include "calibration/offline/kept_frames.h"
#include "tests/fuzz/input_folder.h"

// Its two halves as the names of frames, and the whole as the record of kept ones.
void metarig::tests::fuzz(std::string_view bytes) {
  const std::string_view first = bytes.substr(0, bytes.size() / 2);
  const std::string_view second = bytes.substr(bytes.size() / 2);
  expect(first == second || calibration::comes_naturally_before(first, second) !=
                                calibration::comes_naturally_before(second, first));
  const InputFolder folder;
  const auto record =
      calibration::read_frames_record(folder.write("frames.json", bytes).parent_path());
  if (record) expect(record->stretch_of(3).first <= 3 && record->stretch_of(3).brightness > 0);
}
