#include "calibration/offline/kept_frames.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "calibration/offline/pattern_list.h"
#include "io/arrays/npy.h"
#include "io/error.h"
#include "io/storage/provenance.h"

namespace metarig::calibration {
namespace {

constexpr int kFramesRecordVersion = 1;
constexpr const char* kFramesRecordName = "frames.json";

}  // namespace

const FramesRecord::Stretch& FramesRecord::stretch_of(int frame) const {
  return *std::prev(std::ranges::upper_bound(stretches, frame, {}, &Stretch::first));
}

std::optional<FramesRecord> read_frames_record(const std::filesystem::path& folder) {
  const std::filesystem::path file = folder / kFramesRecordName;
  if (std::error_code absent; !exists(file, absent)) return std::nullopt;
  // Another program may have left a file of that name.
  if (const io::Json any = io::read_json(file); !any.is_object() || !any.contains("mask_id")) {
    return std::nullopt;
  }
  const io::Json stored = io::read_stored_json(file, kFramesRecordVersion);
  FramesRecord record;
  try {
    record = {stored.at("identity"),
              stored.at("mask_id"),
              stored.at("simulated"),
              {stored.at("quarter_turns"), stored.at("mirrored")}};
    stored.at("unmatched").get_to(record.unmatched);
    for (const io::Json& stretch : stored.at("stretches")) {
      record.stretches.push_back({stretch.at("first"),
                                  io::Seconds(stretch.at("exposure_s").get<double>()),
                                  stretch.at("brightness")});
    }
  } catch (const io::Json::exception& error) {
    throw io::InputError("{}: is damaged: {}", file.string(), error.what());
  }
  const auto is_lit = [](const FramesRecord::Stretch& stretch) {
    return stretch.exposure.count() > 0 && stretch.brightness > 0;
  };
  if (record.stretches.empty() || record.stretches[0].first != 0 ||
      !std::ranges::is_sorted(record.stretches, {}, &FramesRecord::Stretch::first) ||
      !std::ranges::all_of(record.stretches, is_lit)) {
    throw io::InputError("{}: its stretches are damaged", file.string());
  }
  return record;
}

FrameKeeper::FrameKeeper(std::filesystem::path folder, std::string identity, int stored, int count)
    : folder_(std::move(folder)), count_(count), record_{std::move(identity)} {
  io::require_writable(folder_ / kFramesRecordName);
  const std::optional<FramesRecord> earlier = read_frames_record(folder_);
  if (earlier ? earlier->identity != record_.identity : !is_empty(folder_)) {
    throw io::InputError(
        "{}: holds files that are not this capture's frames; choose another folder",
        folder_.string());
  }
  if (earlier) record_ = *earlier;
  for (int index = 0; index < stored; ++index) {
    if (earlier && exists(file_of(index))) continue;
    throw io::InputError(
        "{}: is missing, though its sample is stored; to keep every frame, capture to a new --out",
        file_of(index).string());
  }
}

void FrameKeeper::begin(int first, const Calibration& calibration) {
  record_.mask_id = calibration.mask_id;
  record_.simulated = calibration.simulated;
  record_.orientation = calibration.placement.orientation;
  taking_ = {first, calibration.exposure(), calibration.dose.brightness};
  if (record_.stretches.empty()) record_.stretches.push_back(taking_);
  write_record();
}

void FrameKeeper::write_record() const {
  io::Json stretches;
  for (const auto& [from, exposure, brightness] : record_.stretches) {
    stretches.push_back(
        {{"first", from}, {"exposure_s", exposure.count()}, {"brightness", brightness}});
  }
  io::write_json(folder_ / kFramesRecordName, {{"format_version", kFramesRecordVersion},
                                               {"product_version", io::product_version()},
                                               {"identity", record_.identity},
                                               {"mask_id", record_.mask_id},
                                               {"simulated", record_.simulated},
                                               {"quarter_turns", record_.orientation.quarter_turns},
                                               {"mirrored", record_.orientation.mirrored},
                                               {"stretches", stretches},
                                               {"unmatched", record_.unmatched}});
}

// A frame that is taken again, in place of a damaged sample, leaves those after it as they were.
bool FrameKeeper::note_stretch(int index) {
  const auto equally_lit = [](const FramesRecord::Stretch& a, const FramesRecord::Stretch& b) {
    return a.exposure == b.exposure && a.brightness == b.brightness;
  };
  if (equally_lit(record_.stretch_of(index), taking_)) return false;
  std::vector<FramesRecord::Stretch>& stretches = record_.stretches;
  FramesRecord::Stretch following = record_.stretch_of(index + 1);
  following.first = index + 1;
  std::erase_if(stretches, [&](const auto& stretch) {
    return stretch.first == index || stretch.first == index + 1;
  });
  stretches.push_back({index, taking_.exposure, taking_.brightness});
  if (exists(file_of(index + 1))) stretches.push_back(following);
  std::ranges::sort(stretches, {}, &FramesRecord::Stretch::first);
  stretches.erase(std::ranges::unique(stretches, equally_lit).begin(), stretches.end());
  return true;
}

void FrameKeeper::keep(int index, const RawPixels& frame, bool matched) {
  io::write_npy_frame(file_of(index), frame);
  const bool marks_changed =
      matched ? record_.unmatched.erase(index) > 0 : record_.unmatched.insert(index).second;
  if (note_stretch(index) || marks_changed) write_record();
}

std::filesystem::path FrameKeeper::file_of(int index) const {
  return (folder_ / picture_name(index, count_)).replace_extension(".npy");
}

}  // namespace metarig::calibration
