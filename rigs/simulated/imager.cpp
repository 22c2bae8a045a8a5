#include "rigs/simulated/imager.h"

#include <cmath>

#include "io/seed.h"

namespace metarig::rigs {

Imager::Imager(const Truth& truth, const optics::Mask* mask)
    : truth_(truth),
      path_(truth, mask),
      emitter_(truth),
      sensor_(truth),
      irradiance_(truth.bench.camera.height_px, truth.bench.camera.width_px) {}

io::Array<std::uint16_t> Imager::photograph(const Shot& shot) {
  const Drift drift = truth_.drift_at(shot.time);
  if (shot.blend != blend_ || drift.position_px != position_px_) {
    emitter_.emit(shot.blend, emission_);
    path_.project(emission_, drift.position_px, irradiance_);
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
       .noise_key = io::derive_seed(io::derive_seed(truth_.seed, "noise"), shot.noise_name)});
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
