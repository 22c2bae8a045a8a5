#include "calibration/offline/pattern_list.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "calibration/frames/test_pattern.h"
#include "io/seed.h"

namespace metarig::calibration {
namespace {

using Use = ListedPattern::Use;

constexpr double kUsualGamma = 2.2;
// About a sixth of the light at that gamma.
constexpr std::uint8_t kDimCode = 110;

int periods_in_a_second(const drivers::DisplayInfo& display) {
  return std::max(static_cast<int>(display.refresh_hz + 1e-6), 1);
}

std::vector<FixedDose> without_repeats(std::vector<FixedDose> doses) {
  std::ranges::sort(
      doses, {}, [](FixedDose dose) { return std::pair(dose.refresh_periods, dose.white_code); });
  doses.erase(std::ranges::unique(doses).begin(), doses.end());
  return doses;
}

Codes codes_of(int colour, std::uint8_t code) {
  if (colour < 0) return {code, code, code};
  Codes codes{};
  codes[colour] = code;
  return codes;
}

class PatternListing {
 public:
  PatternListing(const optics::Layout& layout, const drivers::DisplayInfo& display,
                 const CalibrationOptions& options)
      : layout_(layout),
        options_(options),
        window_(layout, display),
        doses_(twin_doses(display, options)),
        longest_(std::max(periods_in_a_second(display), doses_.back().refresh_periods)) {
    add_uniform_pictures();
    add_points();
    add_random_patterns();
  }

  std::vector<ListedPattern> patterns;

 private:
  bool exposure_is_stated() const { return options_.exposure.count() > 0; }

  void add_uniform_pictures() {
    constexpr int kShortDarks = 16;
    constexpr int kLongDarks = 3;
    for (int i = 0; i < kShortDarks + kLongDarks; ++i) {
      patterns.push_back({Use::kDark, {i < kShortDarks ? 1 : longest_}});
    }
    std::vector<FixedDose> whites = doses_;
    whites.insert(whites.end(), {{1, kDimCode / 2}, {1, kDimCode}, {longest_}});
    for (int periods = 1; periods < longest_; periods *= 2) whites.push_back({periods});
    const int response_periods = exposure_is_stated() ? doses_.back().refresh_periods : 1;
    whites.push_back({response_periods});
    for (const FixedDose dose : without_repeats(whites)) {
      patterns.push_back({Use::kWhite, dose, window_.filled(codes_of(-1, dose.white_code))});
    }
    for (int colour = 0; colour < optics::kColours; ++colour) {
      // 16 and 235 are the ends of limited-range video.
      for (const std::uint8_t code : {16, 32, 48, 64, 88, 112, 136, 160, 184, 208, 235, 255}) {
        patterns.push_back({Use::kResponse,
                            {response_periods, code},
                            window_.filled(codes_of(colour, code)),
                            colour});
      }
    }
  }

  // The places that fit_geometry() asks for.
  void add_points() {
    const FixedDose least = doses_.front();
    const int periods = least.refresh_periods;
    const std::vector<FixedDose> doses = without_repeats({least,
                                                          {exposure_is_stated() ? periods : 1},
                                                          {std::min(6 * periods, longest_)},
                                                          {std::min(36 * periods, longest_)}});
    const auto add = [&](TileOffset offset, int colour) {
      for (const FixedDose dose : doses) {
        patterns.push_back({Use::kPoint, dose,
                            window_.point(window_.middle_row() + offset.row,
                                          window_.middle_column() + offset.column,
                                          codes_of(colour, dose.white_code)),
                            colour, offset});
      }
    };
    for (const int row : {-1, 0, 1}) {
      for (const int column : {-1, 0, 1}) add({row * layout_.pitch, column * layout_.pitch}, -1);
    }
    add({0, layout_.pitch / 2}, -1);
    add({layout_.pitch / 2, 0}, -1);
    for (int colour = 0; colour < optics::kColours; ++colour) add({}, colour);
  }

  // Only a square about the middle pixel is lit, which any turn of the mask leaves in the image.
  drivers::Picture random_picture(PatternKind kind, std::uint64_t seed, double white_code) const {
    io::Array<std::uint8_t> codes = test_pattern(layout_.layer, kind, seed);
    const int reach = (std::min(codes.extent(1), codes.extent(2)) - 1) / 2;
    for (int i = 0; i < std::ssize(codes); ++i) {
      const int row = i / codes.extent(2) % codes.extent(1) - window_.middle_row();
      const int column = i % codes.extent(2) - window_.middle_column();
      const bool lit = std::max(std::abs(row), std::abs(column)) <= reach;
      codes[i] = lit ? std::lround(white_code * std::pow(codes[i] / 255.0, 1 / kUsualGamma)) : 0;
    }
    return window_.picture(codes);
  }

  void add_random_patterns() {
    constexpr int kLeastForADose = 40;
    constexpr double kDimmerCodes = 0.65;
    const int count = std::max(options_.twin_frames / static_cast<int>(doses_.size()),
                               std::min(options_.twin_frames, kLeastForADose));
    const int validations = doses_.size() == 1 ? 12 : 4;
    int number = 0;
    const auto add = [&](Use use, FixedDose dose, double share_of_codes) {
      const PatternKind kind = use == Use::kTwin ? PatternKind::kHarsh : PatternKind::kNatural;
      const std::uint64_t seed = io::derive_seed(io::derive_seed(options_.seed, "listed"), number);
      patterns.push_back({.use = use,
                          .dose = dose,
                          .picture = random_picture(kind, seed, share_of_codes * dose.white_code),
                          .number = number++});
    };
    for (const FixedDose dose : doses_) {
      for (int i = 0; i < count; ++i) add(Use::kTwin, dose, i % 5 < 2 ? kDimmerCodes : 1);
      for (int i = 0; i < validations; ++i) {
        add(Use::kValidation, dose, 1);
        patterns.push_back(ListedPattern(patterns.back()));
      }
    }
  }

  const optics::Layout& layout_;
  const CalibrationOptions& options_;
  ImageWindow window_;
  std::vector<FixedDose> doses_;
  int longest_;
};

// Each of the fainter half is followed by the one of its rank in the brighter half, and these
// pairs come in a random order.
std::vector<ListedPattern> faint_and_bright_in_turn(std::vector<ListedPattern> patterns,
                                                    std::uint64_t seed) {
  const auto count = static_cast<int>(patterns.size());
  std::vector<std::pair<std::int64_t, int>> by_light;
  for (int i = 0; i < count; ++i) {
    // In whole numbers, so that every machine sorts alike.
    std::int64_t light = 0;
    for (const int code : patterns[i].picture.rgb) light += code * code;
    by_light.emplace_back(light * patterns[i].dose.refresh_periods, i);
  }
  std::ranges::sort(by_light);
  std::vector<int> ranks((count + 1) / 2);
  std::iota(ranks.begin(), ranks.end(), 0);
  std::ranges::sort(ranks, {}, [&](int rank) { return io::derive_seed(seed, rank); });
  std::vector<ListedPattern> ordered;
  for (const int rank : ranks) {
    for (int i = rank; i < count; i += (count + 1) / 2) {
      ordered.push_back(std::move(patterns[by_light[i].second]));
    }
  }
  return ordered;
}

}  // namespace

double ListedPattern::light(int of_colour, double gamma) const {
  std::array<int, 256> counts{};
  for (std::size_t i = of_colour; i < picture.rgb.size(); i += optics::kColours)
    ++counts[picture.rgb[i]];
  double sum = 0;
  for (int code = 1; code < std::ssize(counts); ++code) {
    if (counts[code] > 0) sum += counts[code] * std::pow(code / 255.0, gamma);
  }
  return sum;
}

std::vector<FixedDose> twin_doses(const drivers::DisplayInfo& display,
                                  const CalibrationOptions& options) {
  const auto code_at = [&](double gamma) {
    return static_cast<std::uint8_t>(255 * std::pow(options.brightness, 1 / gamma));
  };
  if (options.exposure.count() > 0) {
    const int periods =
        std::max<int>(std::lround(options.exposure.count() * display.refresh_hz), 1);
    return without_repeats({{periods, code_at(1)}, {periods, code_at(kUsualGamma)}});
  }
  const std::uint8_t white = code_at(kUsualGamma);
  std::vector<FixedDose> doses{{1, static_cast<std::uint8_t>(white * kDimCode / 255)}};
  for (const int periods : {1, 4, 16, 64}) {
    doses.push_back({std::min(periods, periods_in_a_second(display)), white});
  }
  return without_repeats(doses);
}

std::vector<ListedPattern> calibration_patterns(const optics::Layout& layout,
                                                const drivers::DisplayInfo& display,
                                                const CalibrationOptions& options) {
  return faint_and_bright_in_turn(PatternListing(layout, display, options).patterns,
                                  io::derive_seed(options.seed, "order"));
}

std::string picture_name(int index, int count) {
  return fmt::format("{:0{}}.png", index, std::max<int>(4, std::to_string(count - 1).size()));
}

}  // namespace metarig::calibration
