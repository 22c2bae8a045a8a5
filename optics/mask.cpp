#include "optics/mask.h"

#include <spdlog/spdlog.h>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include "io/storage/bundle.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/storage/hash.h"
#include "io/storage/hdf5.h"
#include "optics/model/propagation.h"

namespace metarig::optics {
namespace {

constexpr io::Format kMaskFormat{"mask", 3};
constexpr int kAnyExtent = io::Hdf5Reader::kAny;

// The oldest that holds this mask, so that as many releases as can still read it.
io::Format oldest_format_for(const Mask& mask) {
  const std::optional<SharedLens>& lens = mask.layout.lens;
  if (!mask.layout.aperture.empty()) return kMaskFormat;
  if (lens && (lens->opposed || lens->refocuses())) return kMaskFormat;
  return {"mask", mask.has_phase() && !lens ? 1 : 2};
}

io::Array<std::int32_t> pilot_table(const Layout& layout) {
  std::vector<std::int32_t> values;
  for (const TileCentre pilot : layout.pilots)
    values.insert(values.end(), {pilot.row, pilot.column});
  return {{static_cast<int>(layout.pilots.size()), 2}, values};
}

io::Json layout_attributes(const Layout& layout) {
  return {{"upscale", layout.upscale},
          {"pitch", layout.pitch},
          {"image_height", layout.layer.image_height},
          {"image_width", layout.layer.image_width},
          {"stride", layout.layer.stride},
          {"padding", layout.layer.padding},
          {"phase_pixel_envelope", layout.phase_pixel_envelope}};
}

std::optional<SharedLens> read_lens(const io::Hdf5Reader& reader) {
  if (!reader.has("lens/area_share")) return std::nullopt;
  SharedLens lens;
  std::ranges::copy(reader.read<double>("lens/area_share", {kColours}), lens.area_share.begin());
  std::ranges::copy(reader.read<double>("lens/diameter", {kColours}),
                    lens.diameter_periods.begin());
  constexpr double kMostPeriodsAcross = 1e4;
  const auto [narrowest, widest] = std::ranges::minmax(lens.diameter_periods);
  const auto& [red, green, blue] = lens.area_share;
  if (std::abs(red + green + blue - 1) > 1e-6 || narrowest < 1 || widest > kMostPeriodsAcross ||
      !has_room(lens)) {
    reader.reject("its lens/area_share or lens/diameter is out of range");
  }
  if (reader.number("format_version") < 3) return lens;
  lens.opposed = reader.number("opposed_sectors") != 0;
  std::ranges::copy(reader.read<double>("lens/refocus", {kColours}), lens.refocus_waves.begin());
  constexpr double kMostWaves = 1e3;
  for (const double waves : lens.refocus_waves) {
    if (!(std::abs(waves) <= kMostWaves)) reader.reject("its lens/refocus is out of range");
  }
  return lens;
}

std::optional<ColourShifts> read_colour_shifts(const io::Hdf5Reader& reader) {
  if (!reader.has("colour_shifts")) return std::nullopt;
  ColourShifts shifts{.reach_px = reader.number("colour_shifts_reach_px")};
  std::ranges::copy(reader.read<double>("colour_shifts", {kColours, 2, ColourShifts::kTerms}),
                    shifts.coefficients.begin());
  const auto is_small = [](double px) { return std::abs(px) <= kMaxMaskExtent; };
  if (!(shifts.reach_px >= 1) || !std::ranges::all_of(shifts.coefficients, is_small)) {
    reader.reject("its colour_shifts are out of range");
  }
  return shifts;
}

Layout read_layout(const io::Hdf5Reader& reader, const io::Shape& kernels) {
  const auto whole = [&](const char* name) {
    const double value = reader.number(name);
    if (!(value >= 0 && value <= kMaxMaskExtent) || value != std::floor(value)) {
      reader.reject(fmt::format("the attribute {} = {} is out of range", name, value));
    }
    return static_cast<int>(value);
  };
  const bool has_phase = reader.number("format_version") < 2 || reader.has("phase");
  const io::Shape phase =
      has_phase ? reader.shape("phase") : io::Shape{0, whole("mask_rows"), whole("mask_columns")};
  if (phase.size() != 3) reader.reject("phase must have three axes: sub-mask, row, column");
  Layout layout{.layer = {kernels[0], kernels[2], kernels[3], whole("image_height"),
                          whole("image_width"), whole("stride"), whole("padding")},
                .upscale = whole("upscale"),
                .pitch = whole("pitch"),
                .mask_rows = phase[1],
                .mask_columns = phase[2],
                .phase_pixel_envelope = whole("phase_pixel_envelope") != 0,
                .lens = read_lens(reader),
                .colour_shifts = read_colour_shifts(reader)};
  if (has_phase || reader.has("tile_centres")) {
    layout.tiles = tiles_in_table(reader.read<std::int32_t>("tile_centres", {kernels[0], 2, 2}));
  }
  if (!layout.tiles.empty() && reader.has("pilot_centres")) {
    const auto pilots = reader.read<std::int32_t>("pilot_centres", {kColours, 2});
    for (int c = 0; c < kColours; ++c) layout.pilots.push_back({pilots(c, 0), pilots(c, 1)});
  }
  if (reader.has("aperture")) {
    if (!has_phase || layout.lens) reader.reject("an aperture needs a phase of one period");
    layout.aperture = reader.read<std::uint8_t>("aperture", {kColours, phase[1], phase[2]});
    if (layout.aperture.empty() || std::ranges::max(layout.aperture) != 1) {
      reader.reject("its aperture must be 1 where light passes, and 0 elsewhere");
    }
  }
  if (const std::string fault = layout_fault(layout); !fault.empty()) reader.reject(fault);
  return layout;
}

template <typename T>
std::string hash_of(const io::Array<T>& values) {
  return io::sha256(io::bytes_of(std::span(values.data(), values.size())));
}

}  // namespace

io::Array<std::int32_t> tile_table(const Layout& layout) {
  std::vector<std::int32_t> values;
  for (const auto& [positive, negative] : layout.tiles) {
    values.insert(values.end(), {positive.row, positive.column, negative.row, negative.column});
  }
  return {{static_cast<int>(layout.tiles.size()), 2, 2}, values};
}

std::vector<std::array<TileCentre, 2>> tiles_in_table(const io::Array<std::int32_t>& table) {
  std::vector<std::array<TileCentre, 2>> tiles(table.extent(0));
  for (int k = 0; k < table.extent(0); ++k) {
    tiles[k] = {{{table(k, 0, 0), table(k, 0, 1)}, {table(k, 1, 0), table(k, 1, 1)}}};
  }
  return tiles;
}

void require_phase(const Mask& mask, const std::string& origin, const std::string& purpose) {
  if (mask.has_phase()) return;
  throw io::InputError("{}: was imported with no phase, and {} needs one", origin, purpose);
}

std::string Mask::id() const {
  if (!id_as_stored.empty()) return id_as_stored;
  std::string lens = layout.lens
                         ? fmt::format("{:.6g} {:.6g}", fmt::join(layout.lens->area_share, " "),
                                       fmt::join(layout.lens->diameter_periods, " "))
                         : "";
  if (!layout.aperture.empty()) lens += hash_of(layout.aperture);
  if (layout.lens && oldest_format_for(*this).version >= 3) {
    lens +=
        fmt::format(" {} {:.6g}", layout.lens->opposed, fmt::join(layout.lens->refocus_waves, " "));
  }
  return io::sha256(hash_of(has_phase() ? phase : kernels) + hash_of(tile_table(layout)) +
                    hash_of(pilot_table(layout)) + layout_attributes(layout).dump() + lens);
}

Mask read_mask(const std::filesystem::path& file) {
  const io::Hdf5Reader reader(file, kMaskFormat);
  Mask mask;
  mask.kernels = reader.read<float>("kernels", {kAnyExtent, kColours, kAnyExtent, kAnyExtent});
  mask.layout = read_layout(reader, mask.kernels.shape());
  if (reader.has("phase")) {
    mask.phase =
        reader.read<float>("phase", {kColours, mask.layout.mask_rows, mask.layout.mask_columns});
  }
  mask.gain = reader.number("gain");
  mask.focal_length_mm = reader.number("focal_length_mm");
  mask.display_pitch_um = reader.number("display_pitch_um");
  std::ranges::copy(reader.read<double>("design_wavelength_nm", {kColours}),
                    mask.design_wavelength_nm.begin());
  const auto [shortest_nm, longest_nm] = std::ranges::minmax(mask.design_wavelength_nm);
  if (shortest_nm < kWavelengthNm.min || longest_nm > kWavelengthNm.max ||
      !(mask.focal_length_mm > 0 && mask.display_pitch_um > 0)) {
    reader.reject("its design wavelengths, focal length or display pitch are out of range");
  }
  return mask;
}

std::optional<Mask> find_mask_beside(const std::filesystem::path& file, const std::string& id) {
  for (const std::filesystem::path& other : io::list_folder(absolute(file).parent_path())) {
    if (other.extension() != ".h5" || io::Hdf5Reader::kind_of(other) != "mask") continue;
    try {
      Mask mask = read_mask(other);
      if (mask.id() == id) return mask;
    } catch (const io::InputError& unrelated) {
      spdlog::debug("{}", unrelated.what());
    }
  }
  return std::nullopt;
}

void write_mask(const std::filesystem::path& file, const Mask& mask, const io::Json& provenance) {
  const std::optional<SharedLens>& lens = mask.layout.lens;
  const io::Format format = oldest_format_for(mask);
  io::Hdf5Writer writer(file, format, provenance);
  if (mask.has_phase()) {
    writer.write("phase", mask.phase, "rad");
  } else {
    writer.attribute("mask_rows", mask.layout.mask_rows);
    writer.attribute("mask_columns", mask.layout.mask_columns);
  }
  if (!mask.layout.tiles.empty()) {
    writer.write("tile_centres", tile_table(mask.layout), "display px");
  }
  if (!mask.layout.pilots.empty()) {
    writer.write("pilot_centres", pilot_table(mask.layout), "display px");
  }
  if (lens) {
    writer.write("lens/area_share", io::Array<double>({kColours}, lens->area_share), "1");
    writer.write("lens/diameter", io::Array<double>({kColours}, lens->diameter_periods), "periods");
  }
  if (!mask.layout.aperture.empty()) writer.write("aperture", mask.layout.aperture, "1");
  if (lens && format.version >= 3) {
    writer.attribute("opposed_sectors", lens->opposed ? 1 : 0);
    writer.write("lens/refocus", io::Array<double>({kColours}, lens->refocus_waves), "waves");
  }
  if (const auto& shifts = mask.layout.colour_shifts) {
    writer.write("colour_shifts",
                 io::Array<double>({kColours, 2, ColourShifts::kTerms}, shifts->coefficients),
                 "display px");
    writer.attribute("colour_shifts_reach_px", shifts->reach_px);
  }
  writer.write("kernels", mask.kernels, "1");
  writer.write("design_wavelength_nm", io::Array<double>({kColours}, mask.design_wavelength_nm),
               "nm");
  const io::Json attributes = layout_attributes(mask.layout);
  for (const auto& [name, value] : attributes.items()) writer.attribute(name, value);
  writer.attribute("gain", mask.gain);
  writer.attribute("focal_length_mm", mask.focal_length_mm);
  writer.attribute("display_pitch_um", mask.display_pitch_um);
  writer.attribute("mask_id", mask.id());
  writer.commit();
}

io::Array<float> predicted_taps(const Mask& mask, const Panel& display,
                                const ColourModel& colours) {
  require_phase(mask, "the mask", "the optical model");
  Propagation propagation(mask.layout, display, colours, {.line_spacing_px = kFineLineSpacingPx});
  propagation.forward({mask.phase.data(), mask.phase.size()});
  return propagation.taps();
}

}  // namespace metarig::optics
