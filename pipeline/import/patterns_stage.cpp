#include "pipeline/import/patterns_stage.h"

#include <algorithm>
#include <fstream>
#include <nlohmann/json.hpp>

#include "calibration/calibration.h"
#include "calibration/capture/image_spool.h"
#include "calibration/offline/pattern_list.h"
#include "io/images/image_file.h"
#include "io/system/parallel.h"

namespace metarig::pipeline {
namespace {

constexpr const char* kListName = "patterns.csv";
// The list has this name until every picture is written.
constexpr const char* kDraftListName = "patterns.csv.unfinished";

struct PictureList {
  std::vector<io::Seconds> exposures;
  std::function<drivers::Picture(int index)> picture;
};

drivers::DisplayInfo stated_display(const optics::Panel& panel) {
  return {.width_px = panel.width_px, .height_px = panel.height_px, .refresh_hz = panel.refresh_hz};
}

// Whether it starts as our own pictures do, which tells their size and their 8-bit colours.
bool has_png_heading(const std::filesystem::path& file, std::string_view picture) {
  constexpr std::size_t kHeadingBytes = 26;
  std::string heading(kHeadingBytes, 0);
  std::ifstream(file, std::ios::binary).read(heading.data(), kHeadingBytes);
  return picture.starts_with(heading);
}

// Removes an earlier list's pictures, since a shorter list would leave some to be shown by mistake.
// Frames may be named like them, and must stay.
void clear_pattern_folder(const std::filesystem::path& folder, std::string_view picture) {
  io::require_writable(folder / kListName);
  std::vector<std::filesystem::path> earlier;
  const bool listed = exists(folder / kListName) || exists(folder / kDraftListName);
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::filesystem::path& file = entry.path();
    if (!io::names_image(file) || file.filename().string().starts_with('.')) continue;
    const bool numbered = file.stem().string().find_first_not_of("0123456789") == std::string::npos;
    if (!listed || !numbered || file.extension() != ".png" || !has_png_heading(file, picture)) {
      throw io::InputError("{}: holds other images, such as {}; choose another folder",
                           folder.string(), file.filename().string());
    }
    earlier.push_back(file);
  }
  for (const std::filesystem::path& file : earlier) std::filesystem::remove(file);
  std::filesystem::remove(folder / kListName);
}

std::string screen_as_png(const drivers::Picture& picture, const drivers::DisplayInfo& display) {
  io::Array<std::uint8_t> screen({display.height_px, display.width_px, optics::kColours});
  for (int y = 0; !picture.rgb.empty() && y < picture.rgb.extent(0); ++y) {
    std::ranges::copy(picture.rgb.slice(y), &screen(picture.top + y, picture.left, 0));
  }
  return io::encode_png(screen);
}

io::Json write_pictures(const PictureList& list, const drivers::DisplayInfo& display,
                        const std::filesystem::path& folder, const io::Progress& progress) {
  constexpr int kBatch = 16;
  const auto count = static_cast<int>(list.exposures.size());
  std::string table = "file,exposure_s\n";
  for (int i = 0; i < count; ++i) {
    table +=
        fmt::format("{},{:.7g}\n", calibration::picture_name(i, count), list.exposures[i].count());
  }
  clear_pattern_folder(folder, screen_as_png({}, display));
  io::write_atomically(folder / kDraftListName, table);
  for (int first = 0; first < count; first += kBatch) {
    progress.report("patterns", first, count);
    io::parallel_for(std::min(kBatch, count - first), [&](int i) {
      io::write_atomically(folder / calibration::picture_name(first + i, count),
                           screen_as_png(list.picture(first + i), display));
    });
  }
  std::filesystem::rename(folder / kDraftListName, folder / kListName);
  return {{"pictures", count},
          {"list", folder / kListName},
          {"exposure_s", std::reduce(list.exposures.begin(), list.exposures.end()).count()}};
}

io::Json write_images(const PatternsRequest& request, const optics::Mask& mask,
                      const Context& context) {
  const auto measured = calibration::read_calibration(*request.calibration, mask);
  calibration::require_usable(measured, *request.calibration);
  const optics::Layout layout = placed(mask, measured.placement).layout;
  io::DatasetOptions data = request.data;
  data.height = layout.layer.image_height;
  data.width = layout.layer.image_width;
  io::require_writable(request.out / kListName);
  const calibration::ImageSpool images(data, request.split, request.out / kListName);
  const calibration::ImageEncoder encoder(measured.response, measured.dose.brightness,
                                          calibration::ImageWindow(layout, measured.display));
  return write_pictures({std::vector(images.size(), measured.exposure()),
                         [&](int index) { return encoder.encode(images.image(index)).picture; }},
                        measured.display, request.out, context.progress);
}

}  // namespace

io::Json write_patterns(const RigSetup& setup, const PatternsRequest& request,
                        const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  if (request.calibration) return write_images(request, mask, context);
  const drivers::DisplayInfo display = stated_display(setup.bench.display);
  const auto patterns = calibration::calibration_patterns(mask.layout, display, setup.calibration);
  PictureList list{.picture = [&](int index) { return patterns[index].picture; }};
  for (const calibration::ListedPattern& pattern : patterns) {
    list.exposures.emplace_back(pattern.dose.refresh_periods / display.refresh_hz);
  }
  return write_pictures(list, display, request.out, context.progress);
}

rigs::RigInfo unlinked_rig_info(const RigSetup& setup, const io::Shape& frame) {
  return {
      .simulated = setup.backend.simulated,
      .display = stated_display(setup.bench.display),
      .camera = drivers::CameraInfo{.model = "frames from files",
                                    .region = {0, 0, frame[1], frame[0]},
                                    .binning = setup.settings.table("camera").integer("binning", 1),
                                    .bit_depth = setup.bench.camera.bit_depth}};
}

}  // namespace metarig::pipeline
