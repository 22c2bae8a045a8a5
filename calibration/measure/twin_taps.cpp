#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "calibration/capture/extractor.h"
#include "calibration/frames/sampler.h"
#include "calibration/frames/test_pattern.h"
#include "calibration/measure/steps.h"
#include "calibration/twin/natural_excess.h"
#include "calibration/twin/plane_spectrum.h"
#include "calibration/twin/residual_flat.h"
#include "calibration/twin/twin.h"
#include "io/error.h"
#include "io/seed.h"
#include "io/system/parallel.h"
#include "optics/model/kernel_model.h"
#include "optics/numerics/fft.h"

namespace metarig::calibration {
namespace {

using optics::kColours;
using Spectrum = Eigen::ArrayXcf;
using ColourSpectra = std::array<Spectrum, kColours>;

constexpr int kRetakesOfAPattern = 3;

// Fits the taps of all colours to frames of random patterns. Convolution is a product at each
// spatial frequency, so least squares is a 3×3 problem there, and frames need not be kept.
//
// It fits the difference from a first guess. Where the camera sees nothing, that is taken as zero.
class TapFit {
 public:
  TapFit(const io::Array<float>& guess, int rows, int columns)
      : fft_(rows, columns), guess_(transform_taps(guess)) {
    for (int colour = 0; colour < kColours; ++colour) {
      gram_[colour].setZero(frequencies(), colour + 1);
      moments_[colour].setZero(frequencies());
    }
  }

  Plane predict(const io::Array<float>& taps, const io::Array<float>& image) {
    return convolve(transform_taps(taps), transform_image(image));
  }

  // Leaves out a frame that strays from the guess far more than those before it, as it then shows
  // something else.
  [[nodiscard]] bool add(const io::Array<float>& image, const Plane& seen) {
    const ColourSpectra shown = transform_image(image);
    const Plane expected = convolve(guess_, shown);
    Plane residual = difference(seen, expected);
    for (float& value : residual) value = std::isnan(value) ? 0 : value;
    const double stray = std::sqrt(variance_of(residual) / variance_of(expected));
    if (stray > std::max(3 * usual_stray_, kHarmlessStray)) {
      // Until one has fitted, the guess is as likely at fault: it lacks the zero order, for one.
      if (!any_added_) usual_stray_ *= 2;
      return false;
    }
    any_added_ = true;
    usual_stray_ = std::lerp(usual_stray_, stray, 0.3);

    const Spectrum missing = spectrum_of_plane(residual, fft_);
    io::parallel_for(kColours, [&](int row) {
      for (int column = 0; column <= row; ++column) {
        gram_[row].col(column) += shown[row].conjugate() * shown[column];
      }
      moments_[row] += shown[row].conjugate() * missing;
    });
    return true;
  }

  io::Array<float> solve() {
    ColourSpectra fitted = guess_;
    for (Eigen::Index i = 0; i < frequencies(); ++i) {
      Eigen::Matrix3cf lower = Eigen::Matrix3cf::Zero();
      Eigen::Vector3cf moments;
      for (int row = 0; row < kColours; ++row) {
        lower.row(row).head(row + 1) = gram_[row].row(i);
        moments(row) = moments_[row](i);
      }
      const Eigen::Vector3cf change = lower.llt().solve(moments);
      for (int colour = 0; colour < kColours; ++colour) fitted[colour](i) += change(colour);
    }
    io::Array<float> taps({kColours, fft_.rows(), fft_.columns()});
    for (int colour = 0; colour < kColours; ++colour) {
      std::ranges::copy(plane_of_spectrum(fitted[colour], fft_), taps.slice(colour).begin());
    }
    return taps;
  }

 private:
  static constexpr double kHarmlessStray = 0.1;

  Eigen::Index frequencies() { return spectrum_in(fft_).size(); }

  ColourSpectra transform_taps(const io::Array<float>& taps) {
    ColourSpectra spectra;
    for (int colour = 0; colour < kColours; ++colour) {
      spectra[colour] = spectrum_of_plane(
          resized_about_centre(plane_of(taps, colour), fft_.rows(), fft_.columns()), fft_);
    }
    return spectra;
  }

  ColourSpectra transform_image(const io::Array<float>& image) {
    ColourSpectra spectra;
    for (int colour = 0; colour < kColours; ++colour) {
      spectra[colour] = spectrum_of_plane(
          about_origin(plane_of(image, colour), fft_.rows(), fft_.columns()), fft_);
    }
    return spectra;
  }

  Plane convolve(const ColourSpectra& taps, const ColourSpectra& image) {
    return plane_of_spectrum(image[0] * taps[0] + image[1] * taps[1] + image[2] * taps[2], fft_);
  }

  optics::RealFft fft_;
  ColourSpectra guess_;
  // The rows of the normal equations, up to the diagonal, at every frequency.
  std::array<Eigen::ArrayXXcf, kColours> gram_;
  ColourSpectra moments_;
  double usual_stray_ = 0.3;
  bool any_added_ = false;
};

// The one gain that best maps the mask's kernels onto the measured ones.
double fit_feature_gain(const io::Array<float>& taps, const optics::Mask& mask) {
  const double overlap = optics::dot(optics::kernels_in_taps(taps, mask.layout), mask.kernels);
  if (!(overlap > 0)) throw io::Error("the measured kernels bear no likeness to this mask's");
  return overlap / optics::dot(mask.kernels, mask.kernels);
}

// A fit passes on the noise of its frames, in proportion to its unknowns at each frequency.
bool is_short_of_frames(const VaryingTaps& twin, int frames) {
  constexpr int kFramesToAnUnknown = 6;
  return !twin.variation_dn.empty() &&
         frames < kFramesToAnUnknown * kColours * (twin.variation_dn.extent(0) + 1);
}

void show_twin_patterns(FrameGrabber& grabber, const StatedRig& rig, const MountedMask& mounted,
                        const Calibration& assembled, int first, const TwinSink& add) {
  const optics::Layer& layer = mounted.mask.layout.layer;
  const ImageEncoder encoder(assembled.response, assembled.dose.brightness, mounted.window);
  const std::uint64_t seed = io::derive_seed(rig.options.seed, "twin");
  const auto pattern = [&](int index) {
    return encoder.encode(test_pattern(layer, PatternKind::kHarsh, io::derive_seed(seed, index)));
  };
  Stimulus next = pattern(first);
  grabber.expose_for(assembled.dose.refresh_periods, assembled.dose.frames);
  grabber.show(next.picture);
  Plane light;
  for (int index = first; index < first + rig.options.twin_frames; ++index) {
    const Stimulus shown = std::exchange(next, pattern(index + 1));
    for (int attempt = 0;; ++attempt) {
      assembled.sensor.correct(grabber.take(&next.picture).pixels, assembled.exposure(), light);
      if (add(shown.light, light)) break;
      if (attempt == kRetakesOfAPattern) throw_display_lost();
      grabber.show(shown.picture);
      grabber.wait(2 * assembled.timing.settle + grabber.refresh_period());
    }
  }
}

}  // namespace

void TwinTaps::store_in(Calibration& calibration) const {
  calibration.taps_dn = taps_dn;
  calibration.tap_variation_dn = variation_dn;
  calibration.feature_gain_dn = feature_gain_dn;
  if (!flat_gain.empty()) calibration.sensor.flat_gain = flat_gain;
}

TwinTaps measure_twin(FrameGrabber& grabber, const StatedRig& rig, const MountedMask& mounted,
                      const Calibration& assembled, const io::Array<float>& psf) {
  const auto patterns_from = [&](int first) {
    return [&, first](const TwinSink& add) {
      show_twin_patterns(grabber, rig, mounted, assembled, first, add);
    };
  };
  return fit_twin(mounted, assembled, psf, patterns_from(0),
                  patterns_from(rig.options.twin_frames));
}

TwinTaps fit_twin(const MountedMask& mounted, const Calibration& assembled,
                  const io::Array<float>& psf, const TwinFeed& feed, const TwinFeed& more) {
  const optics::Layer& layer = mounted.mask.layout.layer;
  const int rows = optics::fast_fft_size(psf.extent(1) + layer.image_height);
  const int columns = optics::fast_fft_size(psf.extent(2) + layer.image_width);
  const std::vector<Point> centres = mounted.window.grid_about(
      mounted.window.middle_row(), mounted.window.middle_column(), rows, columns);
  const Sampler sampler(assembled.geometry, mounted.mask.layout.upscale, centres);
  io::Array<float> guess(psf.shape());
  add_scaled(guess, psf, assembled.dose.refresh_periods * assembled.dose.brightness);
  TapFit fit(guess, rows, columns);
  // The variation's fit needs the frames themselves, so it gets as many as 160 MB will hold.
  const int most_kept = 40'000'000 / (rows * columns);
  std::vector<TwinFrame> kept;
  MeanTwinFrame mean{centres, Plane({rows, columns})};
  io::Array<float> mean_image({kColours, layer.image_height, layer.image_width});
  const TwinSink add = [&](const io::Array<float>& image, const Plane& frame) {
    Plane seen = sampler.sample(frame, rows, columns);
    if (!fit.add(image, seen)) return false;
    const double share = 1.0 / ++mean.frames;
    optics::combine(1 - share, mean.seen, share, seen, mean.seen);
    optics::combine(1 - share, mean_image, share, image, mean_image);
    if (std::ssize(kept) < most_kept) kept.push_back({image, std::move(seen)});
    return true;
  };
  feed(add);
  TwinTaps twin{fit_varying_taps(fit.solve(), kept, mounted.mask.layout)};
  if (more && std::ssize(kept) < most_kept && is_short_of_frames(twin, mean.frames)) {
    more(add);
    twin = {fit_varying_taps(fit.solve(), kept, mounted.mask.layout)};
  }
  twin.feature_gain_dn = fit_feature_gain(twin.taps_dn, mounted.mask);
  // Where the PSF varies, the lenses leave more error than the flat field does.
  if (twin.variation_dn.empty()) {
    mean.expected = fit.predict(twin.taps_dn, mean_image);
    twin.flat_gain = refined_flat_gain(assembled, mounted.mask.layout, mean);
  }
  if (mounted.mask.layout.lens) {
    Calibration with_twin = assembled;
    twin.store_in(with_twin);
    const Twin model(with_twin, mounted.mask);
    twin.feature_gain_dn *= excess_on_natural_patterns(
        mounted.mask,
        [&](const Plane& image, Plane& features) { model.render(image, std::nullopt, features); });
  }
  return twin;
}

}  // namespace metarig::calibration
