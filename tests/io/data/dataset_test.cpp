#include "io/data/dataset.h"

#include <archive.h>
#include <archive_entry.h>

#include <algorithm>
#include <array>
#include <map>
#include <random>
#include <set>

#include "io/error.h"
#include "io/images/image_file.h"
#include "io/storage/files.h"
#include "tests/io/images/sample_images.h"
#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

using NamedFiles = std::vector<std::pair<std::string, std::string>>;

std::filesystem::path write_folder(const std::filesystem::path& folder, const NamedFiles& files) {
  for (const auto& [name, bytes] : files) {
    create_directories((folder / name).parent_path());
    write_atomically(folder / name, bytes);
  }
  return folder;
}

// The file's extension chooses the format.
std::filesystem::path write_archive(const std::filesystem::path& file, const NamedFiles& files) {
  archive* writer = archive_write_new();
  archive_write_set_format_filter_by_ext(writer, file.c_str());
  archive_write_set_bytes_in_last_block(writer, 1);
  archive_write_open_filename(writer, file.c_str());
  for (const auto& [name, bytes] : files) {
    archive_entry* entry = archive_entry_new();
    archive_entry_set_pathname(entry, name.c_str());
    archive_entry_set_mode(entry, AE_IFREG | 0644);
    archive_entry_set_size(entry, std::ssize(bytes));
    archive_write_header(writer, entry);
    archive_write_data(writer, bytes.data(), bytes.size());
    archive_entry_free(entry);
  }
  archive_write_free(writer);
  return file;
}

std::string cifar_record(const std::string& labels) {
  std::string image(3072, '\0');
  std::ranges::generate(image, std::mt19937(labels.back()));
  return labels + image;
}

std::string idx_bytes(const Shape& shape, const std::string& values) {
  std::string bytes = {0, 0, 8, static_cast<char>(shape.size())};
  for (const int extent : shape) {
    for (const int shift : {24, 16, 8, 0}) bytes += static_cast<char>(extent >> shift);
  }
  return bytes + values;
}

Array<std::uint8_t> flat_colour(int height, int width, std::array<std::uint8_t, 3> colour) {
  Array<std::uint8_t> pixels({height, width, 3});
  for (std::size_t i = 0; i < pixels.size(); ++i) pixels[i] = colour[i % 3];
  return pixels;
}

TEST_CASE("CIFAR-100 reads alike from archives, folders and one of its files") {
  const tests::Scratch scratch;
  const NamedFiles files = {{"set/._train.bin", "resource fork"},
                            {"set/train.bin", cifar_record({3, 99}) + cifar_record({4, 7})},
                            {"set/test.bin", cifar_record({1, 2})}};
  const auto folder = write_folder(scratch / "unpacked", files);
  for (const auto& path :
       {folder, folder / "set", folder / "set/test.bin", write_archive(scratch / "a.tar.gz", files),
        write_archive(scratch / "a.zip", files), write_archive(scratch / "a.tar.xz", files)}) {
    CAPTURE(path);
    const Dataset train = load_dataset({path}, Split::kTrain);
    REQUIRE(train.labels == std::vector{99, 7});
    CHECK(train.class_count == 100);
    const auto second = train.images.slice(1);
    CHECK(std::string(second.begin(), second.end()) == cifar_record({7}).substr(1));
    CHECK(load_dataset({path}, Split::kTest).labels == std::vector{2});
  }
}

TEST_CASE("CIFAR-10's batches come in their own order, and none may be missing") {
  const tests::Scratch scratch;
  NamedFiles files;
  for (const char batch : {4, 1, 5, 3, 2}) {
    files.emplace_back(fmt::format("data_batch_{:d}.bin", batch), cifar_record({batch}));
  }
  const Dataset train = load_dataset({write_archive(scratch / "a.tar", files)}, Split::kTrain);
  CHECK(train.labels == std::vector{1, 2, 3, 4, 5});
  CHECK(train.class_count == 10);
  files.pop_back();
  CHECK_FAILS_WITH(load_dataset({write_folder(scratch / "b", files)}, Split::kTrain), InputError,
                   "data_batch_2.bin is missing");
}

TEST_CASE("damage anywhere in a gzipped archive is refused, whatever the limit") {
  const tests::Scratch scratch;
  const NamedFiles files = {{"test.bin", cifar_record({0, 1}) + cifar_record({0, 2})},
                            {"train.bin", cifar_record({0, 3})}};
  const std::string whole = read_file(write_archive(scratch / "a.tar.gz", files), 1 << 20);
  std::mt19937 random(3);
  for (int trial = 0; trial < 60; ++trial) {
    // The first ten bytes hold a time stamp, which no checksum covers.
    const std::size_t at = 10 + random() % (whole.size() - 10);
    std::string damaged = trial % 2 == 0 ? whole : whole.substr(0, at);
    if (trial % 2 == 0) damaged[at] = static_cast<char>(~damaged[at]);
    const DatasetOptions options{.path = scratch.write("bad.tar.gz", damaged), .limit = 1};
    CHECK_FAILS_WITH(load_dataset(options, Split::kTest), InputError, "bad.tar.gz");
  }
}

TEST_CASE("a broken data set is refused with its cause") {
  const std::string images = "train-images-idx3-ubyte";
  const std::string labels = "train-labels-idx1-ubyte";
  const std::string png = encode_png(flat_colour(2, 2, {1, 2, 3}));
  const std::map<std::string, NamedFiles> cases = {
      {"train.bin: is truncated", {{"train.bin", cifar_record({0, 1}).substr(1)}}},
      {"record 0 has label 100", {{"train.bin", cifar_record({0, 100})}}},
      {"holds no train images", {{"train", "text"}, {"meta", "text"}}},
      {"train: its pickle is truncated", {{"train", "\x80\2}q"}}},
      {"train labels is missing", {{images, idx_bytes({1, 1, 1}, "a")}}},
      {"not an IDX file of 8-bit images",
       {{images, idx_bytes({9}, "123456789")}, {labels, idx_bytes({1}, "a")}}},
      {"but 1 follow",
       {{images, idx_bytes({1 << 30, 1 << 30, 1 << 30}, "a")}, {labels, idx_bytes({1}, "a")}}},
      {"has 2 labels", {{images, idx_bytes({1, 1, 1}, "a")}, {labels, idx_bytes({2}, "ab")}}},
      {"both CIFAR and IDX", {{"train.bin", "a"}, {labels, "a"}}},
      {"1.BMP: is not a PNG", {{"a/1.png", png}, {"b/1.BMP", "BM"}}},
      {"b: this class has no images", {{"a/1.png", png}, {"b/notes.txt", "a"}}},
  };
  for (const auto& entry : cases) {
    const tests::Scratch scratch;
    CHECK_FAILS_WITH(load_dataset({write_folder(scratch.path(), entry.second)}, Split::kTrain),
                     InputError, entry.first.c_str());
  }
  const tests::Scratch scratch;
  CHECK_FAILS_WITH(load_dataset({scratch.write("a.png", png)}, Split::kTest), InputError,
                   "a.png: is not a data set");
  CHECK_FAILS_WITH(load_dataset({scratch / "none"}, Split::kTest), InputError, "No such file");
}

TEST_CASE("IDX images are centred or shrunk") {
  const tests::Scratch scratch;
  write_folder(scratch.path(), {{"t10k-images.idx3-ubyte", idx_bytes({1, 2, 2}, {10, 20, 30, 40})},
                                {"t10k-labels.idx1-ubyte", idx_bytes({1}, {2})},
                                {"train-labels.idx1-ubyte", idx_bytes({1}, {6})}});
  const Dataset padded = load_dataset({scratch.path(), 4, 6, false}, Split::kTest);
  CHECK(padded.class_count == 7);
  CHECK(padded.images(0, 2, 1, 3) == 20);
  CHECK(std::accumulate(padded.images.begin(), padded.images.end(), 0) == 300);
  CHECK(load_dataset({scratch.path(), 1, 1, false}, Split::kTest).images(0, 1, 0, 0) == 25);
}

TEST_CASE("Fashion-MNIST is tinted by split and index alone") {
  DatasetOptions options{.path = "/usr/share/datasets/fashion-mnist", .limit = 50};
  if (!exists(options.path) && std::getenv("CI") == nullptr) {
    MESSAGE("SKIPPED: no ", options.path);
    return;
  }
  const Dataset many = load_dataset(options, Split::kTest);
  CHECK(many.class_count == 10);
  CHECK(std::vector(many.labels.begin(), many.labels.begin() + 4) == std::vector{9, 2, 1, 1});
  std::set<int> brightest_colours;
  for (int i = 0; i < many.size(); ++i) {
    const auto image = many.images.slice(i);
    brightest_colours.insert((std::ranges::max_element(image) - image.begin()) / 1024);
  }
  CHECK(brightest_colours.size() == 3);

  options.limit = 5;
  int visited = 0;
  visit_dataset(options, Split::kTest, [&](std::span<const std::uint8_t> image, int label) {
    CHECK(std::ranges::equal(image, many.images.slice(visited)));
    CHECK(label == many.labels[visited++]);
  });
  CHECK(visited == 5);
}

TEST_CASE("a class's images read alike however they were saved") {
  const tests::Scratch scratch;
  const auto grey = flat_colour(16, 24, {100, 100, 100});
  const NamedFiles files = {
      {"Train/cat/plain.png", encode_png(grey)},
      {"Train/cat/CAMERA.JPG", tests::jpeg_of(grey)},
      {"Train/cat/more/grey.PNG", encode_png(Array<std::uint8_t>({5, 3}, 100))},
      {"Train/cat/deep.png", encode_png(Array<std::uint16_t>({7, 7, 3}, 100 * 257))},
      {"Train/cat/alpha.png", tests::png_row(1, PNG_COLOR_TYPE_GRAY_ALPHA, 8, {250, 102})},
      {"Train/cat/._plain.png", "resource fork"},
      {"Train/cat/Thumbs.db", "cache"},
      {"Train/.ipynb_checkpoints/a.png", "stale"},
      {"Train/dog/a.png", encode_png(flat_colour(4, 4, {200, 200, 200}))},
      {"val/dog/a.png", encode_png(flat_colour(9, 5, {1, 2, 3}))}};
  write_folder(scratch.path(), files);
  const Dataset train = load_dataset({scratch.path(), 4, 4}, Split::kTrain);
  CHECK(train.size() == 6);
  CHECK(train.class_count == 2);
  for (int i = 0; i < train.size(); ++i) {
    CHECK(std::ranges::count(train.images.slice(i), 100 * (train.labels[i] + 1)) == 48);
  }
  const Dataset test = load_dataset({scratch.path(), 1, 1}, Split::kTest);
  CHECK(test.labels == std::vector{1});
  CHECK(std::vector<int>(test.images.begin(), test.images.end()) == std::vector{1, 2, 3});
  write_folder(scratch.path(), {{"val/bird/a.png", files[0].second}});
  CHECK_FAILS_WITH(load_dataset({scratch.path()}, Split::kTest), InputError, "bird: the training");
}

TEST_CASE("without a test folder, a fifth of each class is held out") {
  const tests::Scratch scratch;
  NamedFiles files;
  for (std::uint8_t i = 0; i < 30; ++i) {
    // The middle of a wide picture is what is kept.
    Array<std::uint8_t> pixels({1, 3}, 255);
    pixels(0, 1) = i;
    files.emplace_back(fmt::format("{}/{}.png", i < 10 ? "ship" : "train", i), encode_png(pixels));
  }
  write_folder(scratch.path(), files);
  const Dataset train = load_dataset({scratch.path(), 1, 1}, Split::kTrain);
  const Dataset test = load_dataset({scratch.path(), 1, 1}, Split::kTest);
  CHECK(std::ranges::count(test.labels, 0) == 2);
  CHECK(std::ranges::count(test.labels, 1) == 4);
  CHECK(train.size() == 24);
  CHECK_FALSE(std::ranges::is_sorted(train.labels));
  std::set<int> seen(train.images.begin(), train.images.end());
  seen.insert(test.images.begin(), test.images.end());
  CHECK(seen.size() == 30);
  CHECK(*seen.rbegin() == 29);
}

TEST_CASE("folders of images are read as Windows leaves them") {
  const tests::Scratch scratch;
  const std::string image = encode_png(flat_colour(2, 2, {1, 2, 3}));
  write_folder(scratch.path(), {{"desktop.ini", ""},
                                {"photos.zip", ""},
                                {"photos/train/System Volume Information/a", ""},
                                {"photos/train/cat/a.png", image},
                                {"photos/train/dog/a.png", image},
                                {"photos/test/Dog/a.png", image}});
  std::filesystem::create_symlink("loop", scratch / "photos/test/Dog/loop");
  CHECK(load_dataset({scratch.path()}, Split::kTest).labels == std::vector{1});
  scratch.write("photos/test/Dog/b.AVIF", "....ftypavif");
  CHECK_FAILS_WITH(load_dataset({scratch.path()}, Split::kTest), InputError,
                   "b.AVIF: is not a PNG");
}

TEST_CASE("splits are not taken for classes") {
  const auto load = [](std::initializer_list<std::string> folders) {
    const tests::Scratch scratch;
    for (const std::string& folder : folders) {
      scratch.write(folder + "/a.png", encode_png(flat_colour(2, 2, {1, 2, 3})));
    }
    return load_dataset({scratch.path()}, Split::kTrain);
  };
  CHECK_FAILS_WITH(load({"train", "test"}), InputError, "test: looks like a split");
  CHECK_FAILS_WITH(load({"cat", "dog", "val/cat"}), InputError, "val: looks like a split");
  CHECK_FAILS_WITH(load({"seg_train/cat", "seg_test/cat", "seg_pred"}), InputError,
                   "seg_test: looks like a split");
  CHECK_FAILS_WITH(load({"v1/train/cat", "v1/train/dog", "v1/test/cat", "v2"}), InputError,
                   "v1: looks like a whole data set");
  CHECK_FAILS_WITH(load({"train_a/cat", "train_a/dog", "train_b/cat", "train_b/dog", "test/cat"}),
                   InputError, "either could be the training split");
  CHECK(load({"steam train/old", "steam train/new", "car", "ship"}).class_count == 3);
  CHECK(load({"test tube", "train", "valve"}).class_count == 3);
}

TEST_CASE("splits are found however they are named and nested") {
  struct Case {
    std::string train;
    std::string test;  // empty: a fifth is held out
    std::vector<std::string> unused;
  };
  for (const auto& [train, test, unused] :
       std::vector<Case>{{"seg_train/seg_train", "seg_test/seg_test", {"seg_pred/seg_pred"}},
                         {"set/set/train", "set/set/eval", {}},
                         {"Training Set", "Test_Set/images", {"extra/cat"}},
                         {"trainset", "valid", {"test"}},
                         {"train", "val", {"test/unknown"}},
                         {"train", "test", {"val/cat"}},
                         {"train/train", "", {"test/test"}}}) {
    const tests::Scratch scratch;
    NamedFiles files;
    const auto add = [&](const std::string& folder, std::uint8_t level) {
      for (const char* name : {"/a.png", "/b.png"}) {
        files.emplace_back(folder + name, encode_png(flat_colour(1, 1, {level, level, level})));
      }
    };
    for (const char* name : {"/cat", "/dog"}) add(train + name, 100);
    if (!test.empty()) add(test + "/dog", 200);
    for (const std::string& folder : unused) add(folder, 50);
    const DatasetOptions options{write_folder(scratch.path(), files), 1, 1};
    const Dataset training = load_dataset(options, Split::kTrain);
    const Dataset testing = load_dataset(options, Split::kTest);
    CHECK(training.class_count == 2);
    CHECK(training.images == Array<std::uint8_t>({test.empty() ? 2 : 4, 3, 1, 1}, 100));
    CHECK(testing.images == Array<std::uint8_t>({2, 3, 1, 1}, test.empty() ? 100 : 200));
    CHECK(std::ranges::count(testing.labels, 1) == (test.empty() ? 1 : 2));
  }
}

TEST_CASE("a set is found in torchvision's root, unless there are two") {
  const tests::Scratch scratch;
  write_folder(scratch.path(), {{"MNIST/raw/t10k-images-idx3-ubyte", idx_bytes({1, 1, 1}, "a")},
                                {"MNIST/raw/t10k-labels-idx1-ubyte", idx_bytes({1}, {2})},
                                {"MNIST/processed/test.pt", "a"}});
  CHECK(load_dataset({scratch.path()}, Split::kTest).labels == std::vector{2});
  scratch.write("cifar-10-batches-bin/test_batch.bin", cifar_record({1}));
  CHECK_FAILS_WITH(load_dataset({scratch.path()}, Split::kTest), InputError, "each is a data set");
}

TEST_CASE("a zip may have any letters in its folders' names") {
  const tests::Scratch scratch;
  const auto file = write_archive(scratch / "a.zip", {{"Gr..e/test.bin", cifar_record("\1\2")}});
  // As Windows writes it: the name in UTF-8, and a flag that says so.
  std::string zip = read_file(file, 1 << 20);
  zip.replace(zip.find("Gr..e"), 5, "Grüe");
  zip[7] |= 8;
  CHECK(load_dataset({scratch.write("a.zip", zip)}, Split::kTest).labels == std::vector{2});
}

TEST_CASE("a damaged archive or IDX file is read or refused, and nothing else") {
  const tests::Scratch scratch;
  const NamedFiles files = {{"t10k-labels-idx1-ubyte", idx_bytes({2}, "\1\2")},
                            {"t10k-images-idx3-ubyte", idx_bytes({2, 2, 3}, "abcdefghijkl")}};
  const auto check = [](const std::filesystem::path& file) {
    tests::check_mutations(read_file(file, 1 << 20), 150, [&](const std::string& bytes) {
      const Dataset set = load_dataset({tests::write_quickly(file, bytes), 4, 4}, Split::kTest);
      REQUIRE(std::ranges::max(set.labels) < set.class_count);
    });
  };
  for (const char* name : {"input.tar", "input.tar.gz", "input.zip"}) {
    check(write_archive(scratch / name, files));
  }
  check(write_folder(scratch / "input", files) / files[1].first);
}

TEST_CASE("all of CIFAR-100's test split is read") {
  const auto archive = tests::shared_data("cifar-100-binary.tar.gz");
  if (!archive) return;
  const Dataset test = load_dataset({*archive}, Split::kTest);
  CHECK(test.size() == 10'000);
  for (const int label : {0, 42, 99}) CHECK(std::ranges::count(test.labels, label) == 100);
}

}  // namespace
}  // namespace metarig::io
