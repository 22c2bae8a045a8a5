#include "calibration/offline/frame_folder.h"
#include "io/arrays/array_formats.h"
#include "tests/fuzz/input_folder.h"

// A folder with one file of frames.
void metarig::tests::fuzz(std::string_view bytes) {
  constexpr int kBitDepth = 12;
  constexpr int kMostRead = 8;
  // These are their libraries' to parse.
  if (bytes.starts_with("MATLAB") || io::is_hdf5(bytes)) return;
  const InputFolder folder;
  const calibration::FrameFolder frames(folder.write("1.tif", bytes).parent_path(), kBitDepth);
  for (int index = 0; index < std::min(frames.size(), kMostRead); ++index) {
    const calibration::RawPixels frame = frames.read(index);
    expect(frame.shape() == frames.frame_shape() && std::ranges::max(frame) < 1 << kBitDepth);
  }
}
