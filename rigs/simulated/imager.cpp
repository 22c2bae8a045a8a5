#include "rigs/simulated/imager.h"

#include <cmath>
#include <utility>

#include "io/seed.h"
#include "optics/numerics/vectors.h"
#include "rigs/simulated/bands.h"
#include "rigs/simulated/random.h"

namespace metarig::rigs {

Imager::Imager(const Truth& truth, const optics::Mask* mask)
    : truth_(with_mask(truth, mask)),
      path_(truth_, mask),
      emitter_(truth_),
      lenses_(truth_),
      sensor_(truth_) {}

void Imager::refocus(double defocus_um, const optics::Mask* mask) {
  truth_.optics.defocus_um = defocus_um;
  path_.refocus(truth_, mask);
  image_.blend.reset();
}

void Imager::limit_to(const std::vector<drivers::Region>& regions) {
  // Glare and reflections bring light from the whole field to every pixel.
  if (lenses_.any() || truth_.lenses || !Projection(truth_.alignment, truth_.bench).is_upright())
    return;
  const RowSpans spans = spans_around(regions, truth_.camera, truth_.bench.camera.height_px);
  path_.limit_to(spans);
  sensor_.limit_to(spans);
  image_.blend.reset();
}

// What an exposure does not average out of the vibration. The rest is blur.
ComplexPoint Imager::jitter_px(const Shot& shot) const {
  constexpr io::Seconds kCorrelationTime{0.02};  // a guess: a table rings at tens of hertz
  const double sigma = truth_.optics.vibration_um / truth_.bench.camera.pitch_um *
                       std::sqrt(kCorrelationTime / (kCorrelationTime + shot.exposure));
  Draws draws(io::derive_seed(truth_.seed, shot.noise_name), "vibration");
  return {draws.normal(sigma), draws.normal(sigma)};
}

void Imager::render(const Blend& blend, ComplexPoint position_px, Image& image) {
  const optics::Sensor& sensor = truth_.bench.camera;
  image.irradiance.reshape(sensor.height_px, sensor.width_px);
  if (lenses_.any()) sharp_.reshape(sensor.height_px, sensor.width_px);
  emitter_.emit(blend, emission_);
  path_.project(emission_, position_px, lenses_.any() ? sharp_ : image.irradiance);
  if (lenses_.any()) lenses_.apply(sharp_, image.irradiance);
  image.blend = blend;
  image.position_px = position_px;
  last_read_ = nullptr;
}

// Long frames come in sums, of which only the first holds a trace of the picture before. Light
// adds, so that frame is mixed from two images that are needed anyway.
const Imager::Image& Imager::image_for(const Shot& shot, ComplexPoint position_px) {
  constexpr io::Seconds kLongFrame{0.25};
  const auto bring_up_to_date = [&](const Blend& blend) {
    if (image_.blend != blend || image_.position_px != position_px)
      render(blend, position_px, image_);
  };
  if (shot.blend.size() != 2 || shot.exposure < kLongFrame) {
    bring_up_to_date(shot.blend);
    return image_;
  }
  bring_up_to_date({{shot.blend[0].picture, 1}});
  std::swap(image_, mixed_);
  render({{shot.blend[1].picture, 1}}, position_px, image_);
  const int columns = image_.irradiance.columns();
  for_bands(image_.irradiance.rows(), 64, [&](int first, int end) {
    for (int y = first; y < end; ++y) {
      const std::span row(mixed_.irradiance[y], columns);
      optics::combine(shot.blend[0].share, row, shot.blend[1].share,
                      std::span(image_.irradiance[y], columns), row);
    }
  });
  return mixed_;
}

io::Array<std::uint16_t> Imager::photograph(const Shot& shot) {
  const DriftState drift = truth_.drift_at(shot.time);
  const Image& image = image_for(shot, drift.position_px);
  const double white_e_per_s =
      truth_.faults.lens_cap ? 0 : truth_.brightness_e_per_s * drift.brightness;
  return sensor_.read(
      image.irradiance,
      {.white_e = white_e_per_s * shot.lit.count(),
       .white_e_per_s = white_e_per_s,
       .exposure = shot.exposure,
       .gain_dn_per_e = truth_.sensor.gain_dn_per_e * std::pow(10, shot.gain_db / 20),
       .black_level_dn = truth_.sensor.black_level_dn + drift.black_level_dn,
       .noise_key = io::derive_seed(io::derive_seed(truth_.seed, "noise"), shot.noise_name),
       .jitter_px = jitter_px(shot),
       .same_light = std::exchange(last_read_, &image) == &image});
}

io::Array<std::uint16_t> Imager::photograph(const drivers::Picture& picture, io::Seconds exposure,
                                            double gain_db, std::uint64_t noise_name) {
  const Blend last = image_.blend.value_or(Blend());
  const bool unchanged = last.size() == 1 && *last[0].picture == picture;
  const auto shown = unchanged ? last[0].picture : std::make_shared<drivers::Picture>(picture);
  return photograph({.blend = {{shown, 1}},
                     .lit = exposure,
                     .exposure = exposure,
                     .gain_db = gain_db,
                     .noise_name = noise_name});
}

}  // namespace metarig::rigs
