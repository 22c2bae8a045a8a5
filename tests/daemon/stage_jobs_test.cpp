#include "calibration/capture/captures_file.h"
#include "io/arrays/npy.h"
#include "tests/daemon/fixtures.h"
#include "tests/support/small_rig.h"

namespace metarig::daemon {
namespace {

constexpr int kServedImages = 120;

std::filesystem::path write_idx_images(const tests::Scratch& scratch) {
  using namespace std::string_literals;
  const std::string count = "\0\0\0"s + static_cast<char>(kServedImages);
  std::string images = "\0\0\x08\x03"s + count + "\0\0\0\x0c\0\0\0\x0c"s;
  for (int i = 0; i < kServedImages * 12 * 12; ++i) images += static_cast<char>(i * i % 251);
  scratch.write("data/train-labels-idx1-ubyte",
                "\0\0\x08\x01"s + count + std::string(kServedImages, '\1'));
  return scratch.write("data/train-images-idx3-ubyte", images).parent_path();
}

std::vector<float> stored_features(const io::Json& job) {
  const calibration::CapturesFile file(job["request"]["out"].get<std::string>());
  std::vector<float> features(file.size() * io::element_count(file.feature_shape));
  file.read(0, features);
  return features;
}

}  // namespace

TEST_CASE("a capture that is paused, and then outlives its daemon, equals an unbroken one") {
  tests::Served served;
  io::write_npy(served.scratch / "kernels.npy", tests::small_kernels(2));
  const std::string mask = served.scratch / "mask.h5";
  const std::string calibration = served.scratch / "calibration.h5";
  // Each is queued before its input exists.
  served.submit({{"kind", "design"}, {"kernels", served.scratch / "kernels.npy"}, {"out", mask}});
  served.submit({{"kind", "calibrate"}, {"mask", mask}, {"out", calibration}});
  io::Json capture = {{"kind", "capture"},
                      {"mask", mask},
                      {"calibration", calibration},
                      {"data", write_idx_images(served.scratch)}};
  const io::Json unbroken = served.run(capture);
  CHECK(served.client().get("/calibrations")["calibrations"].at(0)["job"] == 2);

  capture["set"] = {"simulation.real_time=true"};
  const std::string job = served.submit(capture);
  const auto passes = [&](int samples) {
    return tests::eventually([&] {
      const io::Json now = served.client().get(job);
      return now["state"] == "succeeded" ||
             (now["progress"].is_object() && now["progress"]["done"] > samples);
    });
  };
  REQUIRE(passes(10));
  served.client().post(job + "/pause", {});
  REQUIRE(served.settled(job)["state"] == "paused");
  CHECK(served.client().get("/status")["devices"]["display"]["blank"] == true);
  served.client().post(job + "/resume", {});
  REQUIRE(passes(40));
  served.restart();

  const io::Json continued = served.settled(job);
  REQUIRE(continued["state"] == "succeeded");
  CHECK(continued["starts"] == 3);
  CHECK(continued["result"]["resumed_from"] > 40);
  CHECK(stored_features(continued) == stored_features(unbroken));
}

}  // namespace metarig::daemon
