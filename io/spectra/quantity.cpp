#include "io/spectra/quantity.h"

#include <algorithm>
#include <string>

#include "io/spectra/heading_words.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

class CaptionWords {
 public:
  explicit CaptionWords(std::string_view caption)
      : words_(words_of(caption)), packed_(lower_case(caption)) {
    for (std::string& word : parted_words_of(caption)) words_.push_back(std::move(word));
    std::erase(packed_, ' ');
  }

  bool has(WordChoices choices) const { return has_word(words_, choices); }
  // Whatever the spaces in it.
  bool spells(WordChoices parts) const {
    return std::ranges::any_of(
        parts, [&](std::string_view part) { return packed_.find(part) != std::string::npos; });
  }

 private:
  Words words_;
  std::string packed_;
};

}  // namespace

// The more telling words come first: "Spectral response (QE)" is a quantum efficiency, and
// "Photon irradiance" counts photons.
Quantity quantity_in(std::string_view caption) {
  using enum Quantity;
  const CaptionWords says(caption);
  const bool transmits =
      says.has({"transmi*", "trasmi*", "trans", "tfr", "tpc", "*透过*", "*透過*"});
  const bool dense =
      says.has({"od", "absorban*", "absorbanz", "abs", "extinktion", "*吸光*"}) ||
      says.spells({"opticaldens", "optischedichte", "densitéoptique", "o.d.", "-log"});
  // "Transmission of the OD 2 filter (%)" and "Abs. QE" are no densities.
  const bool absolute =
      says.has({"abs"}) && says.has({"qe", "quant*", "irrad*", "radian*", "respon*", "intens*",
                                     "power", "transmi*", "effic*"});
  if (dense && !absolute && !says.spells({"%"})) return kOpticalDensity;
  if (says.has({"db", "dbm", "dbw", "decibel*"})) return kDecibels;
  if (says.spells({"a/w", "v/w", "aw-1", "aw⁻¹"})) return kResponse;
  if (says.has({"qe", "eqe", "pde", "ipce", "*量子效率*", "*量子効率*"}) || says.spells({"q.e."}) ||
      (says.has({"quant*"}) &&
       says.has({"*effi*", "*effiz*", "yield", "*ausbeute", "rendement"}))) {
    return kQuantumEfficiency;
  }
  if (transmits) return kTransmission;
  if (says.has({"respons*", "sensitiv*", "*empfindlich*", "sensibilit*"})) {
    return says.spells({"photon"}) ? kQuantumEfficiency : kResponse;
  }
  if (says.has({"photon", "photons", "photonen*", "quanta*", "qntm", "\u00B5e", "ppfd", "pfd",
                "mol", "umol", "umolm*", "\u00B5mol*", "\u03BCmol*"}) ||
      says.spells({"ph/s", "photonflux"})) {
    return kPhotons;
  }
  if (says.spells({"/thz", "/hz", "/ev", "perthz", "perhz", "perev", "hz-1", "ev-1", "hz^-1"})) {
    return kPowerPerFrequency;
  }
  if (says.has({"cd", "lm", "lux", "lx", "lumen*", "luminous", "luminance"})) return kLuminous;
  if (says.has({"*radian*", "irrad*", "power", "watt*", "spd", "emissi*", "mw", "uw", "\u00B5w*",
                "\u03BCw*"}) ||
      says.spells({"w/"})) {
    return kPower;
  }
  if (says.has({"reflect*", "reflex*"}) || says.spells({"%r"})) return kReflection;
  if (says.has({"effici*", "effizienz", "pce", "conversion"})) return kEfficiency;
  return says.has({"t"}) ? kTransmission : kUnstated;
}

const char* describe(Quantity quantity) {
  switch (quantity) {
    using enum Quantity;
    case kOpticalDensity:
      return "an optical density";
    case kDecibels:
      return "a level in decibels";
    case kTransmission:
      return "a transmission";
    case kReflection:
      return "a reflectance";
    case kEfficiency:
      return "an efficiency";
    case kQuantumEfficiency:
      return "a quantum efficiency";
    case kResponse:
      return "a response to power";
    case kPhotons:
      return "a photon flux";
    case kPowerPerFrequency:
      return "a power per unit of frequency";
    case kLuminous:
      return "light weighted by the eye's response";
    case kPower:
      return "a radiant power";
    case kUnstated:
      break;
  }
  return "no known quantity";
}

bool is_in_percent(std::string_view caption) {
  const CaptionWords says(caption);
  return says.spells({"%", "％", "percent", "prozent"}) || says.has({"pct", "tpc"});
}

}  // namespace metarig::io
