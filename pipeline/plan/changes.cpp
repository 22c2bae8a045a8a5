#include "pipeline/plan/changes.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>
#include <optional>

#include "io/error.h"
#include "optics/design/assessment.h"

namespace metarig::pipeline {
namespace {

struct Change {
  const char* name;
  std::vector<std::string> overrides;
};

// What one image pixel gets, in proportion.
struct PixelLight {
  PixelLight(const optics::Bench& bench, const optics::Layout& layout, io::Seconds frame) {
    const optics::Sensor& camera = bench.camera;
    const double pixels = std::pow(layout.upscale * bench.camera_px_per_display_px(), 2);
    const optics::Crosstalk crosstalk = bench.colours.crosstalk();
    all = bench.white_e_per_s * pixels;
    // One gain serves all colours, so the weakest counts most.
    own_colours = all / bench.colours.total_light() /
                  (1 / crosstalk[0][0] + 1 / crosstalk[1][1] + 1 / crosstalk[2][2]);
    floor = pixels * (std::pow(camera.read_noise_e / camera.binning, 2) +
                      camera.dark_current_e_per_s * frame.count());
  }

  double all;
  double own_colours;
  double floor;  // as a variance
};

// Where each colour's band has the most signal for its shot noise. What other colours and other
// sub-masks add there is noise alone.
std::vector<int> best_centres(const optics::Bench& bench, double bandwidth_nm) {
  constexpr int kReachNm = 35;
  const optics::Spectra& spectra = *bench.spectra;
  const auto sum_at = [](const io::Spectrum& curves, double nm) {
    return curves.at(0, nm) + curves.at(1, nm) + curves.at(2, nm);
  };
  std::vector<int> centres;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const auto merit = [&](int centre) {
      double own = 0;
      double all = 0;
      for (int step = 0; step <= bandwidth_nm; ++step) {
        const double nm = centre - bandwidth_nm / 2 + step;
        own +=
            spectra.display.at(colour, nm) * spectra.pce.at(colour, nm) * spectra.sensor.at(0, nm);
        all += sum_at(spectra.display, nm) * sum_at(spectra.pce, nm) * spectra.sensor.at(0, nm);
      }
      return all > 0 ? own * own / all : 0;
    };
    const auto now = static_cast<int>(std::lround(bench.colours.design_wavelength_nm[colour]));
    int best = now;
    for (int nm = now - kReachNm; nm <= now + kReachNm; ++nm) {
      if (merit(nm) > merit(best)) best = nm;
    }
    centres.push_back(best);
  }
  return centres;
}

void add_filter_changes(const RigSetup& setup, std::vector<Change>& changes) {
  const io::Config optics = setup.settings.table("optics");
  const io::Config filter = optics.table("filter");
  if (!optics.has("filter") || filter.has("file") || !filter.flag("enabled", true)) return;
  const double width_nm = filter.number("bandwidth_nm", optics::BandFilter{}.bandwidth_nm);
  for (const double factor : {0.5, 1.5}) {
    changes.push_back(
        {"filter width", {fmt::format("optics.filter.bandwidth_nm={:g}", factor * width_nm)}});
  }
  const std::string centres =
      fmt::format("[{}]", fmt::join(best_centres(setup.bench, width_nm), ","));
  Change moved{"filter centres", {"optics.design_wavelength_nm=" + centres}};
  if (filter.has("centres_nm")) moved.overrides.push_back("optics.filter.centres_nm=" + centres);
  changes.push_back(moved);
}

Change wider_aperture(const optics::Bench& bench) {
  constexpr double kUsualFNumber = 2.8;
  const double f_number =
      bench.lens ? bench.f_number / std::numbers::sqrt2
                 : std::min(bench.f_number > 0 ? bench.f_number : kUsualFNumber, kUsualFNumber);
  return {"aperture", {fmt::format("optics.f_number={:.2g}", f_number), "optics.fill_lens=true"}};
}

class Trials {
 public:
  Trials(const RigSource& rig, const optics::Bench& bench, const optics::Layout& layout,
         const calibration::Forecast& expected)
      : rig_(rig),
        layer_(layout.layer),
        frame_(expected.exposure / expected.dose.frames),
        now_(bench, layout, frame_),
        shot_share_(expected.shot_noise_share) {}

  // Returns whether the rig file allows the change and the tiles fit.
  bool add(const Change& change) {
    RigSource changed = rig_;
    changed.overrides.insert(changed.overrides.end(), change.overrides.begin(),
                             change.overrides.end());
    try {
      const RigSetup setup = load_rig(changed);
      ranked_.push_back(describe(change, setup.bench, layout_on(setup)));
      return true;
    } catch (const io::InputError&) {
      return false;
    }
  }

  io::Json ranked() {
    std::ranges::stable_sort(ranked_, std::greater<>(), [](const io::Json& change) {
      return change.at("snr_gain_db").get<double>();
    });
    return ranked_;
  }

 private:
  optics::Layout layout_on(const RigSetup& setup) const {
    optics::LayoutOptions options = setup.layout;
    options.image_height = layer_.image_height;
    options.image_width = layer_.image_width;
    options.stride = layer_.stride;
    options.padding = layer_.padding;
    return optics::plan_layout(layer_.kernel_count, layer_.kernel_height, layer_.kernel_width,
                               options, setup.bench);
  }

  io::Json describe(const Change& change, const optics::Bench& bench,
                    const optics::Layout& layout) const {
    const PixelLight then(bench, layout, frame_);
    const double signal = then.own_colours / now_.own_colours;
    const double noise = shot_share_ * then.all / now_.all +
                         (now_.floor > 0 ? (1 - shot_share_) * then.floor / now_.floor : 0);
    return {{"change", change.name},
            {"set", change.overrides},
            {"light_factor", then.all / now_.all},
            {"snr_gain_db", 10 * std::log10(signal * signal / noise)},
            {"smear_px", optics::smear_px(layout, bench.colours)}};
  }

  const RigSource& rig_;
  optics::Layer layer_;
  io::Seconds frame_;
  PixelLight now_;
  double shot_share_;
  std::vector<io::Json> ranked_;
};

}  // namespace

io::Json rank_changes(const RigSource& rig, const optics::Bench& bench,
                      const optics::Layout& layout, const calibration::Forecast& expected) {
  std::vector<Change> changes{wider_aperture(bench)};
  add_filter_changes(load_rig(rig), changes);
  // A frame must keep two pixels across an image pixel.
  const int binning = static_cast<int>(layout.upscale * bench.camera_px_per_display_px() / 2);
  if (binning > bench.camera.binning) {
    changes.push_back({"binning", {fmt::format("camera.binning={}", binning)}});
  }
  Trials trials(rig, bench, layout, expected);
  for (const Change& change : changes) trials.add(change);

  const std::string larger = fmt::format("layout.upscale={}", layout.upscale + 1);
  if (trials.add({"upscale", {larger}})) return trials.ranked();
  trials.add({"upscale", {larger, "layout.pilots=false", "layout.margin_percent=5"}});
  constexpr double kStep = 0.05;
  for (int step = static_cast<int>(std::ceil(bench.magnification / kStep)) - 1; step > 0; --step) {
    const std::string smaller = fmt::format("optics.magnification={:.2f}", step * kStep);
    if (trials.add({"magnification", {smaller, larger}})) break;
  }
  return trials.ranked();
}

}  // namespace metarig::pipeline
