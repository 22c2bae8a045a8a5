#include "io/report/plot_csv.h"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "io/text/csv.h"

namespace metarig::io {

std::string to_csv(const Plot& plot) {
  std::string text = csv_line({"Series", plot.x_label, plot.y_label, "Uncertainty"});
  for (const Series& series : plot.series) {
    for (std::size_t i = 0; i < std::min(series.x.size(), series.y.size()); ++i) {
      const Json error = i < series.y_error.size() ? Json(series.y_error[i]) : Json();
      text += csv_line({series.label, series.x[i], series.y[i], error});
    }
  }
  return text;
}

std::string to_csv(const BarChart& chart) {
  std::string text = csv_line({"Label", chart.value_label, "Interval from", "Interval to"});
  for (const Bar& bar : chart.bars) {
    text += bar.interval
                ? csv_line({bar.label, bar.value, bar.interval->first, bar.interval->second})
                : csv_line({bar.label, bar.value, nullptr, nullptr});
  }
  return text;
}

std::string to_csv(const HeatMap& map) {
  std::string text = csv_line({map.row_label, map.column_label, "Value", "Uncertainty"});
  for (std::size_t row = 0; row < map.rows.size(); ++row) {
    for (std::size_t column = 0; column < map.columns.size(); ++column) {
      const Json error = map.errors.empty() ? Json() : Json(map.errors(row, column));
      text += csv_line({map.rows[row], map.columns[column], map.values(row, column), error});
    }
  }
  return text;
}

std::string to_csv(const ImagePlot& plot) {
  std::string text = csv_line({"Panel", plot.down.label, plot.across.label, plot.value_label});
  for (const auto& [title, values] : plot.panels) {
    std::string panel = csv_line(Json::array({title}));
    panel.resize(panel.rfind('\r'));
    for (int row = 0; row < values.extent(0); ++row) {
      for (int column = 0; column < values.extent(1); ++column) {
        text += fmt::format("{},{:g},{:g},{}\r\n", panel, plot.down.first + row * plot.down.step,
                            plot.across.first + column * plot.across.step, values(row, column));
      }
    }
  }
  return text;
}

}  // namespace metarig::io
