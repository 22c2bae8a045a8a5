#include <spdlog/spdlog.h>

#include <cmath>
#include <vector>

#include "io/error.h"
#include "optics/numerics/fft.h"
#include "optics/numerics/sinc.h"
#include "rigs/simulated/replay.h"
#include "rigs/simulated/transfer.h"

namespace metarig::rigs {
namespace {

// Along one axis: what reading out image pixels makes of PSF samples that lie one image pixel
// apart, at `cycles` per image pixel. It sums all aliases that the PSF's grid can hold.
ComplexPoint tap_response(double cycles, int upscale, Aperture emitter) {
  ComplexPoint response;
  for (int alias = -upscale; alias <= upscale; ++alias) {
    const double frequency = (cycles + alias) / upscale;
    if (std::abs(frequency) >= 1) continue;
    const double image_pixel = optics::sinc(frequency * upscale);
    response += image_pixel * image_pixel / optics::sinc(frequency) * emitter.response(frequency);
  }
  return response;
}

// Turns taps, in place, into the PSF samples that give them.
void undo_read_out(optics::RealFft& taps, int upscale, const optics::Panel& panel, int colour) {
  const int bins = taps.columns() / 2 + 1;
  std::vector<ComplexPoint> across(bins);
  for (int x = 0; x < bins; ++x) {
    across[x] = tap_response(1.0 * x / taps.columns(), upscale, aperture_across(panel, colour));
  }
  taps.forward();
  for (int y = 0; y < taps.rows(); ++y) {
    const double cycles = 1.0 * signed_bin(y, taps.rows()) / taps.rows();
    const ComplexPoint down =
        tap_response(cycles, upscale, aperture_down(panel)) * (1.0 * taps.image().size());
    for (int x = 0; x < bins; ++x) taps.spectrum()[y * bins + x] /= Complex(down * across[x]);
  }
  taps.inverse();
}

}  // namespace

void add_measured_detail(const Truth& truth, const optics::Mask& mask, ColourPsfs& psfs) {
  const Measured& measured = *truth.measured;
  if (mask.id() != measured.mask_id) {
    spdlog::warn("the replayed calibration is of another mask, so its measured PSF is left out");
    return;
  }
  const io::Array<float> model = optics::predicted_taps(mask, truth.bench.display, truth.colours);
  const double model_light = truth.colours.total_light();
  const int rows = model.extent(1);
  const int columns = model.extent(2);
  const int top = measured.taps.extent(1) / 2 - rows / 2;
  const int left = measured.taps.extent(2) / 2 - columns / 2;
  if (top < 0 || left < 0) throw io::InputError("the replayed twin is smaller than its mask");

  const int step = kPsfSamplesPerPx * mask.layout.upscale;
  optics::RealFft detail(rows, columns);
  for (int colour = 0; colour < optics::kColours; ++colour) {
    for (int i = 0; i < rows * columns; ++i) {
      detail.image()[i] = measured.taps(colour, top + i / columns, left + i % columns) -
                          model.slice(colour)[i] / model_light;
    }
    undo_read_out(detail, mask.layout.upscale, truth.bench.display, colour);
    Psf& psf = psfs[colour];
    for (int y = 0; y < rows; ++y) {
      float* middle = psf[psf.rows() / 2 + (y - rows / 2) * step] + psf.columns() / 2;
      for (int x = 0; x < columns; ++x) {
        middle[(x - columns / 2) * step] += detail.image()[y * columns + x];
      }
    }
  }
}

}  // namespace metarig::rigs
