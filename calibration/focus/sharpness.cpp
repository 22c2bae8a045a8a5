#include "calibration/focus/sharpness.h"

#include <algorithm>
#include <cmath>

#include "calibration/frames/image_window.h"
#include "io/seed.h"

namespace metarig::calibration {
namespace {

constexpr int kSharpnessCell = 4;

Plane mean_of_squares(const Plane& frame, int side) {
  Plane means({frame.extent(0) / side, frame.extent(1) / side});
  const float share = 1.F / static_cast<float>(side * side);
  for (int y = 0; y < means.extent(0) * side; ++y) {
    for (int x = 0; x < means.extent(1) * side; ++x)
      means(y / side, x / side) += share * frame(y, x);
  }
  return means;
}

void make_running_sums(io::Array<double>& cells, double scale) {
  for (int y = 1; y < cells.extent(0); ++y) {
    double row = 0;
    for (int x = 1; x < cells.extent(1); ++x) {
      row += scale * cells(y, x);
      cells(y, x) = cells(y - 1, x) + row;
    }
  }
}

}  // namespace

drivers::Picture focus_pattern(const optics::Layout& layout, const drivers::DisplayInfo& display,
                               std::optional<int> only_colour) {
  const int area = layout.layer.image_height * layout.layer.image_width;
  std::vector<std::uint8_t> codes(optics::kColours * area);
  for (int i = 0; i < std::ssize(codes); ++i) {
    const bool lit = (io::derive_seed(0, i % area) >> 63) != 0;
    if (lit && only_colour.value_or(i / area) == i / area) codes[i] = 255;
  }
  return ImageWindow(layout, display).picture(codes);
}

int sharpness_binning(const optics::Layout& layout, const optics::Bench& nominal) {
  constexpr double kPxPerImagePx = 2.5;
  const double footprint_px =
      layout.upscale * nominal.camera_px_per_display_px() / nominal.camera.binning;
  return std::max(static_cast<int>(footprint_px / kPxPerImagePx), 1);
}

SharpnessMap::SharpnessMap(const Plane& frame, int binning) : cell_px_(kSharpnessCell * binning) {
  const Plane light = mean_of_squares(frame, binning);
  const int rows = light.extent(0);
  const int columns = light.extent(1);
  light_ = detail_ = io::Array<double>({rows / kSharpnessCell + 2, columns / kSharpnessCell + 2});
  double squares = 0;
  for (int y = 1; y + 2 < rows; ++y) {
    for (int x = 1; x + 2 < columns; ++x) {
      const Point here = gradient_at(light, y, x);
      const double product =
          here.x * gradient_at(light, y + 1, x).x + here.y * gradient_at(light, y, x + 1).y;
      detail_(y / kSharpnessCell + 1, x / kSharpnessCell + 1) += product;
      light_(y / kSharpnessCell + 1, x / kSharpnessCell + 1) += light(y, x);
      squares += product * product;
    }
  }
  mean_light_dn_ = mean_of(light);
  const double scale =
      mean_light_dn_ > 0 ? 1 / (mean_light_dn_ * mean_light_dn_ * light.size()) : 0;
  sigma_ = scale * std::sqrt(squares);
  make_running_sums(detail_, scale);
  make_running_sums(light_, 1);
}

Estimate SharpnessMap::whole() const { return {detail_[detail_.size() - 1], sigma_}; }

double SharpnessMap::within(const FrameBox& box) const { return sum_within(detail_, box); }

double SharpnessMap::sum_within(const io::Array<double>& running, const FrameBox& box) const {
  const auto cell = [&](double px, int axis) {
    return static_cast<int>(std::clamp(std::round(px / cell_px_), 0.0, running.extent(axis) - 1.0));
  };
  const auto at = [&](double x, double y) { return running(cell(y, 0), cell(x, 1)); };
  const Point low = box.centre - box.half_size;
  const Point high = box.centre + box.half_size;
  return at(high.x, high.y) - at(low.x, high.y) - at(high.x, low.y) + at(low.x, low.y);
}

Point SharpnessMap::shift_onto_light(const std::vector<FrameBox>& boxes, double reach_px) const {
  const int steps = static_cast<int>(reach_px / cell_px_);
  Point best;
  double most = 0;
  for (int down = -steps; down <= steps; ++down) {
    for (int across = -steps; across <= steps; ++across) {
      const Point shift = Point{1.0 * across, 1.0 * down} * cell_px_;
      double sum = 0;
      for (const FrameBox& box : boxes)
        sum += sum_within(light_, {box.centre + shift, box.half_size});
      if (sum <= most) continue;
      most = sum;
      best = shift;
    }
  }
  return best;
}

}  // namespace metarig::calibration
