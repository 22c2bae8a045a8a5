#include "optics/lenses/glass_catalogue.h"

#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>

#include "io/storage/bundle.h"
#include "io/text/text.h"
#include "optics/lenses/keyword_lines.h"

namespace metarig::optics {
namespace {

const Glass* glass_named(const std::vector<Glass>& glasses, const std::string& name) {
  const auto found = std::ranges::find(glasses, name, &Glass::name);
  return found == glasses.end() ? nullptr : &*found;
}

// Empty for a material that is the same from any maker.
std::string_view maker_of_common(std::string_view glass) {
  if (glass == "CAF2" || glass == "F_SILICA" || glass == "C79-80") return {};
  if (glass == "FD10") return "HOYA";
  return glass.starts_with("S-") ? "OHARA" : "SCHOTT";
}

}  // namespace

std::vector<Glass> parse_agf(std::string_view text, const std::string& origin) {
  std::vector<Glass> glasses;
  std::string lacks_coefficients;  // where that glass is
  const auto require_coefficients = [&] {
    if (lacks_coefficients.empty()) return;
    throw io::InputError("{}: the glass {} has no CD line with its dispersion", lacks_coefficients,
                         glasses.back().name);
  };
  for (KeywordLines line(text, origin); line.next();) {
    if (line.keyword() == "NM") {
      require_coefficients();
      const double formula = line.number(1);
      if (formula < 1 || formula > static_cast<int>(Dispersion::kExtended3) ||
          formula != std::floor(formula)) {
        line.reject(fmt::format("the glass {} has the unknown dispersion formula {:g}",
                                line.word(0), formula));
      }
      glasses.push_back(
          {in_capitals(line.word(0)), static_cast<Dispersion>(static_cast<int>(formula)), {}});
      lacks_coefficients = line.place();
    } else if (line.keyword() == "CD") {
      if (lacks_coefficients.empty()) line.reject("CD does not follow the NM line of a glass");
      auto& coefficients = glasses.back().coefficients;
      const int count = std::clamp<int>(line.field_count(), 1, coefficients.size());
      for (int i = 0; i < count; ++i) coefficients[i] = line.number(i);
      lacks_coefficients.clear();
    }
  }
  require_coefficients();
  if (glasses.empty()) throw io::InputError("{}: has no NM line, so it lists no glass", origin);
  return glasses;
}

void GlassCatalogues::add(const std::filesystem::path& file_or_folder) {
  const auto read = [&](const std::filesystem::path& file) {
    by_catalogue_[in_capitals(file.stem().string())] =
        parse_agf(io::read_text(file), file.string());
  };
  std::error_code missing;
  if (!is_directory(file_or_folder, missing)) {
    read(file_or_folder);
    return;
  }
  for (const std::filesystem::path& file : io::list_folder(file_or_folder)) {
    if (io::lower_case(file.extension().string()) == ".agf") read(file);
  }
}

Glass GlassCatalogues::find(std::string_view name, const std::string& place,
                            const std::vector<std::string>& preferred) const {
  const std::string wanted = in_capitals(name);
  for (const std::string& catalogue : preferred) {
    const auto listed = by_catalogue_.find(in_capitals(catalogue));
    if (listed == by_catalogue_.end()) continue;
    if (const Glass* glass = glass_named(listed->second, wanted)) return *glass;
  }
  constexpr double kSameIndex = 2e-4;
  const Glass* found = nullptr;
  std::string_view found_in;
  for (const auto& [catalogue, glasses] : by_catalogue_) {
    const Glass* glass = glass_named(glasses, wanted);
    if (glass == nullptr) continue;
    if (found != nullptr &&
        std::abs(found->index(kLineDNm) - glass->index(kLineDNm)) > kSameIndex) {
      throw io::InputError(
          "{}: the catalogues {} and {} have different glasses named {}; give only its maker's",
          place, found_in, catalogue, name);
    }
    found = glass;
    found_in = catalogue;
  }
  if (found == nullptr) {
    found = glass_named(common_glasses(), wanted);
    found_in = maker_of_common(wanted);
  }
  if (found == nullptr) {
    throw io::InputError(
        "{}: the glass {} is unknown. Give its maker's .agf catalogue, with --glasses or the key "
        "`glasses` of the lens in the rig file",
        place, name);
  }
  const auto is_its_maker = [&](const std::string& maker) {
    return found_in.find(in_capitals(maker)) != std::string_view::npos;
  };
  if (!preferred.empty() && !found_in.empty() && std::ranges::none_of(preferred, is_its_maker)) {
    spdlog::warn(
        "{}: {} is taken from {}, but the file's glasses are from {}. Makers use one name for "
        "different glasses, so give the right catalogue with --glasses",
        place, name, found_in, fmt::join(preferred, ", "));
  }
  return *found;
}

}  // namespace metarig::optics
