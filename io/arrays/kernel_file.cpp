#include "io/arrays/kernel_file.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <initializer_list>
#include <utility>

#include "io/arrays/array_formats.h"
#include "io/arrays/kernel_order.h"
#include "io/error.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

bool name_holds(const StoredArray& array, std::initializer_list<std::string_view> words) {
  const std::string name = lower_case(array.name());
  return std::ranges::any_of(
      words, [&](std::string_view word) { return name.find(word) != std::string::npos; });
}

// "features.3." of "features.3.weight"
std::string_view layer_of(const StoredArray& array) {
  return std::string_view(array.name()).substr(0, array.name().find_last_of("./") + 1);
}

// An optimiser's moments have the shapes of the weights. "optimized_kernels" is none of them.
bool belongs_to_optimiser(const StoredArray& array) {
  const std::string owner = lower_case(layer_of(array));
  return std::ranges::any_of(
      std::array{"optimizer", "optimiser", "optim.", "optim/", "optim_"},
      [&](const char* word) { return owner.find(word) != std::string::npos; });
}

// Whether two names first differ in a number, as "conv2" and "conv10" or "conv2d" and "conv2d_1"
// do, and the first has the higher.
bool is_numbered_after(std::string_view name, std::string_view other) {
  constexpr std::string_view kNumerals = "0123456789";
  const auto at = static_cast<std::size_t>(std::ranges::mismatch(name, other).in1 - name.begin());
  const auto number = [&](std::string_view text) {
    text.remove_prefix(at + (text.substr(at).starts_with('_') ? 1 : 0));
    const std::string_view digits = text.substr(0, text.find_first_not_of(kNumerals));
    return std::pair(digits.size(), digits);
  };
  const bool other_ends = other.size() == at || other[at] == '.' || other[at] == '/';
  return number(name) > number(other) && (other_ends || number(other).first > 0);
}

// Tells a network's first convolution from later ones that also have one input or three.
class LayerSurvey {
 public:
  explicit LayerSurvey(const ArrayFile& file) : file_(file) {
    for (const StoredArray& array : file.arrays) {
      const bool spare = belongs_to_optimiser(array) || names_part_of_weight(array.name());
      if (!spare || file.arrays.size() == 1) arrays_.push_back(&array);
    }
    is_network_ =
        arrays_.size() > 1 && std::ranges::any_of(arrays_, [](const StoredArray* array) {
          return !layer_of(*array).empty() && name_holds(*array, {".weight", "kernel", "/vars/"});
        });
  }

  // In a network, an array of three axes is something else.
  std::vector<const StoredArray*> candidates() const {
    std::vector<const StoredArray*> found;
    for (const std::size_t rank : {4, 3}) {
      std::ranges::copy_if(arrays_, std::back_inserter(found), [&](const StoredArray* array) {
        return array->shape().size() == rank && kernel_order(*array, file_);
      });
      if (!found.empty() || is_network_) break;
    }
    return found;
  }

  // Why a candidate seems not to take the image. Empty when nothing speaks against it.
  std::string doubt(const StoredArray& layer) const {
    if (arrays_.size() == 1 || layer.shape().size() != 4) return {};
    if (name_holds(layer, {"depthwise", "depth_wise", "dwconv", "dw_conv", "dw.", "dw/"})) {
      return "its name says that it is depthwise";
    }
    const AxisOrder order = kernel_order(layer, file_)->order;
    const Shape kernels = order.arranged(layer.shape());
    // PyTorch stores a depthwise layer just as it does a grey one.
    const bool maybe_depthwise = kernels[1] == 1 && order.axes[0] == 0;
    const auto could_take = [&](int channels) {
      return channels == kernels[1] ||
             (maybe_depthwise && channels > 0 && kernels[0] % channels == 0);
    };
    for (const StoredArray* other : arrays_) {
      const Shape& shape = other->shape();
      if (other->name() == std::string(layer_of(layer)) + "bias" && is_network_ &&
          std::cmp_not_equal(other->size(), kernels[0])) {
        return fmt::format("its bias is not for {} kernels", kernels[0]);
      }
      const bool own = is_network_ ? layer_of(*other) == layer_of(layer) : other == &layer;
      if (own || comes_after(*other, layer)) continue;
      // Without names, two arrays of one shape are alternatives.
      const bool feeds = shape.size() == 4 && could_take(outputs_of(*other, order)) &&
                         (is_network_ || shape != layer.shape());
      const bool normalises = maybe_depthwise && shape.size() == 1 && shape[0] > 3 &&
                              could_take(shape[0]) && file_.from_torch &&
                              name_holds(*other, {"running_mean", ".weight"});
      if (feeds || normalises) return fmt::format("{} may come before it", list_arrays({*other}));
      if (maybe_depthwise && is_network_ && shape.size() >= 2 &&
          name_holds(*other, {"phase", "height", "optic", "psf"})) {
        return fmt::format("the optics seem to be {}", list_arrays({*other}));
      }
    }
    return {};
  }

 private:
  int outputs_of(const StoredArray& convolution, const AxisOrder& usual) const {
    const std::optional<KernelOrder> own = kernel_order(convolution, file_);
    return (own && is_network_ ? own->order : usual).arranged(convolution.shape())[0];
  }

  // Only PyTorch's files keep the order of the layers.
  bool comes_after(const StoredArray& array, const StoredArray& other) const {
    return file_.from_torch ? &array > &other : is_numbered_after(array.name(), other.name());
  }

  const ArrayFile& file_;
  std::vector<const StoredArray*> arrays_;
  bool is_network_ = false;
};

// As "model.conv1.weight" and "ema.conv1.weight" are.
bool are_copies_of_a_layer(const StoredArray& one, const StoredArray& other) {
  const auto inner = [](std::string_view name) {
    return name.substr(name.find_first_of("./") + 1);
  };
  const auto ends_as = [&](std::string_view name, std::string_view rest) {
    return rest.find_first_of("./") != std::string_view::npos && name.ends_with(rest);
  };
  return one.shape() == other.shape() && !is_numbered_after(other.name(), one.name()) &&
         (ends_as(one.name(), inner(other.name())) || ends_as(other.name(), inner(one.name())));
}

const StoredArray& first_layer(const ArrayFile& file, std::string_view path) {
  const LayerSurvey survey(file);
  const std::vector<const StoredArray*> candidates = survey.candidates();
  if (candidates.empty()) {
    throw InputError(
        "{}: holds {}, but a first layer's kernels are K×3×h×w as in PyTorch, or h×w×3×K as in "
        "Keras (1 for 3, or no such axis, if they are grey)",
        path, list_arrays(file.arrays));
  }
  const auto first = std::ranges::find_if(
      candidates, [&](const StoredArray* array) { return survey.doubt(*array).empty(); });
  if (first == candidates.end()) {
    throw InputError(
        "{0}: seems to hold no first layer. {1} has the shape of one, but {2}. If the optics are "
        "stored as a phase, save the kernels that it draws. If this is the first layer after all, "
        "give {0}:{3}",
        path, list_arrays({*candidates[0]}), survey.doubt(*candidates[0]),
        decode_text(candidates[0]->name()));
  }
  // A layer that only mixes the colours is seldom the one that is meant.
  const bool mixes_colours = (*first)->size() == 9 &&
                             kernel_order(**first, file)->order.arranged((*first)->shape())[2] == 1;
  std::vector<StoredArray> rivals;
  for (const StoredArray* array : candidates) {
    if (mixes_colours || survey.doubt(*array).empty() || are_copies_of_a_layer(**first, *array)) {
      rivals.push_back(*array);
    }
  }
  if (rivals.size() == 1) return **first;
  throw InputError("{0}: {1} could each be the first layer; choose one as {0}:NAME", path,
                   list_arrays(rivals));
}

}  // namespace

NamedArray first_layer_kernels(const ArrayFile& file, const std::filesystem::path& path) {
  const StoredArray& array = first_layer(file, path.string());
  const auto [order, rival] = *kernel_order(array, file);
  Array<float> kernels = order.arranged(array.values());
  const std::string reading = fmt::format(
      "{}: {} is read in {}, as {} kernels of {}×{}", array.origin(), shape_text(array.shape()),
      order.description, kernels.extent(0), kernels.extent(2), kernels.extent(3));
  if (rival) {
    spdlog::warn("{0}; if it is in {1}, name the array {2}, as by numpy.savez(FILE, {2}=kernels)",
                 reading, rival->description, rival->name);
  } else if (kernels.shape() != array.shape() || file.arrays.size() > 1) {
    spdlog::info("{}", reading);
  }
  return {array.name(), array.origin(), std::move(kernels)};
}

}  // namespace metarig::io
