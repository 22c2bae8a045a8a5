#pragma once

#include <optional>
#include <string>

#include "io/bundle.h"
#include "io/dataset.h"
#include "io/image_file.h"

// The readers behind load_dataset(), and what they share.
namespace metarig::io {

// Whether a file with this member_key() is needed for a split.
bool is_cifar_member(const std::string& key, Split split);
bool is_idx_member(const std::string& key, Split split);

// Each takes only members of its own format.
Dataset decode_cifar(const Bundle& members, const DatasetOptions& options);
Dataset decode_idx(const Bundle& members, const DatasetOptions& options, Split split);

// Nothing when options.path holds no folders of images.
std::optional<Dataset> load_image_folders(const DatasetOptions& options, Split split);

// Black images for as many of those `available` as the options ask for.
Dataset allocate_dataset(const DatasetOptions& options, std::size_t available, int class_count);

// Makes image `index` from the largest central part of `image` with the data set's proportions,
// averaging over each new pixel's area.
void place_resized(const Image& image, Dataset& dataset, int index);

// Makes image `index` from `channels` (1 or 3) planes of bytes: centred, or shrunk if too large.
void place_planes(std::string_view planes, int channels, int height, int width, Dataset& dataset,
                  int index);

}  // namespace metarig::io
