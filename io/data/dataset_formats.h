#pragma once

#include <optional>
#include <string>

#include "io/data/dataset.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "io/storage/bundle.h"

// The readers behind load_dataset(), and what they share.
namespace metarig::io {

// Whether a file with this member_key() is needed for a split.
bool is_cifar_member(const std::string& key, Split split);
bool is_idx_member(const std::string& key, Split split);

// By the extension: .npz, .npy or .mat.
bool is_array_member(const std::filesystem::path& file);

// The path is no labelled data set, though it may hold images.
class NoClasses : public InputError {
 public:
  using InputError::InputError;
};

// A whole split, whose images are made on demand.
struct ImageSource {
  std::vector<std::int32_t> labels;
  int class_count = 0;
  // Into 3 × height × width bytes. Any number of threads may call it at once.
  std::function<void(int index, std::span<std::uint8_t> image)> render;
  // For the log.
  std::string origin;
  std::vector<std::string> class_names;
  std::vector<std::string> passed_over;
  // As in DatasetIndex, but with whole paths. With neither, image i has position i.
  std::vector<std::string> files;
  std::vector<std::int32_t> positions;
};

// Each takes only members of its own format, which must outlive the result, as must the options.
ImageSource cifar_source(const Bundle& members, const DatasetOptions& options);
ImageSource idx_source(const Bundle& members, const DatasetOptions& options, Split split);

// Nothing when options.path holds no folders of images.
std::optional<ImageSource> folder_source(const DatasetOptions& options, Split split);

ImageSource array_source(const std::vector<std::filesystem::path>& files,
                         const DatasetOptions& options, Split split);

// These two take what the others refuse with NoClasses, and give nothing when it has no images.
// Images with no splits of their own all count as training images.
std::optional<ImageSource> unlabelled_folder_source(const DatasetOptions& options, Split split);
std::optional<ImageSource> unlabelled_array_source(const std::vector<std::filesystem::path>& files,
                                                   const DatasetOptions& options, Split split);

// How many of a class's images are for test, in a set that has no test split of its own.
constexpr std::ptrdiff_t held_out_count(std::ptrdiff_t images) {
  return images < 2 ? 0 : (images + 4) / 5;
}

inline std::string held_out_note(Split split) {
  if (split == Split::kAll) return "";
  return split == Split::kTrain ? ", less a fifth for test" : ", the fifth held out";
}

// One random colour, as bright as the display allows, which depends only on `split` and `index`.
void tint_image(std::span<std::uint8_t> image, Split split, int index);

// The largest central part of `image` with the wanted proportions, averaged over each new pixel.
void place_resized(const Image& image, const DatasetOptions& options, std::span<std::uint8_t> out);

// From `channels` (1 or 3) planes of bytes: centred on black, or shrunk if too large.
void place_planes(std::string_view planes, int channels, int height, int width,
                  const DatasetOptions& options, std::span<std::uint8_t> out);

}  // namespace metarig::io
