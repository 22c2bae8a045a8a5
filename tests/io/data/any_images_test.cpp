#include <fmt/format.h>

#include "io/arrays/npy.h"
#include "io/data/dataset.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "io/storage/files.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

using Names = std::vector<std::string>;

// Each file is grey all over, at ten times its place in the list.
void write_grey_files(const std::filesystem::path& root, const Names& files) {
  std::uint8_t level = 0;
  for (const std::string& file : files) {
    create_directories((root / file).parent_path());
    write_atomically(root / file, encode_png(Array<std::uint8_t>({8, 8}, level += 10)));
  }
}

struct Visited {
  DatasetIndex index;
  std::vector<int> levels;
  std::vector<int> labels;
};

Visited visit_all(const std::filesystem::path& path, Split split = Split::kAll,
                  std::optional<int> limit = {}) {
  Visited seen;
  const DatasetOptions options{.path = path, .height = 8, .width = 8, .limit = limit};
  seen.index = visit_dataset(options, split, [&](std::span<const std::uint8_t> image, int label) {
    seen.levels.push_back(image.back());
    seen.labels.push_back(label);
  });
  return seen;
}

Names files_visited(const Names& files, Split split) {
  const tests::Scratch scratch;
  write_grey_files(scratch.path(), files);
  return visit_all(scratch.path(), split).index.files;
}

// Image i is grey all over, at i + 1 of 255.
Array<float> counting_images(int count) {
  Array<float> images({count, 3, 8, 8});
  for (int i = 0; i < count; ++i) std::ranges::fill(images.slice(i), (i + 1.0F) / 255);
  return images;
}

}  // namespace

TEST_CASE("a flat folder or one file is read with no labels, in the order of the names") {
  const tests::Scratch scratch;
  write_grey_files(scratch.path(), {"b.png", "a.png", "c.PNG", "thumbnails/a.png"});
  for (const Split split : {Split::kAll, Split::kTrain}) {
    const Visited seen = visit_all(scratch.path() / "", split);
    CHECK(seen.index.files == Names{"a.png", "b.png", "c.PNG"});
    CHECK(seen.levels == std::vector{20, 10, 30});
    CHECK(seen.labels == std::vector(3, kNoLabel));
  }
  CHECK(visit_all(scratch.path(), Split::kAll, 1).index.files == Names{"a.png"});
  CHECK_FAILS_WITH(visit_all(scratch.path(), Split::kTest), InputError, "has no test split");
  CHECK(visit_all(scratch / "b.png").index.files == Names{"b.png"});
  CHECK_FAILS_WITH(load_dataset({scratch.path()}, Split::kTrain), InputError, "needs classes");
}

TEST_CASE("images beside their masks are not two classes") {
  CHECK(files_visited({"images/1.png", "masks/1.png"}, Split::kTrain) == Names{"images/1.png"});
  CHECK(files_visited({"set/GT/1.png", "set/Img/1.png"}, Split::kAll) == Names{"set/Img/1.png"});
  CHECK(files_visited({"train/1.png", "train_masks/1.png"}, Split::kAll) == Names{"train/1.png"});
  const Names by_split{"train/images/1.png", "train/masks/1.png", "val/images/2.png",
                       "val/masks/2.png"};
  CHECK(files_visited(by_split, Split::kTest) == Names{"val/images/2.png"});
  CHECK_FAILS_WITH(files_visited(by_split, Split::kAll), InputError, "choose one with --split");
  const Names by_role{"images/train/1.png", "images/val/2.png", "labels/train/1.png"};
  CHECK(files_visited(by_role, Split::kTrain) == Names{"images/train/1.png"});
  CHECK_FAILS_WITH(files_visited({"train/1.png"}, Split::kTest), InputError, "has no test split");

  const tests::Scratch scratch;
  write_grey_files(scratch.path(), {"pairs/images/1.png", "pairs/masks/1.png", "faces/mask/1.png",
                                    "faces/no_mask/1.png"});
  CHECK_FAILS_WITH(load_dataset({scratch / "pairs"}, Split::kTrain), InputError, "not classes");
  CHECK(load_dataset({scratch / "faces"}, Split::kTrain).class_names == Names{"mask", "no_mask"});
}

TEST_CASE("each image of a shuffled split names its file") {
  const tests::Scratch scratch;
  Names files;
  for (int i = 0; i < 20; ++i) files.push_back(fmt::format("{}/{:02}.png", i < 9 ? "a" : "b", i));
  write_grey_files(scratch.path(), files);
  const Visited seen = visit_all(scratch.path(), Split::kTrain);
  REQUIRE(seen.levels.size() == 15);
  for (int i = 0; i < 15; ++i) CHECK(seen.index.files[i] == files[seen.levels[i] / 10 - 1]);
  CHECK(seen.index.class_names == Names{"a", "b"});
  CHECK(visit_all(scratch.path()).index.files == files);
}

TEST_CASE("each image of an array gives its place in the user's order") {
  const tests::Scratch scratch;
  write_npy(scratch / "x.npy", counting_images(10));
  const Visited alone = visit_all(scratch / "x.npy");
  CHECK(alone.index.positions == std::vector{0, 1, 2, 3, 4, 5, 6, 7, 8, 9});
  CHECK(alone.levels == std::vector{1, 2, 3, 4, 5, 6, 7, 8, 9, 10});
  CHECK_FAILS_WITH(visit_all(scratch / "x.npy", Split::kTest), InputError, "has no test split");
  CHECK(alone.labels == std::vector(10, kNoLabel));

  Array<float> labels({10});
  std::fill_n(labels.begin(), 5, 1);
  write_npy(scratch / "y.npy", labels);
  scratch.write("classes.txt", "\xEF\xBB\xBFnear \r\nfar away\r\n\r\n");
  const Visited shuffled = visit_all(scratch.path(), Split::kTrain);
  REQUIRE(shuffled.levels.size() == 8);
  for (int i = 0; i < 8; ++i) CHECK(shuffled.index.positions[i] == shuffled.levels[i] - 1);
  CHECK(shuffled.index.class_names == Names{"near", "far away"});
}

TEST_CASE("an array with no labels may be one image, and its targets are passed over") {
  const tests::Scratch scratch;
  for (const Shape& shape : {Shape{8, 8}, Shape{64, 64}, Shape{9, 12, 3}}) {
    write_npy(scratch / "images.npy", Array<float>(shape, 0.2F));
    CHECK(visit_all(scratch / "images.npy").levels == std::vector{51});
  }
  write_npy(scratch / "masks.npy", counting_images(2));
  CHECK(visit_all(scratch.path()).levels == std::vector{51});
  write_npy(scratch / "others.npy", counting_images(2));
  CHECK_FAILS_WITH(visit_all(scratch.path()), InputError, "either could be the images");
}

TEST_CASE("CIFAR-100 names its classes") {
  const auto archive = tests::shared_data("cifar-100-binary.tar.gz");
  if (!archive) return;
  const Names names = load_dataset({.path = *archive, .limit = 1}, Split::kTest).class_names;
  REQUIRE(names.size() == 100);
  CHECK(names.front() == "apple");
  CHECK(names.back() == "worm");
}

}  // namespace metarig::io
