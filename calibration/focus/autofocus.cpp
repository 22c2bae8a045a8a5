#include "calibration/focus/autofocus.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "calibration/focus/scan_camera.h"
#include "io/seed.h"
#include "rigs/axes/axes.h"

namespace metarig::calibration {
namespace {

constexpr int kUsualFocusFrames = 45;
constexpr io::Seconds kLongestFocusExposure{3};

// The f-number of the round aperture that blurs as much as the mask's.
double blurring_f_number(const optics::Mask& mask, const optics::Bench& nominal) {
  if (!mask.has_phase() && nominal.f_number > 0) return nominal.f_number;
  const auto& lens = mask.layout.lens;
  const double periods = lens ? lens->diameter_periods[1] : std::sqrt(4. / 3);
  return 1e3 * nominal.display.pitch_um * nominal.magnification /
         (nominal.colours.design_wavelength_nm[1] * periods);
}

// A search in white that halves its step about the sharpest frame, and then a scan in each colour
// across the peak. Both go upwards where they can, since a step down costs a run-up.
class FocusScan {
 public:
  FocusScan(rigs::Rig& rig, const optics::Mask& mask, const optics::Bench& nominal,
            const FocusOptions& options, const io::Progress& progress)
      : rig_(rig),
        devices_(rig.info()),
        axes_(rigs::axes_with(rig, rigs::kFocusAxis)),
        axis_(rigs::axis_named(axes_.options(), rigs::kFocusAxis)),
        nominal_(nominal),
        options_(options),
        layout_(options.calibration != nullptr ? placed(mask, options.calibration->placement).layout
                                               : mask.layout),
        f_number_(blurring_f_number(mask, nominal)),
        depth_um_(f_number_ * layout_.upscale * nominal.display.pitch_um * nominal.magnification),
        progress_([this, &progress](const io::Step&) {
          const int done = camera_ ? grabber_->counts().frames / options_.frames_to_average : 0;
          progress.report("focus", std::min(done, kUsualFocusFrames - 1), kUsualFocusFrames);
          return true;
        }) {
    choose_range();
  }

  FocusResult run() {
    result_.start_um = axes_.read(axis_.name, progress_);
    // A dark bench is found out before anything moves.
    prepare_camera();
    try {
      search();
      scan_across(result_.search.rough_peak_um());
      analyse();
    } catch (const NoBestFocus&) {
      axes_.move(axis_.name, std::clamp(result_.start_um, axis_.min, axis_.max), progress_);
      throw;
    }
    result_.reached_um = axes_.move(axis_.name, settable(result_.best_um.value), progress_);
    result_.frames = grabber_->counts().frames;
    result_.exposure = camera_->exposure();
    result_.duration = grabber_->elapsed();
    return result_;
  }

 private:
  void choose_range() {
    for (const auto& end : {options_.from_um, options_.to_um}) {
      if (end) rigs::require_within_limits(axis_, *end);
    }
    // The lowest position still has its run-up.
    low_um_ = options_.from_um.value_or(axis_.min +
                                        std::min(axis_.backlash, (axis_.max - axis_.min) / 4));
    high_um_ = options_.to_um.value_or(axis_.max);
    if (low_um_ < high_um_) return;
    throw io::InputError("a search for the focus must go upwards, and not from {:g} to {:g} µm",
                         low_um_, high_um_);
  }

  void prepare_camera() {
    rig_.name_next_frames(io::derive_seed(options_.seed, "focus"));
    grabber_.emplace(rig_, [this] { progress_.report("focus", 0, 0); });
    grabber_->limit_frames_to(nominal_.camera.longest_frame());
    const Calibration* known = options_.calibration;
    camera_.emplace(*grabber_, devices_, ImageWindow(layout_, devices_.display),
                    known != nullptr ? std::optional(known->timing) : std::nullopt);
    camera_->expose_for(focus_pattern(layout_, devices_.display), kLongestFocusExposure);
    camera_->average(options_.frames_to_average);
  }

  // No focus needs fractions of a micrometre, and a person can set a screw to about five.
  double settable(double position_um) const {
    const double step = axis_.driver == "manual" ? 5 : 1;
    return std::clamp(std::round(position_um / step) * step, low_um_, high_um_);
  }

  void go_to(double position_um) {
    axes_.move(axis_.name, position_um, progress_);
    camera_->distrust_held_frames();
  }

  // Far from focus only coarse detail is left, so frames are binned to suit the step.
  double coarse_sharpness(const Plane& frame, double step_um) const {
    const double blur_px = step_um / f_number_ / nominal_.camera.pitch_um / devices_.camera.binning;
    const int most = std::max(std::min(frame.extent(0), frame.extent(1)) / 16, 1);
    const int binning =
        std::max(static_cast<int>(blur_px / 4), sharpness_binning(layout_, nominal_));
    return SharpnessMap(frame, std::min(binning, most)).whole().value;
  }

  void search() {
    constexpr int kFirstSteps = 4;
    const drivers::Picture white = focus_pattern(layout_, devices_.display);
    std::map<double, Plane> frames;
    const auto visit = [&](double wanted_um) {
      const double position_um = settable(wanted_um);
      if (frames.contains(position_um)) return;
      go_to(position_um);
      frames[position_um] = camera_->take(white);
    };
    double step_um = (high_um_ - low_um_) / kFirstSteps;
    for (int i = 0; i <= kFirstSteps; ++i) visit(low_um_ + i * step_um);
    for (;;) {
      std::vector<double> positions_um;
      std::vector<double> values;
      for (const auto& [position_um, frame] : frames) {
        positions_um.push_back(position_um);
        values.push_back(coarse_sharpness(frame, step_um));
      }
      result_.search = fit_focus_curve(positions_um, values);
      if (step_um <= 2 * depth_um_) return;
      step_um /= 2;
      const double best_um = positions_um[result_.search.sharpest()];
      visit(best_um - step_um);
      visit(best_um + step_um);
    }
  }

  // False if the scan has that position already, as it has when it comes up against its range.
  bool add_to_scan(double wanted_um) {
    const double position_um = settable(wanted_um);
    if (stack_.has(position_um)) return false;
    go_to(position_um);
    FocusStack::ColourMaps maps;
    maps.reserve(optics::kColours);
    for (int colour = 0; colour < optics::kColours; ++colour) {
      maps.emplace_back(camera_->take(focus_pattern(layout_, devices_.display, colour)),
                        sharpness_binning(layout_, nominal_));
    }
    stack_.add(position_um, std::move(maps));
    return true;
  }

  // It goes on to either side, in growing strides, until every colour has passed its peak.
  void scan_across(double centre_um) {
    constexpr int kStepsEachWay = 3;
    constexpr int kMostAdded = 4;
    constexpr double kPastPeak = 0.75;
    double step_um = std::min(0.55 * depth_um_, (high_um_ - low_um_) / (2 * kStepsEachWay));
    const double reach_um = kStepsEachWay * step_um;
    centre_um = std::max(std::min(centre_um, high_um_ - reach_um), low_um_ + reach_um);
    for (int i = -kStepsEachWay; i <= kStepsEachWay; ++i) add_to_scan(centre_um + i * step_um);
    for (int added = 0; added < kMostAdded; ++added) {
      const std::vector<double> at = stack_.positions_um();
      double below = 0;
      double above = 0;
      for (const int colour : stack_.lit_colours()) {
        const std::vector<double> values = stack_.curve(colour).sharpness;
        if (at.front() > low_um_) below = std::max(below, values.front());
        if (at.back() < high_um_) above = std::max(above, values.back());
      }
      if (std::max(below, above) < kPastPeak) return;
      step_um *= 1.4;
      if (!add_to_scan(above > below ? at.back() + step_um : at.front() - step_um)) return;
    }
  }

  // Without a calibration the tiles are taken to lie upright, wherever they catch the most light.
  std::vector<FrameBox> tile_boxes() const {
    const drivers::CameraInfo& camera = devices_.camera;
    const double scale = nominal_.camera_px_per_display_px() / camera.binning;
    const Point middle{0.5 * nominal_.camera.width_px / camera.binning - camera.region.left,
                       0.5 * nominal_.camera.height_px / camera.binning - camera.region.top};
    const Point half{0.5 * layout_.upscale * layout_.layer.image_width,
                     0.5 * layout_.upscale * layout_.layer.image_height};
    std::vector<FrameBox> boxes;
    for (const TileOffset tile : all_tiles(layout_)) {
      const Point centre = Point{1.0 * tile.column, 1.0 * tile.row} * layout_.upscale;
      FrameBox& box = boxes.emplace_back(FrameBox{middle + centre * scale, half * scale});
      if (options_.calibration == nullptr) continue;
      const Geometry& geometry = options_.calibration->geometry;
      const Point corner = geometry.camera_step(half);
      box.centre = geometry.camera_from_display(centre);
      box.half_size = {std::abs(corner.x), std::abs(corner.y)};
    }
    if (options_.calibration != nullptr) return boxes;
    return stack_.moved_onto_light(boxes, camera.region.height / 8.0);
  }

  void analyse() {
    if (stack_.lit_colours().empty()) {
      throw NoBestFocus(
          "no position from {:g} to {:g} µm shows the pattern's detail above the noise. The focus "
          "may lie outside that range; on a faint bench, average more frames",
          low_um_, high_um_);
    }
    result_.scan =
        stack_.analyse(tile_boxes(), 1e-3 * nominal_.camera.pitch_um * devices_.camera.binning);
    const FocusCurve& overall = result_.scan.overall;
    if (overall.peak) {
      result_.best_um = overall.peak->position_um;
      return;
    }
    const double best_um = overall.positions_um[overall.sharpest()];
    if (best_um <= settable(low_um_) || best_um >= settable(high_um_)) {
      throw NoBestFocus(
          "the frames are sharpest at {:g} µm, which is the end of the search, so the best focus "
          "lies beyond it. Move the camera by hand, or widen the range if that is safe",
          best_um);
    }
    throw NoBestFocus(
        "the sharpness has no clear peak from {:g} to {:g} µm. Check that the axis moves the "
        "camera along the beam; on a faint bench, average more frames",
        overall.positions_um.front(), overall.positions_um.back());
  }

  rigs::Rig& rig_;
  rigs::RigInfo devices_;
  rigs::Axes& axes_;
  const rigs::AxisOptions& axis_;
  const optics::Bench& nominal_;
  const FocusOptions& options_;
  optics::Layout layout_;
  double f_number_;
  double depth_um_;  // the defocus that blurs a point to the width of an image pixel
  double low_um_ = 0;
  double high_um_ = 0;
  io::Progress progress_;
  std::optional<FrameGrabber> grabber_;
  std::optional<ScanCamera> camera_;
  FocusStack stack_;
  FocusResult result_;
};

}  // namespace

FocusResult autofocus(rigs::Rig& rig, const optics::Mask& mask, const optics::Bench& nominal,
                      const FocusOptions& options, const io::Progress& progress) {
  FocusResult result = FocusScan(rig, mask, nominal, options, progress).run();
  progress.report("focus", kUsualFocusFrames, kUsualFocusFrames);
  return result;
}

}  // namespace metarig::calibration
