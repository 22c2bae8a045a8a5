#include "calibration/capture/read_out_macs.h"

#include <algorithm>

#include "calibration/capture/frame_checker.h"
#include "calibration/capture/tile_regions.h"

namespace metarig::calibration {

ReadOutMacs count_read_out_macs(const Calibration& calibration, const optics::Layout& layout) {
  ReadOutMacs macs;
  io::Array<std::uint8_t> used(calibration.sensor.dark_dn.shape());
  if (calibration.lean) {
    for (const int pixel : calibration.lean.pixels) used[pixel] = 1;
    macs.sampling = std::ssize(calibration.lean.weights);
  } else {
    for (const auto& [left, top, width, height] : tile_regions(calibration, layout, 0)) {
      for (int y = top; y < top + height; ++y) {
        std::ranges::fill(used.slice(y).subspan(left, width), 1);
      }
    }
    macs.correction = std::ranges::count(used, 1);
    macs.sampling = Extractor(calibration, layout).macs();
    macs.tracking = FrameChecker(calibration, layout).macs();
  }
  const int frames = calibration.dose.frames;
  if (frames > 1) macs.averaging = frames * std::ranges::count(used, 1);
  return macs;
}

}  // namespace metarig::calibration
