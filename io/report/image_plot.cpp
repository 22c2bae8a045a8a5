#include "io/report/image_plot.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "io/report/svg.h"

namespace metarig::io {
namespace {

constexpr double kPanelsLeft = 60;
constexpr double kPanelsRight = svg::kWidth - 96;
constexpr double kPanelsTop = 34;
constexpr double kPanelTitleHeight = 18;
constexpr double kTallestPanel = 400;

double colour_share(const ImagePlot& plot, double value) {
  const double share = plot.high > plot.low ? (value - plot.low) / (plot.high - plot.low) : 0.5;
  return plot.square_root ? std::sqrt(std::max(share, 0.0)) : share;
}

std::string colour_text(Palette palette, double share) {
  const auto [red, green, blue] = palette_colour(palette, share);
  return fmt::format("#{:02x}{:02x}{:02x}", red, green, blue);
}

// Drawing programs blur an enlarged picture, so a small one is made of squares.
std::string draw_pixels(const ImagePlot& plot, Array<float> values, svg::CanvasPoint corner,
                        double pixel) {
  constexpr std::size_t kMostSquares = 1024;
  for (float& value : values) value = static_cast<float>(colour_share(plot, value));
  const int rows = values.extent(0);
  const int columns = values.extent(1);
  std::string drawn;
  if (values.size() > kMostSquares) {
    drawn = fmt::format(R"(<image xmlns:xlink="http://www.w3.org/1999/xlink" width="{}" )"
                        R"(height="{}" style="image-rendering:{}" xlink:href="{}"/>)",
                        columns, rows, pixel > 1 ? "pixelated" : "auto",
                        png_data_uri(colourise(values, plot.palette, 0, 1)));
  } else {
    for (int i = 0; i < rows * columns; ++i) {
      drawn += fmt::format(R"(<path d="M{} {}h1v1h-1z" fill="{}"/>)", i % columns, i / columns,
                           colour_text(plot.palette, values[i]));
    }
  }
  return fmt::format(
      R"svg(<g transform="translate({:.2f} {:.2f}) scale({:.6g})" shape-rendering="crispEdges">{})svg"
      R"(<path d="M0 0h{}v{}H0z" fill="none" stroke="#8a94a3" stroke-width="{:.3g}"/></g>)",
      corner.x, corner.y, pixel, drawn, columns, rows, 0.6 / pixel);
}

// The multiples of a round step from `low` to `high`, of which there are about `most` or fewer.
std::vector<double> ticks_within(double low, double high, double most, double least_step) {
  if (!(high > low)) return {low};
  const double step = svg::round_step(std::max((high - low) / std::max(most, 1.0), least_step));
  std::vector<double> ticks;
  for (auto i = std::lround(std::ceil(low / step - 1e-9)); i * step <= high + 1e-9 * step; ++i) {
    ticks.push_back(i * step);
  }
  return ticks;
}

// Along the bottom of the panel whose lower left corner is `origin`, or else up its left side.
std::string draw_ticks(const ImageAxis& axis, int count, double pixel, svg::CanvasPoint origin,
                       bool along_bottom) {
  const double room = count * pixel / (along_bottom ? 36 : 18);
  std::string drawn;
  for (const double tick :
       ticks_within(axis.first, axis.first + (count - 1) * axis.step, room, axis.step)) {
    const double offset = ((tick - axis.first) / axis.step + 0.5) * pixel;
    const std::string label = fmt::format("{:g}", tick);
    if (along_bottom) {
      const double x = origin.x + offset;
      drawn += svg::line({x, origin.y}, {x, origin.y + 4}, svg::kInk) +
               svg::text({x, origin.y + 13}, label, "middle");
    } else {
      const double y = origin.y - count * pixel + offset;
      drawn += svg::line({origin.x - 4, y}, {origin.x, y}, svg::kInk) +
               svg::text({origin.x - 7, y}, label, "end");
    }
  }
  return drawn;
}

std::string draw_colour_bar(const ImagePlot& plot, double left, double top, double height) {
  constexpr int kBands = 64;
  constexpr double kBarWidth = 12;
  std::string drawn;
  for (int band = 0; band < kBands; ++band) {
    const double from = height * band / kBands;
    drawn += svg::box({left, top + from}, kBarWidth, height - from,
                      colour_text(plot.palette, 1 - (band + 0.5) / kBands));
  }
  const double room = height / (plot.square_root ? 44 : 24);
  for (const double tick : ticks_within(plot.low, plot.high, room, 0)) {
    const double y = top + height * (1 - colour_share(plot, tick));
    drawn += svg::line({left + kBarWidth, y}, {left + kBarWidth + 4, y}, svg::kInk) +
             svg::text({left + kBarWidth + 6, y}, fmt::format("{:.4g}", tick), "start");
  }
  return drawn + svg::upright_text({left + 74, top + height / 2}, plot.value_label);
}

// It ends at `right`.
std::string draw_scale_bar(const ImagePlot& plot, int columns, double pixel,
                           svg::CanvasPoint right) {
  const double length = svg::round_step(columns * plot.across.step / 6);
  const double width = length / plot.across.step * pixel;
  return svg::box({right.x - width, right.y - 1.5}, width, 3, svg::kInk) +
         svg::text({right.x - width - 5, right.y}, fmt::format("{:g} {}", length, plot.scale_unit),
                   "end");
}

}  // namespace

std::string to_svg(const ImagePlot& plot) {
  constexpr double kGap = 6;
  constexpr double kShortestBar = 130;
  const int height_px = plot.panels.at(0).values.extent(0);
  const int width_px = plot.panels[0].values.extent(1);
  const int count = static_cast<int>(plot.panels.size());
  const int columns = std::min(plot.columns, count);
  const double pixel = std::min(((kPanelsRight - kPanelsLeft + kGap) / columns - kGap) / width_px,
                                kTallestPanel / height_px);
  const svg::CanvasPoint pitch{width_px * pixel + kGap, height_px * pixel + kPanelTitleHeight};
  const int rows = (count - 1) / columns + 1;
  const double top = kPanelsTop + kPanelTitleHeight;
  const double bottom = kPanelsTop + rows * pitch.y;
  const double right = kPanelsLeft + columns * pitch.x - kGap;

  std::string body;
  for (int i = 0; i < count; ++i) {
    const int row = i / columns;
    const svg::CanvasPoint corner{kPanelsLeft + (i % columns) * pitch.x, top + row * pitch.y};
    const svg::CanvasPoint origin{corner.x, corner.y + height_px * pixel};
    body += draw_pixels(plot, plot.panels[i].values, corner, pixel);
    body +=
        svg::text({corner.x + width_px * pixel / 2, corner.y - 8}, plot.panels[i].title, "middle");
    if (i % columns == 0) body += draw_ticks(plot.down, height_px, pixel, origin, false);
    if (row == rows - 1) body += draw_ticks(plot.across, width_px, pixel, origin, true);
  }
  body += svg::upright_text({12, (top + bottom) / 2}, plot.down.label);
  body += svg::text({(kPanelsLeft + right) / 2, bottom + 33}, plot.across.label, "middle");
  if (!plot.scale_unit.empty()) body += draw_scale_bar(plot, width_px, pixel, {right, bottom + 50});
  const double bar_height = std::clamp(bottom - top, kShortestBar, kTallestPanel);
  body += draw_colour_bar(plot, right + 12, top, bar_height);
  return svg::document(plot.title, std::ceil(std::max(bottom + 62, top + bar_height + 14)), body);
}

}  // namespace metarig::io
