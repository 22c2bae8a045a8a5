#include "optics/spectra/curve_values.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>

#include "io/error.h"
#include "io/spectra/quantity.h"

namespace metarig::optics {
namespace {

using io::Quantity;

// A spectrophotometer's baseline drifts, so a clear filter may read somewhat over 1.
constexpr double kMostMeasuredFraction = 1.15;
constexpr double kLeastMeasuredFraction = -0.15;

struct Conversion {
  std::string_view quantity;
  const char* note;
  double (*apply)(double value, double nm);
};

constexpr double kMiddleNm = 550;  // keeps relative values near their size
constexpr Conversion kConversions[] = {
    {"percent", "from per cent", [](double value, double) { return value / 100; }},
    {"optical_density", "from optical density, as 10^−OD",
     [](double value, double) { return std::pow(10.0, -value); }},
    {"decibels", "from decibels", [](double value, double) { return std::pow(10.0, value / 10); }},
    {"photons", "from photons to power, over the wavelength",
     [](double value, double nm) { return value * kMiddleNm / nm; }},
    {"power_per_frequency", "from power per frequency to power per nm, over the wavelength squared",
     [](double value, double nm) { return value * std::pow(kMiddleNm / nm, 2); }},
    {"quantum_efficiency", "from quantum efficiency to response to power, times the wavelength",
     [](double value, double nm) { return value * nm / kMiddleNm; }},
};

struct ValueRange {
  double least = INFINITY;
  double most = -INFINITY;
};

class ValueConverter {
 public:
  ValueConverter(io::Spectrum& curves, const std::vector<std::string>& labels,
                 const CurveRequest& request)
      : curves_(curves), labels_(labels), request_(request), all_(range_of_all()) {}

  void convert(int curve) {
    curve_ = curve;
    const std::string quantity = request_.quantity.empty() ? detect() : request_.quantity;
    std::vector<double>& values = curves_.values[curve];
    const auto* conversion = std::ranges::find(kConversions, quantity, &Conversion::quantity);
    if (conversion != std::end(kConversions)) {
      std::ranges::transform(values, curves_.wavelength_nm, values.begin(), conversion->apply);
      note(conversion->note);
    }
    if (quantity == "relative" && all_.most > 0) {
      for (double& value : values) value /= all_.most;
      note("to a peak of 1");
    }
    if (is_fraction()) hold_to_fraction(quantity);
    if (!std::ranges::all_of(values, [](double value) { return std::isfinite(value); })) {
      refuse(fmt::format("is too large to be {}", quantity));
    }
  }

 private:
  bool is_fraction() const {
    return request_.role == CurveRole::kFilter || request_.role == CurveRole::kPce;
  }

  // Near the design wavelengths: at a spectrometer's ends, ratios of noise take any value.
  ValueRange range_of(int curve) const {
    constexpr double kMarginNm = 70;
    const auto [shortest, longest] = std::ranges::minmax(request_.design_nm);
    ValueRange near;
    ValueRange whole;
    for (std::size_t i = 0; i < curves_.wavelength_nm.size(); ++i) {
      const double nm = curves_.wavelength_nm[i];
      const double value = curves_.values[curve][i];
      whole = {std::min(whole.least, value), std::max(whole.most, value)};
      if (nm < shortest - kMarginNm || nm > longest + kMarginNm) continue;
      near = {std::min(near.least, value), std::max(near.most, value)};
    }
    return near.least <= near.most ? near : whole;
  }

  // A file's curves share a scale, so a weak one in per cent is known by the others.
  ValueRange range_of_all() const {
    ValueRange all;
    for (int curve = 0; curve < std::ssize(labels_); ++curve) {
      const ValueRange own = range_of(curve);
      all = {std::min(all.least, own.least), std::max(all.most, own.most)};
    }
    return all;
  }

  std::string detect() const {
    const Quantity stated = io::quantity_in(curves_.captions[curve_]);
    if (is_fraction()) return detect_fraction(stated);
    if (stated == Quantity::kOpticalDensity || stated == Quantity::kLuminous) {
      refuse(fmt::format("is headed as {}", describe(stated)));
    }
    if (stated == Quantity::kDecibels) return "decibels";
    if (all_.most <= 0) refuse("has no value above zero");
    return request_.role == CurveRole::kDisplay ? detect_light(stated) : detect_response(stated);
  }

  std::string detect_light(Quantity stated) const {
    if (stated == Quantity::kPhotons) return "photons";
    if (stated == Quantity::kPowerPerFrequency) return "power_per_frequency";
    if (stated != Quantity::kPower && stated != Quantity::kUnstated) {
      doubt(fmt::format("is headed as {}, but is read as the display's power", describe(stated)));
    }
    return "power";
  }

  std::string detect_response(Quantity stated) const {
    if (stated == Quantity::kQuantumEfficiency) return "quantum_efficiency";
    if (stated == Quantity::kEfficiency) {
      doubt("is headed as an efficiency, and is read as quantum efficiency");
      return "quantum_efficiency";
    }
    if (stated != Quantity::kResponse) {
      doubt(
          "is read as response to power, but its heading does not say that it is no quantum "
          "efficiency");
    }
    return "response";
  }

  std::string detect_fraction(Quantity stated) const {
    using enum Quantity;
    // No filter's measured density is higher, and few pass less than so many per cent.
    constexpr double kHighestDensity = 12;
    if (stated == kOpticalDensity) return "optical_density";
    if (stated == kDecibels) return "decibels";
    const bool is_filter = request_.role == CurveRole::kFilter;
    const bool fits = stated == kUnstated || stated == kTransmission ||
                      (!is_filter && (stated == kEfficiency || stated == kReflection));
    if (!fits)
      doubt(fmt::format("is headed as {}, but is read as the share of light passed",
                        describe(stated)));
    const bool in_percent = io::is_in_percent(curves_.captions[curve_]);
    if (in_percent && std::ranges::max(curves_.values[curve_]) > kMostMeasuredFraction)
      return "percent";
    if (all_.most <= kMostMeasuredFraction) {
      if (in_percent)
        doubt(fmt::format("is headed per cent, but reaches only {:g} and is read as a fraction",
                          all_.most));
      return "fraction";
    }
    if (in_percent) return "percent";
    if (is_filter && all_.most <= kHighestDensity) {
      refuse(fmt::format("reaches {:g}, which could be optical density or per cent", all_.most));
    }
    if (all_.most > 100 * kMostMeasuredFraction) return "fraction";  // to be refused as it stands
    doubt(fmt::format("reaches {:g}, and is read as per cent", all_.most));
    return "percent";
  }

  void hold_to_fraction(const std::string& quantity) {
    const ValueRange range = range_of(curve_);
    if (range.least < kLeastMeasuredFraction || range.most > kMostMeasuredFraction) {
      refuse(
          fmt::format("read as {}, would pass from {:.3g} to {:.3g} of the light, which must lie "
                      "between 0 and 1",
                      quantity, range.least, range.most));
    }
    if (range.most > 1) note(fmt::format("to at most 1, from up to {:.4g}", range.most));
    for (double& value : curves_.values[curve_]) value = std::clamp(value, 0.0, 1.0);
  }

  void note(std::string_view conversion) {
    curves_.notes.push_back(fmt::format("{} is converted {}", labels_[curve_], conversion));
  }

  std::string with_remedy(const std::string& cause) const {
    return fmt::format("{}: {} {}; say what it holds with {} ({})", request_.origin,
                       labels_[curve_], cause, request_.quantity_key,
                       fmt::join(quantity_names(request_.role), ", "));
  }
  void doubt(const std::string& cause) const { spdlog::warn("{}", with_remedy(cause)); }
  [[noreturn]] void refuse(const std::string& cause) const {
    throw io::InputError("{}", with_remedy(cause));
  }

  io::Spectrum& curves_;
  const std::vector<std::string>& labels_;
  const CurveRequest& request_;
  ValueRange all_;  // before any conversion
  int curve_ = 0;
};

}  // namespace

std::vector<std::string> quantity_names(CurveRole role) {
  if (role == CurveRole::kDisplay) return {"power", "photons", "power_per_frequency", "decibels"};
  if (role == CurveRole::kSensor) return {"response", "quantum_efficiency", "decibels"};
  return {"fraction", "percent", "optical_density", "decibels", "relative"};
}

void convert_values(io::Spectrum& curves, const std::vector<std::string>& labels,
                    const CurveRequest& request) {
  ValueConverter converter(curves, labels, request);
  for (int curve = 0; curve < std::ssize(labels); ++curve) converter.convert(curve);
}

}  // namespace metarig::optics
