#include "io/report/svg.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "io/text/text.h"

namespace metarig::io::svg {

double round_step(double least) {
  const double decade = std::pow(10.0, std::floor(std::log10(least)));
  for (const double factor : {1, 2, 5}) {
    if (factor * decade >= least) return factor * decade;
  }
  return 10 * decade;
}

Axis::Axis(const std::vector<double>& values, bool logarithmic, double first_px, double last_px)
    : logarithmic_(logarithmic), first_px_(first_px), last_px_(last_px) {
  constexpr int kMostSteps = 8;
  if (values.empty()) return;
  const auto [least, most] = std::ranges::minmax(values);
  low_ = logarithmic ? std::log10(least) : least;
  high_ = logarithmic ? std::log10(most) : most;
  if (high_ - low_ <= 1e-9 * std::abs(high_) + 1e-100) {
    const double margin = std::abs(high_) > 1e-90 ? 0.1 * std::abs(high_) : 1;
    low_ -= margin;
    high_ += margin;
  }
  step_ = std::max(round_step((high_ - low_) / kMostSteps), logarithmic ? 1.0 : 0.0);
  low_ = step_ * std::floor(low_ / step_ + 1e-6);
  high_ = std::max(low_ + step_, step_ * std::ceil(high_ / step_ - 1e-6));
}

bool Axis::accepts(double value, bool logarithmic) {
  return std::abs(value) < 1e100 && (!logarithmic || value > 1e-100);
}

double Axis::pixel(double value) const {
  const double position = logarithmic_ ? std::log10(value) : value;
  return std::lerp(first_px_, last_px_, (position - low_) / (high_ - low_));
}

std::vector<double> Axis::ticks() const {
  std::vector<double> values;
  for (long i = std::lround(low_ / step_); i <= std::lround(high_ / step_); ++i) {
    values.push_back(logarithmic_ ? std::pow(10.0, i * step_) : i * step_);
  }
  return values;
}

std::string Axis::tick_label(double tick) const {
  if (logarithmic_ || tick == 0) return fmt::format("{:g}", tick);
  const double needed = std::ceil(std::log10(std::abs(tick) / step_)) + 1;
  return fmt::format("{:.{}g}", tick, std::max(6, static_cast<int>(needed)));
}

std::string text(CanvasPoint at, std::string_view words, std::string_view anchor,
                 std::string_view colour) {
  return fmt::format(
      R"(<text x="{:.1f}" y="{:.1f}" dy=".35em" text-anchor="{}" fill="{}">{}</text>)", at.x, at.y,
      anchor, colour, escape_markup(words));
}

std::string upright_text(CanvasPoint at, std::string_view words) {
  return fmt::format(R"svg(<g transform="translate({:.1f} {:.1f}) rotate(-90)">{}</g>)svg", at.x,
                     at.y, text({}, words, "middle"));
}

std::string line(CanvasPoint from, CanvasPoint to, std::string_view colour) {
  return fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}"/>)", from.x, from.y,
                     to.x, to.y, colour);
}

std::string box(CanvasPoint corner, double width, double height, std::string_view colour) {
  return fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}"/>)",
                     corner.x, corner.y, width, height, colour);
}

std::string document(std::string_view title, double height, std::string_view body) {
  return fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" role="img" viewBox="0 0 {0} {1}" width="{0}" )"
      R"(height="{1}" font-family="system-ui,sans-serif" font-size="12"><title>{2}</title>{3})"
      R"(<g font-size="14" font-weight="600">{4}</g>{5}</svg>)"
      "\n",
      kWidth, height, escape_markup(title), box({}, kWidth, height, "#fff"),
      text({8, 16}, title, "start"), body);
}

}  // namespace metarig::io::svg
