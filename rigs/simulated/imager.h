#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "drivers/display.h"
#include "io/array.h"
#include "optics/mask.h"
#include "rigs/simulated/emission.h"
#include "rigs/simulated/lens_flaws.h"
#include "rigs/simulated/optical_path.h"
#include "rigs/simulated/sensor.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// All that decides one frame.
struct Shot {
  Blend blend;
  // The exposure that a steady display would need for the same light.
  io::Seconds lit{};
  io::Seconds exposure{};
  io::Seconds time{};  // since the rig was opened
  double gain_db = 0;
  std::uint64_t noise_name = 0;
};

// The bench without its clock: pictures in, raw frames of truth.camera's region out.
// One thread uses it at a time.
class Imager {
 public:
  // `mask` may be null, for an open aperture.
  Imager(const Truth& truth, const optics::Mask* mask);

  io::Array<std::uint16_t> photograph(const Shot& shot);
  // Of a still picture, on a bench as it is when opened. The picture may be the whole screen.
  io::Array<std::uint16_t> photograph(const drivers::Picture& picture, io::Seconds exposure,
                                      double gain_db, std::uint64_t noise_name);

  // `mask` is the one that it was made with.
  void refocus(double defocus_um, const optics::Mask* mask);

  // As Camera::set_regions_of_interest().
  void limit_to(const std::vector<drivers::Region>& regions);

 private:
  // The image on the sensor, and what it is of.
  struct Image {
    Irradiance irradiance;
    std::optional<Blend> blend;
    ComplexPoint position_px;
  };

  ComplexPoint jitter_px(const Shot& shot) const;
  void render(const Blend& blend, ComplexPoint position_px, Image& image);
  const Image& image_for(const Shot& shot, ComplexPoint position_px);

  Truth truth_;
  OpticalPath path_;
  Emitter emitter_;
  LensFlaws lenses_;
  SimulatedSensor sensor_;

  Emission emission_;
  Irradiance sharp_;  // before the lenses' flaws
  Image image_;
  Image mixed_;  // of two pictures, in a long exposure
  // The image that the sensor last read, if that is as it was.
  const Image* last_read_ = nullptr;
};

}  // namespace metarig::rigs
