// Data sets as arrays of images and of labels: one .npz or .mat file, or a folder of array files.
#include <algorithm>
#include <cmath>

#include "io/arrays/array_file.h"
#include "io/data/dataset_formats.h"
#include "io/data/split_names.h"
#include "io/error.h"
#include "io/seed.h"

namespace metarig::io {
namespace {

// A stack of images, and the steps between its images, channels, rows and columns.
struct ImageStack {
  StoredArray array;
  Shape shape;  // n × channels × height × width
  Strides steps;
};

// `shape` is the array's, or that with more axes of extent 1.
std::optional<ImageStack> as_image_stack(const StoredArray& array, Shape shape, bool from_matlab) {
  const auto is_colours = [](int extent) { return extent == 1 || extent == 3; };
  std::array axes{0, 1, 2, 3};
  if (shape.size() == 2) {  // flattened, as MNIST and CIFAR often are
    const auto side = static_cast<int>(std::lround(std::sqrt(shape[1])));
    if (shape[1] == 3 * 32 * 32) shape = {shape[0], 3, 32, 32};
    if (side >= 8 && std::int64_t{side} * side == shape[1]) shape = {shape[0], 1, side, side};
  } else if (shape.size() == 3) {
    const bool last_counts = from_matlab && shape[0] == shape[1] && shape[1] != shape[2];
    shape.insert(shape.begin() + (last_counts ? 2 : 1), 1);
  }
  if (shape.size() != 4 || array.size() == 0) return std::nullopt;
  if (!is_colours(shape[1]) && is_colours(shape[3])) {
    axes = {0, 3, 1, 2};
  } else if (!is_colours(shape[1]) && is_colours(shape[2])) {
    axes = {3, 2, 0, 1};
  }
  ImageStack stack{array};
  const Strides steps = dense_strides(shape, false);
  for (const int axis : axes) {
    stack.shape.push_back(shape[axis]);
    stack.steps.push_back(steps[axis]);
  }
  return is_colours(stack.shape[1]) ? std::optional(stack) : std::nullopt;
}

// With no labels to count the images, an array may also be a single one.
std::optional<ImageStack> as_unlabelled_stack(const StoredArray& array, bool from_matlab) {
  Shape shape = array.shape();
  if (shape.size() == 2 && shape[0] != shape[1]) {
    if (auto flattened = as_image_stack(array, shape, from_matlab)) return flattened;
  }
  const bool is_one_image =
      shape.size() == 2 ? std::ranges::min(shape) > 3 : shape.size() == 3 && shape[2] == 3;
  if (is_one_image) shape.insert(shape.begin(), 1);
  return as_image_stack(array, shape, from_matlab && !is_one_image);
}

// A list of class numbers, or a row for each image that is 1 at its class and 0 elsewhere.
std::optional<std::vector<std::int32_t>> as_labels(const StoredArray& array) {
  constexpr int kMaxClasses = 100'000;
  const Shape& shape = array.shape();
  if (shape.empty() || shape.size() > 2 || array.size() == 0) return std::nullopt;
  const std::size_t columns = shape.size() == 2 && shape[0] > 1 ? shape[1] : 1;
  std::vector<std::int32_t> labels;
  for (std::size_t i = 0; i < array.size(); ++i) {
    const double value = array[i];
    if (!(value >= 0 && value < (columns > 1 ? 2 : kMaxClasses)) || value != std::floor(value)) {
      return std::nullopt;
    }
    if (columns == 1 || value == 1) labels.push_back(columns == 1 ? value : i % columns);
    if (i % columns == columns - 1 && labels.size() != i / columns + 1) return std::nullopt;
  }
  return labels;
}

struct LabelArray {
  StoredArray array;
  std::vector<std::int32_t> labels;
};

// The arrays whose names, or else whose files' names, speak of the same split, or of none.
struct ArrayGroup {
  std::vector<ImageStack> images;
  std::vector<LabelArray> labels;
};

constexpr int kTrainingGroup = -1;
constexpr int kUnnamedGroup = -2;

// A test split is known by its rank among the words for one, which is the same for "x_val" and
// "y_val".
int group_of(const StoredArray& array, const std::filesystem::path& file) {
  for (const std::string& name : {array.name(), file.stem().string()}) {
    if (split_rank(name, Split::kTrain)) return kTrainingGroup;
    if (const auto rank = split_rank("_" + name, Split::kTest)) return *rank;
  }
  return kUnnamedGroup;
}

struct LabelledStack {
  ImageStack images;
  std::vector<std::int32_t> labels;
};

std::optional<LabelledStack> labelled_stack(ArrayGroup group) {
  if (group.images.empty()) return std::nullopt;
  std::erase_if(group.labels, [&](const LabelArray& list) {
    return std::ssize(list.labels) != group.images[0].shape[0];
  });
  if (group.labels.empty()) return std::nullopt;
  if (group.images.size() > 1 || group.labels.size() > 1) {
    const bool images = group.images.size() > 1;
    throw InputError("{} and {}: either could be the {}; keep one",
                     (images ? group.images[0].array : group.labels[0].array).origin(),
                     (images ? group.images[1].array : group.labels[1].array).origin(),
                     images ? "images" : "labels");
  }
  return LabelledStack{group.images[0], std::move(group.labels[0].labels)};
}

// What stands for white: 1 if no value exceeds it, or else the top of the bits in use.
double white_level(const std::vector<LabelledStack>& stacks) {
  double highest = 0;
  for (const LabelledStack& stack : stacks) {
    const StoredArray& array = stack.images.array;
    if (array.type().kind == NumberType::kUnsigned && array.type().bytes == 1) return 255;
    for (std::size_t i = 0; i < array.size(); ++i) {
      const double value = array[i];
      highest = std::max(highest, value);
      if (value >= 0 && value <= 65535) continue;
      throw InputError(
          "{}: holds the value {:g}; a display needs images from 0 to 1, or to 255, not normalised",
          array.origin(), value);
    }
  }
  return highest <= 1.001 ? 1 : std::exp2(std::max(8.0, std::ceil(std::log2(highest + 1)))) - 1;
}

// Of each class, a fifth is for test. A hash of the index chooses, and mixes the classes.
std::vector<int> held_out_share(const std::vector<std::int32_t>& labels, Split split) {
  std::vector<int> order(labels.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [](int index) { return derive_seed(0, index); });
  std::map<int, std::ptrdiff_t> sizes;
  std::map<int, std::ptrdiff_t> seen;
  for (const int label : labels) ++sizes[label];
  std::vector<int> share;
  for (const int index : order) {
    const bool for_test = seen[labels[index]]++ < held_out_count(sizes[labels[index]]);
    if (for_test == (split == Split::kTest)) share.push_back(index);
  }
  return share;
}

// The training images, then the test images if there are any.
std::vector<LabelledStack> find_stacks(const std::vector<std::filesystem::path>& files,
                                       const std::string& origin,
                                       std::vector<std::string>& unused) {
  std::map<int, ArrayGroup> groups;
  std::vector<StoredArray> all;
  for (const std::filesystem::path& file : files) {
    const ArrayFile content = read_arrays(file);
    for (const StoredArray& array : content.arrays) {
      ArrayGroup& group = groups[group_of(array, file)];
      all.push_back(array);
      if (auto labels = as_labels(array)) {
        group.labels.push_back({array, std::move(*labels)});
      } else if (auto stack = as_image_stack(array, array.shape(), content.from_matlab)) {
        group.images.push_back(std::move(*stack));
      }
    }
  }
  std::vector<LabelledStack> stacks;
  const bool has_training = !groups[kTrainingGroup].images.empty();
  for (const auto& [key, group] : groups) {
    const bool wanted = key < 0 ? (key == kTrainingGroup) == has_training : stacks.size() == 1;
    if (auto stack = wanted ? labelled_stack(group) : std::nullopt) {
      stacks.push_back(std::move(*stack));
    } else if (!group.images.empty()) {
      unused.push_back(group.images[0].array.origin() +
                       (wanted ? ": passed over, as it has no labels" : ": passed over"));
    }
  }
  if (!stacks.empty()) return stacks;
  throw NoClasses(
      "{}: holds {}, but a data set needs training images (n×h×w, n×h×w×3 or n×3×h×w) and their n "
      "class numbers, such as x_train and y_train",
      origin, list_arrays(all));
}

// Of the image at this position in the stack.
void place_from_stack(const ImageStack& stack, int position, double white,
                      const DatasetOptions& options, std::span<std::uint8_t> out) {
  const double scale = 255 / white;
  std::string planes;
  for (int colour = 0; colour < stack.shape[1]; ++colour) {
    for (int y = 0; y < stack.shape[2]; ++y) {
      const std::size_t row =
          position * stack.steps[0] + colour * stack.steps[1] + y * stack.steps[2];
      for (int x = 0; x < stack.shape[3]; ++x) {
        const double value = scale * stack.array[row + x * stack.steps[3]];
        planes += static_cast<char>(std::lround(std::min(value, 255.0)));
      }
    }
  }
  place_planes(planes, stack.shape[1], stack.shape[2], stack.shape[3], options, out);
}

}  // namespace

bool is_array_member(const std::filesystem::path& file) {
  const std::filesystem::path extension =
      std::filesystem::path(member_key(file_of_array(file))).extension();
  return extension == ".npz" || extension == ".npy" || extension == ".mat";
}

ImageSource array_source(const std::vector<std::filesystem::path>& files,
                         const DatasetOptions& options, Split split) {
  ImageSource source;
  const std::vector<LabelledStack> stacks =
      find_stacks(files, options.path.string(), source.passed_over);
  for (const LabelledStack& stack : stacks) {
    source.class_count = std::max(source.class_count, std::ranges::max(stack.labels) + 1);
  }
  if (split == Split::kAll && stacks.size() > 1) demand_a_split(options.path.string());
  const auto& [images, labels] = split == Split::kTrain ? stacks.front() : stacks.back();
  std::vector<int> indices(labels.size());
  std::iota(indices.begin(), indices.end(), 0);
  if (stacks.size() == 1 && split != Split::kAll) indices = held_out_share(labels, split);
  for (const int index : indices) source.labels.push_back(labels[index]);
  source.origin = images.array.origin() + (stacks.size() == 1 ? held_out_note(split) : "");
  source.positions = indices;

  source.render = [stack = images, indices, white = white_level(stacks), split, &options](
                      int index, std::span<std::uint8_t> out) {
    place_from_stack(stack, indices[index], white, options, out);
    if (options.tint && stack.shape[1] == 1) tint_image(out, split, index);
  };
  return source;
}

std::optional<ImageSource> unlabelled_array_source(const std::vector<std::filesystem::path>& files,
                                                   const DatasetOptions& options, Split split) {
  std::vector<ImageStack> stacks;
  std::vector<std::string> names;
  for (const std::filesystem::path& file : files) {
    const ArrayFile content = read_arrays(file);
    const bool alone = files.size() == 1 && content.arrays.size() == 1;
    for (const StoredArray& array : content.arrays) {
      const std::string name = array.name().empty() ? file.stem().string() : array.name();
      auto stack = as_unlabelled_stack(array, content.from_matlab);
      if (!stack || (!alone && names_targets(name))) continue;
      stacks.push_back(std::move(*stack));
      names.push_back(name);
    }
  }
  if (stacks.empty()) return std::nullopt;
  const std::optional<std::size_t> chosen = choose_split(names, split, options.path.string());
  if (!chosen) refuse_absent_test_split(split, options.path.string());
  if (!chosen && stacks.size() > 1) {
    throw InputError("{} and {}: either could be the images; name one, as FILE or FILE:NAME",
                     stacks[0].array.origin(), stacks[1].array.origin());
  }
  const ImageStack& stack = stacks[chosen.value_or(0)];
  ImageSource source{.labels = std::vector<std::int32_t>(stack.shape[0], kNoLabel),
                     .origin = stack.array.origin()};
  if (stack.array.shape().size() == 3 && stack.shape[0] == 3) {
    source.passed_over.push_back(
        source.origin + ": is read as three grey images; one in colour is 1×3×h×w or h×w×3");
  }
  source.render = [stack, white = white_level({{stack, {}}}), &options](
                      int index, std::span<std::uint8_t> out) {
    place_from_stack(stack, index, white, options, out);
  };
  return source;
}

}  // namespace metarig::io
