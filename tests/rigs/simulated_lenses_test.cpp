#include "io/error.h"
#include "optics/lenses/relay.h"
#include "rigs/simulated/traced_submask.h"
#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

// The small achromats, on a bench with no other flaw, at one wavelength for each colour.
SmallRig traced_rig(Overrides changes = {}) {
  const std::string lens = project_file("tests/support/rigs/small-achromat-lens.toml").string();
  changes.insert(changes.begin(),
                 {"/optics.f_number=2.8", "/optics.focal_length_mm=10",
                  "lenses.first.file='" + lens + "'", "lenses.second.file='" + lens + "'"});
  return counting_rig(changes);
}

optics::Mask prisms_for(const SmallRig& rig, ComplexPoint tile_px) {
  optics::Mask mask = prism_mask({tile_px, tile_px, tile_px}, 192);
  mask.layout.lens = rig.bench.lens;
  mask.focal_length_mm = rig.bench.focal_length_mm;
  mask.design_wavelength_nm = rig.bench.colours.design_wavelength_nm;
  return mask;
}

Codes lit_in(int colour) {
  Codes codes{};
  codes.at(colour) = 255;
  return codes;
}

// Of the light within 20 pixels of its centroid, along one axis.
double variance_um2(const Pixels& frame, ComplexPoint centroid) {
  double light = 0;
  double sum = 0;
  for (int i = 0; i < std::ssize(frame); ++i) {
    const auto [y, x] = std::div(i, frame.extent(1));
    const double distance = 4.4 * std::abs(ComplexPoint(x, y) - centroid);
    if (distance > 20 * 4.4) continue;
    light += frame[i] - kCountingBlack;
    sum += (frame[i] - kCountingBlack) * distance * distance / 2;
  }
  return sum / light;
}

}  // namespace

// The simulator traces backwards from each pixel, and Relay::spot() forwards from the display.
TEST_CASE("simulator: each colour of each point lands where its rays do, and as blurred") {
  const SmallRig rig = traced_rig({"lenses.second.tilt_deg=[0.5, 0]",
                                   "lenses.first.decentre_um=[0, 80]", "alignment.rotation_deg=2",
                                   "alignment.quarter_turns=2", "optics.defocus_um=250"});
  SmallRig perfect = rig;
  perfect.truth.lenses = nullptr;
  perfect.truth.optics.defocus_um = 0;
  const ComplexPoint tile_px(55, -30);
  const optics::Mask mask = prisms_for(rig, tile_px);
  const optics::Relay relay = rigs::true_relay(rig.truth, &mask);
  rigs::Imager traced(rig.truth, &mask);
  rigs::Imager plain(perfect.truth, &mask);
  for (const ComplexPoint source : {ComplexPoint(0, 0), {16, -14}, {-20, 18}}) {
    const auto x = static_cast<int>(source.real());
    const auto y = static_cast<int>(source.imag());
    for (int colour = 0; colour < optics::kColours; ++colour) {
      CAPTURE(x);
      CAPTURE(colour);
      const optics::Spot rays = relay.spot(colour, tile_px * 9.6e-3, source * 9.6e-3);
      const drivers::Picture point = patch(x - 1, y - 1, 2, 2, lit_in(colour));
      const Pixels frame = traced.photograph(point, io::Seconds(0.2), 0, 0);
      const Pixels sharp = plain.photograph(point, io::Seconds(0.2), 0, 0);
      const ComplexPoint expected = rig.truth.frame_from_display(rays.centroid_mm() / 9.6e-3);
      const ComplexPoint nominal = rig.truth.frame_from_display(tile_px + source);
      const Spot found = spot_at(frame, expected, 24);
      CHECK(4.4 * std::abs(expected - nominal) > 6);
      CHECK(4.4 * std::abs(found.centroid - expected) < 1.5);
      CHECK(found.sum == about(spot_at(sharp, nominal, 24).sum, 0.05));
      CHECK(std::sqrt(variance_um2(frame, found.centroid) - variance_um2(sharp, nominal)) ==
            about(1e3 * rays.sigma_mm(), 0.15));
    }
  }
}

TEST_CASE("simulator: refocusing gives the frame of a bench that was built at that focus") {
  SmallRig waves = traced_rig();
  waves.truth.lenses = nullptr;
  for (SmallRig rig : {traced_rig(), waves}) {
    const optics::Mask mask = prisms_for(rig, {55, -30});
    const drivers::Picture point = patch(-1, -1, 2, 2, {255, 255, 255});
    rigs::Imager moved(rig.truth, &mask);
    const Pixels before = moved.photograph(point, io::Seconds(0.1), 0, 0);
    rig.truth.optics.defocus_um = 300;
    moved.refocus(rig.truth.optics.defocus_um, &mask);
    const Pixels after = moved.photograph(point, io::Seconds(0.1), 0, 0);
    CHECK_FALSE(after == before);
    CHECK(after == photograph(rig, point, &mask, 0.1));
  }
}

TEST_CASE("simulator: wide spots on coarse pixels give the image that fine ones do") {
  const SmallRig rig = traced_rig({"optics.defocus_um=500"});
  const optics::Mask mask = prisms_for(rig, 0);
  const optics::Relay relay = rigs::true_relay(rig.truth, &mask);
  const auto image = [&](bool coarse) {
    rigs::TracedSubmask traced(relay, 1, rig.truth, coarse);
    rigs::AlignedPlane<float>& sharp = traced.sharp();
    for (int i = 0; i < sharp.rows() * sharp.columns(); ++i) {
      const auto [y, x] = std::div(i, sharp.columns());
      const ComplexPoint place = traced.display_from_sharp(ComplexPoint(x, y));
      sharp[y][x] = static_cast<float>(1 + std::sin(place.real() / 3) * std::cos(place.imag() / 3));
    }
    const optics::Sensor& sensor = rig.bench.camera;
    rigs::AlignedPlane<float> seen(sensor.height_px / traced.step(),
                                   sensor.width_px / traced.step());
    traced.add_to(seen);
    return seen;
  };
  const rigs::AlignedPlane<float> fine = image(false);
  const rigs::AlignedPlane<float> coarse = image(true);
  float contrast = 0;
  float difference = 0;
  for (int i = 0; i < coarse.rows() * coarse.columns(); ++i) {
    const auto [y, x] = std::div(i, coarse.columns());
    contrast = std::max(contrast, std::abs(fine[2 * y][2 * x] - 1));
    difference = std::max(difference, std::abs(coarse[y][x] - fine[2 * y][2 * x]));
  }
  CHECK(contrast > 0.1);
  CHECK(difference < 0.1 * contrast);
}

TEST_CASE("simulator: defocus parts the colours of three sectors, and not of opposed ones") {
  const auto parting_um = [](const char* sectors) {
    const SmallRig rig = traced_rig({sectors, "optics.defocus_um=200"});
    const optics::Mask mask = prisms_for(rig, 0);
    rigs::Imager imager(rig.truth, &mask);
    const auto place = [&](int colour) {
      const Pixels frame =
          imager.photograph(patch(-1, -1, 2, 2, lit_in(colour)), io::Seconds(0.2), 0, 0);
      return spot_at(frame, rig.truth.frame_from_display(0), 24).centroid;
    };
    return 4.4 * std::abs(place(0) - place(2));
  };
  CHECK(parting_um("/optics.sectors=three") > 15);
  CHECK(parting_um("/optics.sectors=opposed") < 0.5);
}

TEST_CASE("simulator: a weak lens on the mask acts alike on traced rays and on waves") {
  const SmallRig rig = traced_rig({"lenses.second.focus_distance_mm=7.3"});
  SmallRig waves = rig;
  waves.truth.lenses = nullptr;
  const auto move_px = [](const SmallRig& bench) {
    const auto place = [&](double refocus_waves) {
      optics::Mask mask = prisms_for(bench, 0);
      mask.layout.lens->refocus_waves = {0, refocus_waves, 0};
      return spot_at(photograph(bench, patch(-1, -1, 2, 2, lit_in(1)), &mask, 0.2),
                     bench.truth.frame_from_display(0), 30)
          .centroid;
    };
    return place(3) - place(0);
  };
  const ComplexPoint traced = move_px(rig);
  CHECK(std::abs(traced) > 2);
  CHECK(std::abs(traced - move_px(waves)) < 0.1 * std::abs(traced));
}

TEST_CASE("simulator: a lens far from the mask darkens the outer tiles as it clips their rays") {
  const Scratch scratch;
  const std::string narrow = scratch.write("narrow.toml", R"(surface = [
      {radius_mm = 20.89, thickness_mm = 12, glass = "N-BAF10", diameter_mm = 11},
      {radius_mm = -16.73, thickness_mm = 2, glass = "N-SF6HT"}, {radius_mm = -79.8}])");
  const SmallRig rig =
      traced_rig({"/optics.focal_length_mm=30", "lenses.first.file='" + narrow + "'",
                  "lenses.second.file='" + narrow + "'", "lenses.second.mask_distance_mm=100"});
  const auto light = [&](ComplexPoint tile_px) {
    const optics::Mask mask = prisms_for(rig, tile_px);
    const optics::Spot rays = rigs::true_relay(rig.truth, &mask).spot(2, tile_px * 9.6e-3);
    const Pixels frame = photograph(rig, patch(-1, -1, 2, 2, lit_in(2)), &mask, 0.2);
    return std::pair(
        spot_at(frame, rig.truth.frame_from_display(rays.centroid_mm() / 9.6e-3), 40).sum,
        rays.light_kept());
  };
  const auto [outer, kept] = light({45, -45});
  CHECK(kept < 0.85);
  CHECK(outer / light(0).first == about(kept, 0.1));
}

TEST_CASE(
    "simulator: traced lenses replace the preset's guesses, and only the simulation knows them") {
  const SmallRig achromat("achromat");
  CHECK_FALSE(achromat.bench.named_lenses);
  CHECK(achromat.truth.optics.blur_um == 0);
  CHECK(achromat.truth.optics.glare_percent == SmallRig("lab").truth.optics.glare_percent);
  const SmallRig photo("photo");
  CHECK(photo.bench.named_lenses->second.tilt_rad == 0.0);
  CHECK(photo.truth.lenses->second.tilt_rad != 0.0);
  CHECK_FALSE(SmallRig("lab").truth.lenses);

  const optics::Mask for_longer_lenses = prism_mask({});
  CHECK_FAILS_WITH(photograph(achromat, whole_screen(), &for_longer_lenses), io::InputError,
                   "made for a focal length of 100 mm");
}

}  // namespace metarig::tests
