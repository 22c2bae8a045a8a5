#include "rigs/simulated/imager.h"

#include <cmath>
#include <utility>

#include "io/seed.h"
#include "rigs/simulated/random.h"

namespace metarig::rigs {

Imager::Imager(const Truth& truth, const optics::Mask* mask)
    : truth_(with_mask(truth, mask)),
      path_(truth_, mask),
      emitter_(truth_),
      lenses_(truth_),
      sensor_(truth_),
      irradiance_(truth.bench.camera.height_px, truth.bench.camera.width_px) {
  if (lenses_.any()) sharp_ = irradiance_;
}

void Imager::limit_to(const std::vector<drivers::Region>& regions) {
  // Glare and reflections bring light from the whole field to every pixel.
  if (lenses_.any() || !Projection(truth_.alignment, truth_.bench).is_upright()) return;
  const RowSpans spans = spans_around(regions, truth_.camera, irradiance_.rows());
  path_.limit_to(spans);
  sensor_.limit_to(spans);
  rendered_ = false;
}

// What an exposure does not average out of the vibration. The rest is blur.
ComplexPoint Imager::jitter_px(const Shot& shot) const {
  constexpr io::Seconds kCorrelationTime{0.02};  // a guess: a table rings at tens of hertz
  const double sigma = truth_.optics.vibration_um / truth_.bench.camera.pitch_um *
                       std::sqrt(kCorrelationTime / (kCorrelationTime + shot.exposure));
  Draws draws(io::derive_seed(truth_.seed, shot.noise_name), "vibration");
  return {draws.normal(sigma), draws.normal(sigma)};
}

io::Array<std::uint16_t> Imager::photograph(const Shot& shot) {
  const DriftState drift = truth_.drift_at(shot.time);
  if (!rendered_ || shot.blend != blend_ || drift.position_px != position_px_) {
    emitter_.emit(shot.blend, emission_);
    path_.project(emission_, drift.position_px, lenses_.any() ? sharp_ : irradiance_);
    if (lenses_.any()) lenses_.apply(sharp_, irradiance_);
    rendered_ = true;
    read_before_ = false;
    blend_ = shot.blend;
    position_px_ = drift.position_px;
  }
  const double white_e_per_s =
      truth_.faults.lens_cap ? 0 : truth_.brightness_e_per_s * drift.brightness;
  return sensor_.read(
      irradiance_,
      {.white_e = white_e_per_s * shot.lit.count(),
       .white_e_per_s = white_e_per_s,
       .exposure = shot.exposure,
       .gain_dn_per_e = truth_.sensor.gain_dn_per_e * std::pow(10, shot.gain_db / 20),
       .black_level_dn = truth_.sensor.black_level_dn + drift.black_level_dn,
       .noise_key = io::derive_seed(io::derive_seed(truth_.seed, "noise"), shot.noise_name),
       .jitter_px = jitter_px(shot),
       .same_light = std::exchange(read_before_, true)});
}

io::Array<std::uint16_t> Imager::photograph(const drivers::Picture& picture, io::Seconds exposure,
                                            double gain_db, std::uint64_t noise_name) {
  const bool unchanged = blend_.size() == 1 && *blend_[0].picture == picture;
  const auto shown = unchanged ? blend_[0].picture : std::make_shared<drivers::Picture>(picture);
  return photograph({.blend = {{shown, 1}},
                     .lit = exposure,
                     .exposure = exposure,
                     .gain_db = gain_db,
                     .noise_name = noise_name});
}

}  // namespace metarig::rigs
