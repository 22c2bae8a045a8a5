#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "io/spectra/spectrum.h"
#include "optics/model/colour_model.h"

namespace metarig::optics {

// Which of the Spectra a file is to be.
enum class CurveRole { kDisplay, kPce, kFilter, kSensor };

inline constexpr std::array<const char*, 4> kCurveRoleNames = {"display", "pce", "filter",
                                                               "sensor"};

// What the values mean once understood, for a plot's axis.
const char* meaning_of(CurveRole role);

// What a user may say that a file's values are.
std::vector<std::string> quantity_names(CurveRole role);

struct CurveRequest {
  CurveRole role = CurveRole::kDisplay;
  std::string origin;  // names the file in messages
  // The one that is wanted, where each colour has a file of its own.
  std::optional<int> colour;
  PerColour design_nm = ColourModel{}.design_wavelength_nm;
  // What the user settled: columns of values, counted from 0, and one of quantity_names().
  std::vector<int> columns;
  std::string quantity;
  // How they would settle them, for messages.
  std::string columns_key;
  std::string quantity_key;
  // Whether to question light that is not where the design wavelengths are.
  bool checks_colours = true;

  int curve_count() const {
    return !colour && (role == CurveRole::kDisplay || role == CurveRole::kPce) ? kColours : 1;
  }
};

// The curves of a file that serve the role, red first, with the meaning that Spectra gives them.
// Their `notes` say what was done. What stays ambiguous, or cannot be, is an InputError that names
// the column and the key that settles it.
io::Spectrum understand_curves(const io::Spectrum& file, const CurveRequest& request);

// The role that a file's headings point to, if any.
std::optional<CurveRole> evident_role(const io::Spectrum& file);

}  // namespace metarig::optics
