#include "calibration/offline/frame_files.h"

#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <set>

#include "io/arrays/array_file.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "io/storage/hdf5.h"
#include "io/text/text.h"

namespace metarig::calibration {

// One frame or a stack of them.
struct FrameFile {
  explicit FrameFile(const std::filesystem::path& path)
      : content(io::read_arrays(path)),
        array(io::choose_array(
            content, path,
            [](io::Shape shape) {
              std::erase(shape, 1);
              return shape.size() == 2 || shape.size() == 3;
            },
            "frames")) {
    std::vector<int> axes;
    for (int axis = 0; axis < std::ssize(array.shape()); ++axis) {
      if (array.shape()[axis] != 1) axes.push_back(axis);
    }
    if (content.from_image) {
      stack_axis = 0;
    } else if (array.size() == 0 || (axes.size() != 2 && axes.size() != 3)) {
      throw io::InputError(
          "{}: is {}, but a frame is rows × columns, and a stack has one more axis", array.origin(),
          io::shape_text(array.shape()));
    } else if (axes.size() == 3 && (content.from_matlab || array.shape()[axes[2]] != 3)) {
      stack_axis = content.from_matlab ? axes[2] : axes[0];
    }
  }

  int count() const { return stack_axis < 0 ? 1 : array.shape()[stack_axis]; }

  io::ArrayFile content;
  io::StoredArray array;
  int stack_axis = -1;
};

namespace {

using Paths = std::vector<std::filesystem::path>;

// Each run of digits is led by its length, so that the text's order is the numbers'.
std::string natural_key(std::string_view name) {
  constexpr const char* kDigits = "0123456789";
  std::string text = io::lower_case(name);
  // "stack.tif" comes before "stack-1.tif".
  std::ranges::replace(text, '.', '\1');
  std::string key;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t end = std::min(text.find_first_not_of(kDigits, at), text.size());
    if (end == at) {
      key += text[at++];
      continue;
    }
    at = std::min(text.find_first_not_of('0', at), end);
    key += fmt::format("0{:03}{}", end - at, text.substr(at, end - at));
    at = end;
  }
  return key;
}

bool has_extension(const std::filesystem::path& file, const std::set<std::string>& extensions) {
  return extensions.contains(io::lower_case(file.extension().string()));
}

Paths visible_entries(const std::filesystem::path& folder) {
  std::error_code error;
  Paths entries;
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    const std::string name = entry.path().filename();
    if (!name.starts_with('.') && name != "__MACOSX") entries.push_back(entry.path());
  }
  if (error) throw io::InputError("{}: {}", folder.string(), error.message());
  std::ranges::sort(entries, comes_naturally_before,
                    [](const std::filesystem::path& entry) { return entry.filename().string(); });
  return entries;
}

// Beside images, other files are more likely to hold settings than frames.
Paths own_frame_files(const Paths& entries) {
  const auto those = [&](const auto& holds_frames) {
    Paths files;
    std::ranges::copy_if(entries, std::back_inserter(files),
                         [&](const std::filesystem::path& file) {
                           return holds_frames(file) && !is_directory(file);
                         });
    return files;
  };
  Paths files = those(
      [](const auto& file) { return io::names_image(file) || has_extension(file, {".npy"}); });
  if (!files.empty()) return files;
  return those([](const auto& file) {
    return has_extension(file, {".npz", ".mat", ".h5", ".hdf5", ".hdf", ".pt"}) &&
           !io::Hdf5Reader::kind_of(file);
  });
}

Paths frame_files_in(const std::filesystem::path& folder, int depth) {
  constexpr int kDeepest = 2;
  const Paths entries = visible_entries(folder);
  Paths files = own_frame_files(entries);
  if (!files.empty()) return files;
  std::vector<std::string> subfolders;
  for (const std::filesystem::path& entry : entries) {
    if (depth == kDeepest || !is_directory(entry)) continue;
    if (Paths inner = frame_files_in(entry, depth + 1); !inner.empty()) {
      files = std::move(inner);
      subfolders.push_back(entry.filename());
    }
  }
  if (subfolders.size() > 1) {
    throw io::InputError("{}: has frames in several folders ({}); give one of them",
                         folder.string(), fmt::join(subfolders, ", "));
  }
  if (!files.empty()) return files;
  // A few files of text are notes.
  constexpr std::size_t kFewestAsText = 8;
  std::ranges::copy_if(entries, std::back_inserter(files), [](const std::filesystem::path& file) {
    return has_extension(file, {".csv", ".txt", ".tsv", ".dat", ".asc"}) &&
           file.stem().string().find_first_of("0123456789") != std::string::npos;
  });
  return files.size() < kFewestAsText ? Paths{} : files;
}

Plane in_grey(const io::Array<float>& stored, const std::string& origin) {
  io::Shape shape = stored.shape();
  std::erase(shape, 1);
  if (shape.size() < 2) throw io::InputError("{}: is too small to be a frame", origin);
  Plane frame({shape[0], shape[1]});
  const auto channels = static_cast<std::ptrdiff_t>(stored.size() / frame.size());
  for (std::size_t i = 0; i < frame.size(); ++i) {
    const float* pixel = &stored[i * channels];
    if (channels > 1 && std::count(pixel, pixel + channels, *pixel) != channels) {
      throw io::InputError("{}: is in colour, but frames are a monochrome camera's raw values",
                           origin);
    }
    frame[i] = *pixel;
  }
  return frame;
}

}  // namespace

bool comes_naturally_before(std::string_view a, std::string_view b) {
  return std::pair(natural_key(a), a) < std::pair(natural_key(b), b);
}

Plane StoredFrame::values(int bit_depth) const {
  const std::shared_ptr<const FrameFile> source =
      opened ? opened : std::make_shared<FrameFile>(file);
  const io::ArrayFile& content = source->content;
  const std::string origin = file.parent_path() / name;
  if (content.lossy) {
    throw io::InputError("{}: is compressed with loss; save frames as TIFF, PNG or .npy", origin);
  }
  if (content.full_scale > 0 && content.full_scale < (1 << bit_depth) - 1) {
    throw io::InputError("{}: holds values up to {}, but camera.bit_depth is {}; save 16-bit files",
                         origin, content.full_scale, bit_depth);
  }
  const int axis = source->stack_axis;
  return in_grey((axis < 0 ? source->array : source->array.slice(page, axis)).values(), origin);
}

bool StoredFrame::is_floating_point_image() const {
  const auto source = opened ? opened : std::make_shared<const FrameFile>(file);
  return source->content.from_image && source->content.full_scale == 0;
}

std::vector<StoredFrame> list_frames(const std::filesystem::path& path) {
  std::error_code absent;
  const Paths files = is_directory(path, absent) ? frame_files_in(path, 0) : Paths{path};
  if (files.empty()) {
    throw io::InputError("{}: holds no TIFF, PNG, .npy or other frames", path.string());
  }
  if (files[0] != path && !equivalent(files[0].parent_path(), path, absent)) {
    spdlog::info("{}: the frames are read from here", files[0].parent_path().string());
  }
  std::vector<StoredFrame> frames;
  for (const std::filesystem::path& file : files) {
    const std::string name = file.filename();
    const bool single = io::names_image(file) && !has_extension(file, {".tif", ".tiff"});
    const auto opened = single ? nullptr : std::make_shared<const FrameFile>(file);
    if (!opened || opened->count() == 1) {
      frames.push_back({file, name});
      continue;
    }
    for (int page = 0; page < opened->count(); ++page) {
      frames.push_back({file, fmt::format("{} (page {})", name, page + 1), opened, page});
    }
  }
  return frames;
}

}  // namespace metarig::calibration
