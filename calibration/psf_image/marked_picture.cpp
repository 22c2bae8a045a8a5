#include "calibration/psf_image/marked_picture.h"

#include "io/report/picture.h"

namespace metarig::calibration {
namespace {

using Rgb = std::array<std::uint8_t, 3>;
using RgbPicture = io::Array<std::uint8_t>;

constexpr int kPictureSide = 1200;

// A PSF, enlarged or shrunk to fit.
class PsfCanvas {
 public:
  PsfCanvas(const Plane& light, const Plane& clipped, double white)
      : zoom_(1.0 * kPictureSide / std::ranges::max(light.shape())),
        pixels_({extent_of(light.extent(0)), extent_of(light.extent(1)), 3}) {
    for (int y = 0; y < light.extent(0); ++y) {
      for (int x = 0; x < light.extent(1); ++x) {
        const auto grey =
            static_cast<std::uint8_t>(255 * std::sqrt(std::clamp(light(y, x) / white, 0.0, 1.0)));
        paint(y, x, {grey, grey, grey});
      }
    }
    for (int y = 0; y < light.extent(0); ++y) {
      for (int x = 0; x < light.extent(1); ++x) {
        if (clipped(y, x) > 0) paint(y, x, {255, 0, 255});
      }
    }
  }

  void box(Point centre, double side, Rgb colour) {
    const auto at = [&](double place) { return static_cast<int>((place + 0.5) * zoom_); };
    const int left = at(centre.x - side / 2) - 1;
    const int right = at(centre.x + side / 2) + 1;
    const int top = at(centre.y - side / 2) - 1;
    const int bottom = at(centre.y + side / 2) + 1;
    for (int y = top; y <= bottom; ++y) {
      for (int x = left; x <= right; ++x) {
        if (std::min({y - top, bottom - y, x - left, right - x}) < 2) set(y, x, colour);
      }
    }
  }

  const RgbPicture& pixels() const { return pixels_; }

 private:
  int extent_of(int pixels) const { return std::max(1, static_cast<int>(pixels * zoom_)); }

  void set(int y, int x, Rgb colour) {
    if (y < 0 || x < 0 || y >= pixels_.extent(0) || x >= pixels_.extent(1)) return;
    std::ranges::copy(colour, &pixels_(y, x, 0));
  }

  // Where several pixels share one, the brightest wins, so that no small spot is lost.
  void paint(int row, int column, Rgb colour) {
    const int top = std::min(static_cast<int>(row * zoom_), pixels_.extent(0) - 1);
    const int left = std::min(static_cast<int>(column * zoom_), pixels_.extent(1) - 1);
    for (int y = top; y < std::min(std::max(extent_of(row + 1), top + 1), pixels_.extent(0)); ++y) {
      for (int x = left; x < std::min(std::max(extent_of(column + 1), left + 1), pixels_.extent(1));
           ++x) {
        if (colour[0] >= pixels_(y, x, 0)) set(y, x, colour);
      }
    }
  }

  double zoom_;
  RgbPicture pixels_;
};

RgbPicture kernel_panel(const io::Array<float>& kernels, double range) {
  const io::Shape shape{kernels.extent(2), kernels.extent(3)};
  const int planes = kernels.extent(1);
  std::vector<Plane> tiles;
  for (std::size_t at = 0; at < kernels.size(); at += io::element_count(shape)) {
    tiles.emplace_back(shape, std::span(&kernels[at], io::element_count(shape)));
  }
  const auto across = static_cast<int>(std::ceil(std::sqrt(1.0 * kernels.extent(0) / planes)));
  return io::mosaic(tiles, planes * across, io::Palette::kDiverging, -range, range);
}

// The panels side by side under the PSF, each a third as wide as the picture.
RgbPicture with_panels(const RgbPicture& psf, const std::array<RgbPicture, 3>& panels) {
  constexpr int kGap = 12;
  constexpr int kWidth = kPictureSide / 3 - 2 * kGap;
  const int height = std::min(kWidth * panels[0].extent(0) / panels[0].extent(1), kPictureSide);
  RgbPicture whole({psf.extent(0) + height + 2 * kGap, kPictureSide, 3}, 255);
  for (int y = 0; y < psf.extent(0); ++y) {
    std::ranges::copy(psf.slice(y), &whole(y, (kPictureSide - psf.extent(1)) / 2, 0));
  }
  for (int i = 0; i < 3; ++i) {
    const RgbPicture& panel = panels[i];
    for (int y = 0; y < height; ++y) {
      for (int x = 0; x < kWidth; ++x) {
        std::copy_n(&panel(y * panel.extent(0) / height, x * panel.extent(1) / kWidth, 0), 3,
                    &whole(psf.extent(0) + kGap + y, i * kPictureSide / 3 + kGap + x, 0));
      }
    }
  }
  return whole;
}

// A zero order would leave all else black.
double white_for(const Plane& light, const Spots& spots) {
  double white = spots.sites.empty() ? std::ranges::max(light) : 0;
  for (std::size_t i = 1; i < spots.sites.size(); ++i) {
    const drivers::Region box = region_around({{spots.sites[i]}}, light.extent(0), light.extent(1));
    white = std::max<double>(white, std::ranges::max(part_of(light, box)));
  }
  return std::max(white, 1e-30);
}

}  // namespace

io::Array<std::uint8_t> marked_picture(const Plane& light, const Plane& clipped, const Spots& spots,
                                       const KernelMatch* match) {
  const drivers::Region region = region_around(spots, light.extent(0), light.extent(1));
  const Point corner{1.0 * region.left, 1.0 * region.top};
  PsfCanvas canvas(part_of(light, region), part_of(clipped, region), white_for(light, spots));
  if (match == nullptr) {
    for (const TileSite& site : spots.sites)
      canvas.box(site.centre - corner, spots.box, {0, 200, 80});
    return canvas.pixels();
  }
  const io::Array<float>& measured = match->comparison.measured;
  const double side = match->tap_px * (std::max(measured.extent(2), measured.extent(3)) + 1);
  for (const auto& [positive, negative] : match->tiles.centres) {
    canvas.box(positive - corner, side, {255, 70, 50});
    canvas.box(negative - corner, side, {70, 150, 255});
  }
  const auto [low, high] = std::ranges::minmax(match->comparison.wanted);
  const double range = std::max(-low, high);
  return with_panels(canvas.pixels(),
                     {kernel_panel(match->comparison.wanted, range), kernel_panel(measured, range),
                      kernel_panel(difference(measured, match->comparison.wanted), range)});
}

}  // namespace metarig::calibration
