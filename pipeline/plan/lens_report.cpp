#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "io/report/html.h"
#include "io/report/plot.h"
#include "optics/model/colour_model.h"
#include "pipeline/plan/lens_stage.h"

namespace metarig::pipeline {
namespace {

std::string prescription_text(const io::Json& lens) {
  const auto number = [&](const char* name) { return lens.at(name).get<double>(); };
  return fmt::format(
      "{}\nFocal length {:.2f} mm, back focal length {:.2f} mm, front focal length {:.2f} mm{}.\n"
      "The red focus lies {:+.0f} µm from the green one, and the blue focus {:+.0f} µm.\n",
      lens.at("name").get<std::string>(), number("focal_length_mm"), number("back_focal_length_mm"),
      number("front_focal_length_mm"),
      lens.contains("f_number") ? fmt::format(", f/{:.1f}", number("f_number")) : "",
      number("red_focus_um"), number("blue_focus_um"));
}

std::vector<std::string> prescription_texts(const io::Json& description) {
  std::vector<std::string> texts{prescription_text(description.at("first"))};
  if (description.at("second") != description.at("first")) {
    texts.push_back(prescription_text(description.at("second")));
  }
  return texts;
}

std::string pair_text(const io::Json& pair) {
  const std::string sectors = pair.at("sectors");
  const std::vector<double> to_mask = pair.at("mask_distances_mm");
  return fmt::format(
      "The pair is traced about a mask of {:.1f} mm with {}.\n"
      "The first lens stands {:.2f} mm from the display and {:.2f} mm from the mask.\n"
      "The second stands {:.2f} mm from the mask and {:.2f} mm from the sensor.\n",
      pair.at("mask_diameter_mm").get<double>(),
      sectors == "none" ? "single periods" : sectors + " sectors",
      pair.at("display_distance_mm").get<double>(), to_mask[0], to_mask[1],
      pair.at("sensor_distance_mm").get<double>());
}

io::Html field_chart(const io::Json& pair, const char* key, const char* title, const char* unit) {
  io::Plot plot{title, "From the axis, on the sensor (mm)", unit};
  for (const io::Json& ring : pair.at("field")) {
    if (!ring.contains(key)) continue;
    const bool by_colour = ring.at(key).is_array();
    plot.series.resize(by_colour ? optics::kColours : 1);
    for (std::size_t i = 0; i < plot.series.size(); ++i) {
      if (by_colour) plot.series[i].label = optics::kColourNames.at(i);
      plot.series[i].x.push_back(ring.at("radius_mm"));
      plot.series[i].y.push_back(by_colour ? ring.at(key).at(i) : ring.at(key));
    }
  }
  return io::html::chart(io::to_svg(plot));
}

io::Html spot_chart(const io::Json& spot) {
  io::Plot plot{fmt::format("{:.1f} mm from the axis", spot.at("radius_mm").get<double>()),
                "Outwards (µm)", "Sideways (µm)"};
  for (int colour = 0; colour < optics::kColours; ++colour) {
    plot.series.push_back({optics::kColourNames.at(colour), spot.at("x_um").at(colour),
                           spot.at("y_um").at(colour), io::Mark::kPoints});
  }
  return io::html::chart(io::to_svg(plot));
}

}  // namespace

std::string summarise_lens_description(const io::Json& description) {
  std::string text;
  for (const std::string& lens : prescription_texts(description)) text += lens;
  if (!description.contains("pair")) return text;
  const io::Json& pair = description.at("pair");
  text += fmt::format("\n{}{:>13}{:>13}{:>18}{:>14}{:>12}\n", pair_text(pair), "From the axis",
                      "Widest spot", "Colours apart", "Distortion", "Light kept");
  for (std::size_t i = 0; i < pair.at("field").size(); i += 2) {
    const io::Json& ring = pair.at("field").at(i);
    text += fmt::format("{:>10.1f} mm", ring.at("radius_mm").get<double>());
    text += ring.contains("spot_sigma_um")
                ? fmt::format("{:>10.1f} µm{:>15.1f} µm{:>12.2f} %",
                              std::ranges::max(ring.at("spot_sigma_um").get<optics::PerColour>()),
                              ring.at("colour_shift_um").get<double>(),
                              ring.at("distortion_percent").get<double>())
                : fmt::format("{:45}", "");
    text += fmt::format("{:>10.0f} %\n",
                        100 * std::ranges::min(ring.at("light_kept").get<optics::PerColour>()));
  }
  return text;
}

std::string lens_page(const io::Json& description) {
  namespace html = io::html;
  io::Html content;
  for (std::string lens : prescription_texts(description)) {
    content += html::paragraph(lens.insert(lens.find('\n'), "."));
  }
  if (description.contains("pair")) {
    const io::Json& pair = description.at("pair");
    content += html::section(
        "Over the field",
        html::paragraph(pair_text(pair)) +
            html::grid(
                2,
                field_chart(pair, "spot_sigma_um", "Spot", "Standard deviation (µm)") +
                    field_chart(pair, "shift_um", "Colour shift", "From the colours' mean (µm)") +
                    field_chart(pair, "light_kept", "Vignetting", "Share of the light kept") +
                    field_chart(pair, "distortion_percent", "Distortion", "Outwards (%)")));
    io::Html spots;
    for (const io::Json& spot : pair.at("spots")) spots += spot_chart(spot);
    content += html::section(
        "Spots", html::paragraph("Each point is a ray from the display's centre, through its "
                                 "colour's sub-mask. Each axis has its own scale.") +
                     html::grid(3, spots));
  }
  return html::page("Lenses", "Traced rays, through lenses that are made without error", content);
}

}  // namespace metarig::pipeline
