#pragma once

#include <span>
#include <vector>

#include "calibration/frames/plane.h"
#include "optics/layout/orientation.h"

// The taps around a place in a PSF, and what a kernel would put there. A window is planes × side ×
// side taps, one more each way than a kernel, so that a misplaced one scores badly.
namespace metarig::calibration {

inline double length_of(std::span<const float> values) {
  return std::sqrt(optics::dot(values, values));
}

// Every step of whole half taps, up to `reach` along each axis.
std::vector<Point> half_steps(double reach);
std::vector<Point> moved_by(std::vector<Point> places, Point step);

class WindowReader {
 public:
  // `psf` is planes × rows × columns, and must outlive this.
  WindowReader(const io::Array<float>& psf, double samples_per_tap,
               const io::Array<float>& kernels);

  int planes() const { return psf_.extent(0); }
  int radius() const { return radius_; }
  int size() const { return planes() * (2 * radius_ + 1) * (2 * radius_ + 1); }

  WindowReader with_radius(int radius) const;
  // Whether all is seen for so many taps around a place.
  bool sees(Point place, int reach) const;

  // `place` is in taps from the first sample. What is not seen reads as dark.
  void read(Point place, std::span<float> window) const;
  // One row for each place.
  io::Array<float> read(const std::vector<Point>& places) const;
  // All planes together, with one sample for each tap.
  Plane overview() const;

  // Scales each plane so that its light at `places` is in proportion to the kernels' in that
  // colour.
  void balance_colours(const std::vector<Point>& places, const io::Array<float>& templates);
  // K × size(): positive less negative tile of each kernel, on a mask that lies that way.
  io::Array<float> templates(const io::Array<float>& kernels, optics::Orientation turn) const;
  // The reverse, for one window: planes × h × w.
  void to_kernel(std::span<const float> window, optics::Orientation turn, int height, int width,
                 std::span<float> kernel) const;

 private:
  float sample(int plane, double y, double x) const;
  int index_of_tap(int plane, int down, int across, optics::Orientation turn) const;

  const io::Array<float>& psf_;
  double samples_per_tap_;
  int radius_;
  std::vector<float> gains_;
};

}  // namespace metarig::calibration
