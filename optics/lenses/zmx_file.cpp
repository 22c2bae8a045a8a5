#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "optics/lenses/keyword_lines.h"
#include "optics/lenses/lens_file.h"

namespace metarig::optics {
namespace {

// Takes the statements that bear on rays, and passes over the others.
class ZmxReader {
 public:
  explicit ZmxReader(const GlassCatalogues& glasses) : glasses_(glasses) {}

  void take(const KeywordLines& line) {
    const std::string& keyword = line.keyword();
    if (keyword == "NAME") {
      lens_.name = line.remainder();
    } else if (keyword == "MODE" && in_capitals(line.word(0)) != "SEQ") {
      line.reject(
          fmt::format("the mode is {}, but only a sequential file lists surfaces", line.word(0)));
    } else if (keyword == "UNIT") {
      take_unit(line);
    } else if (keyword == "GCAT") {
      for (int i = 0; i < line.field_count(); ++i) catalogues_.push_back(line.word(i));
    } else if (keyword == "MNUM" && line.number(0) > 1) {
      spdlog::warn(
          "{}: the lens has several configurations, and is traced as its surfaces are listed",
          line.place());
    } else if (keyword == "SURF") {
      if (line.number(0) != static_cast<double>(lens_.surfaces.size())) {
        line.reject(fmt::format("surface {} should come here", lens_.surfaces.size()));
      }
      lens_.surfaces.emplace_back();
      is_aspheric_ = has_aperture_ = false;
    } else if (!lens_.surfaces.empty()) {
      take_for_surface(line, lens_.surfaces.back());
    }
  }

  const Prescription& lens() const { return lens_; }

 private:
  void take_unit(const KeywordLines& line) {
    const std::map<std::string, double> units{{"MM", 1}, {"CM", 10}, {"IN", 25.4}, {"METER", 1000}};
    const auto unit = units.find(in_capitals(line.word(0)));
    if (unit == units.end()) line.reject(fmt::format("the unit {} is unknown", line.word(0)));
    unit_mm_ = unit->second;
  }

  void take_for_surface(const KeywordLines& line, Surface& surface) {
    const std::string& keyword = line.keyword();
    if (keyword == "TYPE") {
      const std::string type = in_capitals(line.word(0));
      is_aspheric_ = type == "EVENASPH";
      if (!is_aspheric_ && type != "STANDARD") refuse(line, "has the type " + type);
    } else if (keyword == "CURV") {
      surface.curvature = line.number(0) / unit_mm_;
    } else if (keyword == "CONI") {
      surface.conic = line.number(0);
    } else if (keyword == "PARM" && is_aspheric_) {
      take_aspheric_term(line, surface);
    } else if (keyword == "DISZ") {
      surface.thickness =
          in_capitals(line.word(0)) == "INFINITY" ? INFINITY : line.number(0) * unit_mm_;
    } else if (keyword == "GLAS") {
      surface.glass = glass_on(line);
    } else if (keyword == "DIAM" && !has_aperture_ && line.number(0) > 0) {
      take_semi_diameter(line, surface);
    } else if (keyword == "CLAP" && line.number(1) > 0) {
      surface.radius_of_aperture = line.number(1) * unit_mm_;
      has_aperture_ = true;
      if (line.number(0) > 0) refuse(line, "has a central obscuration");
    } else if (keyword == "OBSC") {
      refuse(line, "has a central obscuration");
    } else if (keyword == "SQAP" || keyword == "ELAP" || keyword == "SCBD") {
      spdlog::warn("{}: {} is ignored, so this surface is traced as round and centred",
                   line.place(), keyword);
    }
  }

  // Zemax sizes an automatic one to the rays of its own design, and does not clip there.
  void take_semi_diameter(const KeywordLines& line, Surface& surface) {
    surface.radius_of_aperture = line.number(0) * unit_mm_;
    const bool automatic = line.field_count() > 1 && line.word(1) == "0";
    if (!automatic || surface.glass.is_air() || std::exchange(told_of_automatic_, true)) return;
    spdlog::warn(
        "{}: an automatic semi-diameter is taken for the lens's opening. If the lens is wider, fix "
        "its semi-diameters in Zemax",
        line.place());
  }

  void take_aspheric_term(const KeywordLines& line, Surface& surface) const {
    constexpr int kTerms = 8;
    const double term = line.number(0);
    if (line.number(1) == 0) return;
    if (term < 1 || term > kTerms) line.reject("an even asphere has the parameters 1 to 8");
    const auto count = static_cast<std::size_t>(term);
    surface.aspheric.resize(std::max(surface.aspheric.size(), count));
    surface.aspheric[count - 1] = line.number(1) * std::pow(unit_mm_, 1 - 2 * term);
  }

  // The index and the Abbe number on this line are placeholders, unless it is a model glass.
  Glass glass_on(const KeywordLines& line) const {
    const std::string name = in_capitals(line.word(0));
    if (name == "MIRROR") refuse(line, "is a mirror");
    const bool is_model = name == "___BLANK" || (line.field_count() > 1 && line.word(1) == "1");
    return is_model ? model_glass(line.number(3), line.number(4))
                    : glasses_.find(name, line.place(), catalogues_);
  }

  [[noreturn]] void refuse(const KeywordLines& line, const std::string& what) const {
    line.reject(
        fmt::format("surface {} {}. Only clear, refracting surfaces of the types STANDARD and "
                    "EVENASPH can be traced",
                    lens_.surfaces.size() - 1, what));
  }

  const GlassCatalogues& glasses_;
  Prescription lens_;
  std::vector<std::string> catalogues_;
  double unit_mm_ = 1;
  bool told_of_automatic_ = false;
  // Of the last surface.
  bool is_aspheric_ = false;
  bool has_aperture_ = false;
};

}  // namespace

Prescription parse_zmx(std::string_view text, const std::string& origin,
                       const GlassCatalogues& glasses) {
  ZmxReader reader(glasses);
  for (KeywordLines line(text, origin); line.next();) reader.take(line);
  const std::vector<Surface>& surfaces = reader.lens().surfaces;
  if (surfaces.empty()) {
    throw io::InputError("{}: has no SURF line; is it a Zemax lens file?", origin);
  }
  if (surfaces.size() > 1 && !surfaces.end()[-2].glass.is_air()) {
    throw io::InputError("{}: ends before its image surface; is it cut short?", origin);
  }
  return checked_lens(reader.lens(), origin);
}

}  // namespace metarig::optics
