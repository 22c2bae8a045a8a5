#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace metarig::calibration {

// Frames taken alike. Two measure temporal noise; more measure non-uniformity.
struct EmvaSeries {
  int line = 0;
  double exposure_s = 0;
  double photons = 0;  // per pixel; 0 in the dark
  // As written, with forward slashes.
  std::vector<std::filesystem::path> images;
  // A 'dc' line: dark, and only for the dark current.
  bool for_dark_current = false;

  bool is_dark() const { return photons == 0; }
  bool is_pair() const { return images.size() == 2; }
};

// The text file that lists the frames of an EMVA 1288 data set.
struct EmvaDescriptor {
  int bit_depth = 0;
  int width = 0;
  int height = 0;
  std::vector<EmvaSeries> series;
};

// From decoded text; `origin` names the source in messages.
EmvaDescriptor parse_emva_descriptor(std::string_view text, const std::string& origin);

}  // namespace metarig::calibration
