#pragma once

#include <string>
#include <string_view>
#include <vector>

// What the charts of io/report/plot.h are drawn with.
namespace metarig::io::svg {

inline constexpr int kWidth = 560;
inline constexpr std::string_view kInk = "#1c2430";
inline constexpr std::string_view kGrid = "#e3e7ed";
inline constexpr std::string_view kAccent = "#2563a8";

struct CanvasPoint {
  double x = 0;
  double y = 0;
};

// The smallest of 1, 2 or 5 times a power of ten that reaches `least`.
double round_step(double least);

// Maps values to pixels, over a range widened to round numbers.
class Axis {
 public:
  // `values` are those that accepts() lets through; there may be none.
  Axis(const std::vector<double>& values, bool logarithmic, double first_px, double last_px);

  static bool accepts(double value, bool logarithmic);
  double pixel(double value) const;
  std::vector<double> ticks() const;
  std::string tick_label(double tick) const;

 private:
  bool logarithmic_;
  double first_px_;
  double last_px_;
  // In decades when logarithmic.
  double low_ = 0;
  double high_ = 1;
  double step_ = 1;
};

// `anchor` is "start", "middle" or "end".
std::string text(CanvasPoint at, std::string_view words, std::string_view anchor,
                 std::string_view colour = kInk);
// Centred, reading upwards.
std::string upright_text(CanvasPoint at, std::string_view words);
std::string line(CanvasPoint from, CanvasPoint to, std::string_view colour);
std::string box(CanvasPoint corner, double width, double height, std::string_view colour);
std::string document(std::string_view title, double height, std::string_view body);

}  // namespace metarig::io::svg
