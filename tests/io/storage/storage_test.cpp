#include <sys/resource.h>

#include <cmath>
#include <csignal>
#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/storage/hdf5.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

constexpr Format kTestFormat{"mask", 1};

void write_values(const std::filesystem::path& file, const Array<float>& values,
                  Format format = kTestFormat) {
  Hdf5Writer writer(file, format, {{"seed", 3}});
  writer.write("group/values", values, "rad");
  writer.attribute("upscale", 2);
  writer.commit();
}

// Makes writes past a size fail, as on a full disk.
class SmallDisk {
 public:
  explicit SmallDisk(rlim_t bytes) {
    std::signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit limit{bytes, before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &limit);
  }
  ~SmallDisk() { setrlimit(RLIMIT_FSIZE, &before_); }

 private:
  rlimit before_{};
};

}  // namespace

TEST_CASE("HDF5 files hold what was written") {
  const tests::Scratch folder;
  Array<float> values({3, 2});
  std::iota(values.begin(), values.end(), 1.0F);
  write_values(folder / "a.h5", values);

  const Hdf5Reader reader(folder / "a.h5", kTestFormat);
  CHECK(reader.read<float>("group/values", {Hdf5Reader::kAny, 2}) == values);
  std::vector<double> row(2);
  reader.read_rows("group/values", 2, std::span(row));
  CHECK(row == std::vector<double>{5, 6});
  CHECK(reader.number("upscale") == 2);
  CHECK(reader.json("provenance")["seed"] == 3);
  CHECK_FAILS_WITH(reader.read<float>("group/values", {2, 2}), InputError, "shape (3, 2)");
}

TEST_CASE("the wrong, a newer, a truncated or a poisoned file is refused with the cause") {
  const tests::Scratch folder;
  const auto file = folder / "a.h5";
  write_values(file, Array<float>({4096}, NAN));
  CHECK_FAILS_WITH(Hdf5Reader(file, {"calibration", 1}), InputError, "is a mask file, but a calib");
  CHECK_FAILS_WITH(Hdf5Reader(file, {"mask", 0}), InputError, "upgrade");
  CHECK_FAILS_WITH(Hdf5Reader(file, kTestFormat).read<float>("group/values", {4096}), InputError,
                   "NaN");
  std::filesystem::resize_file(file, 5000);
  CHECK_FAILS_WITH(Hdf5Reader(file, kTestFormat), InputError, "truncated");
}

TEST_CASE("a full disk leaves the earlier file whole and no draft behind") {
  const tests::Scratch folder;
  const Array<float> earlier({2}, 1);
  write_values(folder / "a.h5", earlier);
  folder.write("a.txt", "earlier");
  {
    const SmallDisk disk(1 << 20);
    CHECK_FAILS_WITH(write_values(folder / "a.h5", Array<float>({1 << 20})), NeedsAttention,
                     "disk is full");
    CHECK_FAILS_WITH(folder.write("a.txt", std::string(1 << 21, 'x')), NeedsAttention, "a.txt");
  }
  CHECK(Hdf5Reader(folder / "a.h5", kTestFormat).read<float>("group/values", {2}) == earlier);
  CHECK(read_file(folder / "a.txt", 100) == "earlier");
  CHECK(std::distance(std::filesystem::directory_iterator(folder.path()), {}) == 2);
}

}  // namespace metarig::io
