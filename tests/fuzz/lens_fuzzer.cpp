#include <cmath>

#include "io/text/text.h"
#include "optics/lenses/lens_file.h"
#include "optics/lenses/tracer.h"
#include "tests/fuzz/fuzzer.h"

// The first byte chooses between a .zmx file, a TOML list of surfaces and an .agf catalogue.
void metarig::tests::fuzz(std::string_view bytes) {
  if (bytes.empty()) return;
  const std::string text = io::decode_text(bytes.substr(1));
  if (bytes[0] == 'g') {
    for (const optics::Glass& glass : optics::parse_agf(text, "input")) {
      expect(!glass.is_air());
      glass.index(optics::kLineDNm);
    }
    return;
  }
  const optics::Prescription lens =
      bytes[0] == 't' ? optics::read_surface_list(io::Config::parse(text, "input"), {})
                      : optics::parse_zmx(text, "input", {});
  expect(lens.surfaces.size() >= 2 && lens.surfaces.back().glass.is_air());
  expect(std::isfinite(optics::paraxial(lens, optics::kLineDNm).focal_length_mm));
  const optics::Prescription turned = optics::reversed(lens);
  for (const optics::Prescription* traced : {&lens, &turned}) {
    const auto ray = optics::Tracer(*traced, 550).trace({{1, 2}, -10, {0.1, 0}});
    expect(!ray || std::norm(ray->direction) < 1);
  }
}
