#include "optics/lenses/glass.h"

#include <fmt/format.h>

#include <cmath>
#include <initializer_list>

namespace metarig::optics {

double Glass::index(double nm) const {
  const auto& c = coefficients;
  const double um = nm / 1000;
  const double w = um * um;
  const auto series = [&](std::initializer_list<int> powers) {
    double sum = 0;
    for (int term = 0; const int power : powers) sum += c[term++] * std::pow(um, power);
    return std::sqrt(sum);
  };
  const auto poles = [&](double constant, int first, int count) {
    for (int term = first; term < first + 2 * count; term += 2) {
      constant += c[term] * w / (w - c[term + 1]);
    }
    return constant;
  };
  switch (formula) {
    case Dispersion::kSchott:
      return series({0, 2, -2, -4, -6, -8});
    case Dispersion::kExtended:
      return series({0, 2, -2, -4, -6, -8, -10, -12});
    case Dispersion::kExtended2:
      return series({0, 2, -2, -4, -6, -8, 4, 6});
    case Dispersion::kExtended3:
      return series({0, 2, 4, -2, -4, -6, -8, -10, -12});
    case Dispersion::kSellmeier1:
      return std::sqrt(poles(1, 0, 3));
    case Dispersion::kSellmeier2:
      return std::sqrt(1 + c[0] + c[1] * w / (w - c[2] * c[2]) + c[3] / (w - c[4] * c[4]));
    case Dispersion::kSellmeier3:
      return std::sqrt(poles(1, 0, 4));
    case Dispersion::kSellmeier4:
      return std::sqrt(poles(c[0], 1, 2));
    case Dispersion::kSellmeier5:
      return std::sqrt(poles(1, 0, 5));
    case Dispersion::kHandbook1:
      return std::sqrt(c[0] + c[1] / (w - c[2]) - c[3] * w);
    case Dispersion::kHandbook2:
      return std::sqrt(poles(c[0], 1, 1) - c[3] * w);
    case Dispersion::kHerzberger: {
      const double pole = 1 / (w - 0.028);
      return c[0] + pole * (c[1] + pole * c[2]) + w * (c[3] + w * (c[4] + w * c[5]));
    }
    case Dispersion::kConrady:
      break;
  }
  return c[0] + c[1] / um + c[2] / std::pow(um, 3.5);
}

// Conrady's formula through three conditions. Schott's normal line gives the third.
Glass model_glass(double index_d, double abbe_d) {
  constexpr double kLineGUm = 0.4358343;
  constexpr double kLineFUm = 0.4861327;
  constexpr double kLineCUm = 0.6562725;
  const double f_to_c = abbe_d > 0 ? (index_d - 1) / abbe_d : 0;
  const double g_to_f = (0.6438 - 0.001682 * abbe_d) * f_to_c;
  const auto change = [](double from_um, double to_um, double power) {
    return std::pow(from_um, -power) - std::pow(to_um, -power);
  };
  const double a1 = change(kLineFUm, kLineCUm, 1);
  const double b1 = change(kLineFUm, kLineCUm, 3.5);
  const double a2 = change(kLineGUm, kLineFUm, 1);
  const double b2 = change(kLineGUm, kLineFUm, 3.5);
  const double determinant = a1 * b2 - a2 * b1;
  Glass glass{.name = fmt::format("{:g}/{:g}", index_d, abbe_d),
              .coefficients = {0, (f_to_c * b2 - g_to_f * b1) / determinant,
                               (a1 * g_to_f - a2 * f_to_c) / determinant}};
  glass.coefficients[0] = index_d - glass.index(kLineDNm);
  return glass;
}

}  // namespace metarig::optics
