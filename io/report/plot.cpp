#include "io/report/plot.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "io/report/picture.h"
#include "io/report/svg.h"

namespace metarig::io {
namespace {

constexpr double kPlotTop = 40;
constexpr double kPlotLeft = 72;
constexpr double kPlotRight = svg::kWidth - 24;
constexpr double kLetterWidth = 6.6;
constexpr double kTextRow = 18;

std::string_view series_colour(const Series& series, std::size_t index) {
  // Told apart with the common kinds of colour blindness.
  constexpr std::array<std::string_view, 7> kColours = {
      svg::kAccent, "#d9730d", "#0f9478", "#b5508f", "#56a8dc", "#8a7a12", "#5b6472"};
  if (series.label == "red") return "#d03b30";
  if (series.label == "green") return "#22934c";
  if (series.label == "blue") return "#2f62d8";
  return kColours[index % kColours.size()];
}

struct DrawnPoint {
  double x;
  double y;
  double low;
  double high;
};

std::vector<DrawnPoint> drawable_points(const Series& series, const Plot& plot) {
  std::vector<DrawnPoint> points;
  for (std::size_t i = 0; i < std::min(series.x.size(), series.y.size()); ++i) {
    const double y = series.y[i];
    if (!svg::Axis::accepts(series.x[i], plot.log_x) || !svg::Axis::accepts(y, plot.log_y))
      continue;
    const double error = i < series.y_error.size() ? series.y_error[i] : 0;
    const auto or_y = [&](double end) { return svg::Axis::accepts(end, plot.log_y) ? end : y; };
    points.push_back({series.x[i], y, or_y(y - error), or_y(y + error)});
  }
  return points;
}

std::string draw_series(const std::vector<DrawnPoint>& points, Mark mark, std::string_view colour,
                        const svg::Axis& across, const svg::Axis& up) {
  const bool dotted = mark == Mark::kPoints || mark == Mark::kLineAndPoints || points.size() == 1;
  std::string path;
  std::string marks;
  for (const DrawnPoint& point : points) {
    const double x = across.pixel(point.x);
    const double y = up.pixel(point.y);
    path += fmt::format("{:.1f},{:.1f} ", x, y);
    if (point.high > point.low) {
      marks += svg::line({x, up.pixel(point.low)}, {x, up.pixel(point.high)}, colour);
    }
    if (dotted) marks += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="2.6"/>)", x, y);
  }
  if (mark != Mark::kPoints) {
    marks +=
        fmt::format(R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="1.8"{}/>)", path,
                    colour, mark == Mark::kDashedLine ? R"( stroke-dasharray="6 4")" : "");
  }
  return fmt::format(R"(<g fill="{}">{}</g>)", colour, marks);
}

std::string draw_x_axis(const svg::Axis& axis, std::string_view label, double bottom) {
  std::string drawn;
  const std::vector<double> ticks = axis.ticks();
  for (const double tick : ticks) {
    const double x = axis.pixel(tick);
    drawn += svg::line({x, kPlotTop}, {x, bottom}, svg::kGrid);
    drawn += svg::text({x, bottom + 13}, axis.tick_label(tick), "middle");
  }
  const double middle = (axis.pixel(ticks.front()) + axis.pixel(ticks.back())) / 2;
  return drawn + svg::text({middle, bottom + 33}, label, "middle");
}

// Where there are many, only every so many get their name.
std::string draw_named_x_axis(const svg::Axis& axis, const Plot& plot, double bottom) {
  constexpr std::size_t kMostNames = 8;
  std::string drawn;
  const std::size_t stride = (plot.x_names.size() + kMostNames - 1) / kMostNames;
  for (std::size_t i = 0; i < plot.x_names.size(); i += stride) {
    const double x = axis.pixel(static_cast<double>(i));
    drawn += svg::line({x, kPlotTop}, {x, bottom}, svg::kGrid);
    drawn += svg::text({x, bottom + 13}, plot.x_names[i], "middle");
  }
  return drawn + svg::text({(kPlotLeft + kPlotRight) / 2, bottom + 33}, plot.x_label, "middle");
}

// Moves `pen` to the last row that it fills.
std::string draw_legend(const std::vector<Series>& all, svg::CanvasPoint& pen) {
  std::string drawn;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (all[i].label.empty()) continue;
    const double width = 34 + kLetterWidth * all[i].label.size();
    if (drawn.empty() || pen.x + width > svg::kWidth) pen = {kPlotLeft, pen.y + kTextRow};
    drawn += svg::box({pen.x, pen.y - 2}, 14, 4, series_colour(all[i], i));
    drawn += svg::text({pen.x + 19, pen.y}, all[i].label, "start");
    pen.x += width;
  }
  return drawn;
}

std::string draw_cell(const HeatMap& map, int row, int column, svg::CanvasPoint corner,
                      svg::CanvasPoint size, double share) {
  const auto [red, green, blue] = palette_colour(Palette::kBlues, share);
  std::string drawn = svg::box(corner, size.x - 2, size.y - 2,
                               fmt::format("#{:02x}{:02x}{:02x}", red, green, blue));
  if (size.x < 44) return drawn;
  const std::string_view ink = share > 0.55 ? "#fff" : svg::kInk;
  const double x = corner.x + size.x / 2;
  const double y = corner.y + size.y / 2;
  const bool with_error = !map.errors.empty() && size.y > 2 * kTextRow;
  const double value = map.values(row, column);
  const std::string shown =
      with_error ? fmt::format("{:.4f}", value) : fmt::format("{:.4g}", value);
  drawn += svg::text({x, with_error ? y - 8 : y}, shown, "middle", ink);
  if (!with_error) return drawn;
  return drawn +
         svg::text({x, y + 8}, fmt::format("± {:.4f}", map.errors(row, column)), "middle", ink);
}

}  // namespace

std::string to_svg(const Plot& plot) {
  constexpr double kBottom = 290;
  std::vector<std::vector<DrawnPoint>> points;
  std::vector<double> xs;
  std::vector<double> ys;
  for (const Series& series : plot.series) {
    for (const DrawnPoint& point : points.emplace_back(drawable_points(series, plot))) {
      xs.push_back(point.x);
      ys.insert(ys.end(), {point.low, point.high});
    }
  }
  const bool named = !plot.x_names.empty();
  if (named) xs = {0, static_cast<double>(plot.x_names.size() - 1)};
  const double inset = named ? 30 : 0;
  const svg::Axis across(xs, plot.log_x, kPlotLeft + inset, kPlotRight - inset);
  const svg::Axis up(ys, plot.log_y, kBottom, kPlotTop);
  std::string body =
      named ? draw_named_x_axis(across, plot, kBottom) : draw_x_axis(across, plot.x_label, kBottom);
  for (const double tick : up.ticks()) {
    body += svg::line({kPlotLeft, up.pixel(tick)}, {kPlotRight, up.pixel(tick)}, svg::kGrid);
    body += svg::text({kPlotLeft - 6, up.pixel(tick)}, up.tick_label(tick), "end");
  }
  body += svg::upright_text({12, (kPlotTop + kBottom) / 2}, plot.y_label);
  for (std::size_t i = 0; i < points.size(); ++i) {
    body +=
        draw_series(points[i], plot.series[i].mark, series_colour(plot.series[i], i), across, up);
  }
  svg::CanvasPoint pen{0, kBottom + 36};
  body += draw_legend(plot.series, pen);
  return svg::document(plot.title, pen.y + 14, body);
}

std::string to_svg(const BarChart& chart) {
  constexpr double kBarPitch = 30;
  std::vector<Bar> bars = chart.bars;
  std::erase_if(bars, [](const Bar& bar) { return !svg::Axis::accepts(bar.value, false); });
  std::vector<double> values = {0};
  double left = kPlotLeft;
  for (const Bar& bar : bars) {
    values.push_back(bar.interval ? bar.interval->second : bar.value);
    left = std::max(left, std::min(16 + kLetterWidth * bar.label.size(), 0.55 * svg::kWidth));
  }
  const svg::Axis axis(values, false, left, kPlotRight - 24);
  const double bottom = kPlotTop + kBarPitch * bars.size();
  std::string body = draw_x_axis(axis, chart.value_label, bottom);
  double y = kPlotTop + kBarPitch / 2;
  for (const Bar& bar : bars) {
    double end = axis.pixel(bar.value);
    body += svg::text({left - 8, y}, bar.label, "end");
    body += svg::box({left, y - 9}, end - left, 18, bar.muted ? "#b4bcc8" : "#5b93d0");
    if (bar.interval) {
      const double start = axis.pixel(bar.interval->first);
      end = axis.pixel(bar.interval->second);
      body += svg::line({start, y}, {end, y}, svg::kInk);
      for (const double x : {start, end}) body += svg::line({x, y - 4}, {x, y + 4}, svg::kInk);
    }
    body += svg::text({end + 6, y}, fmt::format("{:.4g}", bar.value), "start");
    y += kBarPitch;
  }
  return svg::document(chart.title, bottom + 48, body);
}

std::string to_svg(const HeatMap& map) {
  constexpr double kLeft = 110;
  const int rows = static_cast<int>(map.rows.size());
  const int columns = static_cast<int>(map.columns.size());
  const svg::CanvasPoint size{(kPlotRight - kLeft) / std::max(columns, 1),
                              std::clamp(240.0 / std::max(rows, 1), kTextRow, 80.0)};
  const double bottom = kPlotTop + rows * size.y;
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  for (const double value : map.values) {
    low = std::fmin(low, value);
    high = std::fmax(high, value);
  }

  std::string body = svg::upright_text({12, (kPlotTop + bottom) / 2}, map.row_label);
  body += svg::text({(kLeft + kPlotRight) / 2, bottom + 33}, map.column_label, "middle");
  for (int column = 0; column < columns; ++column) {
    body +=
        svg::text({kLeft + (column + 0.5) * size.x, bottom + 13}, map.columns[column], "middle");
  }
  for (int row = 0; row < rows; ++row) {
    const double y = kPlotTop + row * size.y;
    body += svg::text({kLeft - 8, y + size.y / 2}, map.rows[row], "end");
    for (int column = 0; column < columns; ++column) {
      const double value = map.values(row, column);
      if (!std::isfinite(value)) continue;
      const double share = high > low ? (value - low) / (high - low) : 0.5;
      body += draw_cell(map, row, column, {kLeft + column * size.x, y}, size, share);
    }
  }
  return svg::document(map.title, bottom + 48, body);
}

}  // namespace metarig::io
