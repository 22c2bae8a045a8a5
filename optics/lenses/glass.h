#pragma once

#include <array>
#include <string>

namespace metarig::optics {

// Helium's d line, at which catalogues and patents state an index and a focal length.
inline constexpr double kLineDNm = 587.5618;

// Numbered as in .agf catalogues.
enum class Dispersion {
  kSchott = 1,
  kSellmeier1,
  kHerzberger,
  kSellmeier2,
  kConrady,
  kSellmeier3,
  kHandbook1,
  kHandbook2,
  kSellmeier4,
  kExtended,
  kSellmeier5,
  kExtended2,
  kExtended3,
};

// Air, as it stands. Indices are relative to air.
struct Glass {
  std::string name;
  Dispersion formula = Dispersion::kConrady;
  std::array<double, 10> coefficients{1};  // for wavelengths in micrometres

  double index(double nm) const;
  bool is_air() const { return name.empty(); }
};

// For a patent, which gives only these two. It has the partial dispersion of a normal glass.
Glass model_glass(double index_d, double abbe_d);

}  // namespace metarig::optics
