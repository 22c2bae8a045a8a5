#include "calibration/capture/captures_file.h"

#include <algorithm>
#include <nlohmann/json.hpp>

namespace metarig::calibration {

CapturesFile::CapturesFile(const std::filesystem::path& file) : reader_(file, kCapturesFormat) {
  const io::Shape shape = reader_.shape("features");
  if (shape.size() != 4) reader_.reject("features must be n × K × H × W");
  feature_shape.assign(shape.begin() + 1, shape.end());
  const auto read_column = [&](const char* name) {
    const auto values = reader_.read<std::int32_t>(name, {shape[0]});
    return std::vector(values.begin(), values.end());
  };
  labels = read_column("labels");
  indices = read_column("indices");
  const auto named = io::split_named(reader_.text("split"));
  if (!named) reader_.reject("its split must be train, test or all");
  split = *named;
  const io::Json provenance = reader_.json("provenance");
  const io::Json::json_pointer where("/inputs/images");
  const io::Json hash = provenance.contains(where) ? provenance[where] : io::Json();
  if (!hash.is_string()) reader_.reject("its provenance has no hash of the images");
  images_hash = hash;
  mask_id = reader_.text("mask_id");
  simulated = reader_.number("simulated") != 0;
  matched.assign(labels.size(), 1);
  if (reader_.has("matched")) {
    std::ranges::copy(reader_.read<std::uint8_t>("matched", {shape[0]}), matched.begin());
  }
  if (reader_.has("kernels")) {
    constexpr int kFree = io::Hdf5Reader::kAny;
    kernels = reader_.read<float>("kernels", {shape[1], kFree, kFree, kFree});
  }
}

void CapturesFile::read(int first, std::span<float> features) const {
  reader_.read_rows("features", first, features);
}

}  // namespace metarig::calibration
