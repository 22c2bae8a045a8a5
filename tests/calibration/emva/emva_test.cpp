#include "calibration/emva/emva.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "calibration/emva/descriptor.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "io/storage/files.h"
#include "io/text/text.h"
#include "tests/io/images/sample_images.h"
#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::calibration {
namespace {

doctest::Approx within_percent(double truth, double percent) {
  return doctest::Approx(truth).epsilon(percent / 100).scale(0);
}

// A linear sensor whose 12 bits clip at about 8,000 electrons.
class KnownSensor {
 public:
  static constexpr double kGain = 0.5;
  static constexpr double kEfficiency = 0.6;
  static constexpr double kReadNoise = 9;
  static constexpr double kDsnu = 5;
  static constexpr double kPrnu = 0.01;
  static constexpr int kSide = 96;

  explicit KnownSensor(std::filesystem::path folder) : folder_(std::move(folder)) {
    for (int i = 0; i < kSide * kSide; ++i) {
      offsets_.push_back(kDsnu * normal_(random_));
      responses_.push_back(1 + kPrnu * normal_(random_));
    }
  }

  // The descriptor's lines for a lit and a dark series, whose frames it writes.
  std::string record(int photons, int frames) {
    return fmt::format("b {0}000 {0}\n{1}d {0}000\n{2}", photons, snap(photons, frames),
                       snap(0, frames));
  }

 private:
  std::string snap(int photons, int frames) {
    std::string lines;
    for (int frame = 0; frame < frames; ++frame) {
      io::Array<std::uint16_t> pixels({kSide, kSide});
      for (std::size_t i = 0; i < pixels.size(); ++i) {
        const double mean = photons * kEfficiency * responses_[i];
        const double noise = std::sqrt(mean + kReadNoise * kReadNoise) * normal_(random_);
        pixels[i] = std::min(std::lround(95 + kGain * (mean + noise + offsets_[i])), 4095L);
      }
      io::write_atomically(folder_ / fmt::format("frames/a {}.png", ++count_),
                           io::encode_png(pixels));
      lines += fmt::format("i Frames\\A {}.PNG\n", count_);
    }
    return lines;
  }

  std::filesystem::path folder_;
  std::mt19937 random_{5};
  std::normal_distribution<double> normal_;
  std::vector<double> offsets_;
  std::vector<double> responses_;
  int count_ = 0;
};

TEST_CASE("EMVA recovers a known sensor") {
  const tests::Scratch scratch;
  KnownSensor sensor(scratch.path());
  std::string pairs = "v 3.0\nn 12 96 96\n";
  for (int photons = 16'000; photons > 0; photons -= 800) pairs += sensor.record(photons, 2);
  const EmvaResult result = analyse_emva(scratch.write("set.txt", pairs + sensor.record(6000, 8)));
  CHECK(result.transfer.gain_dn_per_e == within_percent(KnownSensor::kGain, 2));
  CHECK(result.quantum_efficiency() == within_percent(KnownSensor::kEfficiency, 2));
  CHECK(result.transfer.dark_noise_e == within_percent(KnownSensor::kReadNoise, 3));
  CHECK(result.transfer.saturation_e == within_percent(12'800 * KnownSensor::kEfficiency, 2));
  CHECK(result.saturated);
  REQUIRE(result.non_uniformity);
  CHECK(result.non_uniformity->dsnu_e == within_percent(KnownSensor::kDsnu, 4));
  CHECK(result.non_uniformity->prnu_percent == within_percent(100 * KnownSensor::kPrnu, 4));

  CHECK_FALSE(analyse_emva(scratch.write("set.txt", pairs)).non_uniformity);
  const auto with_format = [&](const std::string& line) {
    return analyse_emva(scratch.write("set.txt", line + pairs.substr(pairs.find("\nb "))));
  };
  CHECK_FAILS_WITH(with_format("n 12 96 95"), io::InputError, "has 96 × 96 pixels");
  CHECK_FAILS_WITH(with_format("n 10 96 96"), io::InputError, "says 10 bits");
  const io::Array<std::uint8_t> shallow({KnownSensor::kSide, KnownSensor::kSide});
  scratch.write("frames/a 3.png", io::encode_png(shallow));
  CHECK_FAILS_WITH(with_format("n 12 96 96"), io::InputError, "a 3.png: has 8 bits");
  scratch.write("frames/a 3.png", tests::jpeg_of(io::Array<std::uint8_t>({8, 8, 3})));
  CHECK_FAILS_WITH(with_format("n 12 96 96"), io::InputError, "a 3.png: is a JPEG");
  std::filesystem::remove(scratch / "frames/a 3.png");
  CHECK_FAILS_WITH(with_format("n 12 96 96"), io::InputError, "A 3.PNG: cannot read it");
}

TEST_CASE("EMVA gives the reference values of a real CCD") {
  const auto descriptor = tests::shared_data("emva1288-ccd/EMVA1288_Data.txt");
  if (!descriptor) return;
  const EmvaResult result = analyse_emva(*descriptor);
  CHECK(result.transfer.gain_dn_per_e == within_percent(0.281374, 0.01));
  CHECK(result.quantum_efficiency() == within_percent(0.44959, 0.01));
  CHECK(result.transfer.dark_noise_e == within_percent(10.879, 0.01));
  CHECK(result.transfer.saturation_e == within_percent(14'323, 0.01));
  CHECK(result.non_uniformity->dsnu_e == within_percent(0.157, 1));
  CHECK(result.non_uniformity->prnu_percent == within_percent(0.301, 1));
}

TEST_CASE("a descriptor reads alike however it was saved") {
  for (const char* text : {"# note\nv 3.0\nn 12 4 2\nb 1500.5 20.25\ni a/1 x.png\ni a/2.png\n",
                           "\xEF\xBB\xBFN\t12\t4\t2\r\n\r\n B 1500,5  20,25 # lit\r\n"
                           "I \"a\\1 x.png\" \r\ni a\\2.png"}) {
    const EmvaDescriptor descriptor = parse_emva_descriptor(io::decode_text(text), "set.txt");
    CHECK(descriptor.width == 4);
    REQUIRE(descriptor.series.size() == 1);
    CHECK(descriptor.series[0].exposure_s == within_percent(1500.5e-9, 1e-9));
    CHECK(descriptor.series[0].photons == 20.25);
    CHECK(descriptor.series[0].images[0] == "a/1 x.png");
  }
}

TEST_CASE("a broken descriptor is refused with its line") {
  const tests::Scratch scratch;
  for (const auto& entry : std::vector<std::pair<const char*, const char*>>{
           {"", "'n BITS WIDTH HEIGHT' is missing"},
           {"wavelength,power\n", ":1: is no line of an EMVA 1288 descriptor"},
           {"n 12 60000 60000\n", ":1: the images exceed the limit"},
           {"n 12 4 4\ni a\n", ":2: an image comes before"},
           {"n 12 4 4\nb 10 nan\n", ":2: the photon count must be a number"},
           {"n 12 4 4\nb 10 5\ni a\n", ":2: needs two or more images"},
           {"n 12 4 4\nb 10 5\ni a\ni b\nd 20\ni c\ni d\n", ":2: no dark pair has this exposure"},
           {"n 12 4 4\nb 10 5\ni a\ni b\nd 10\ni c\ni c\n", ":5: names one image twice"},
           {"n 12 4 4\nb 10 5\ni a\ni b\nd 10\ni c\ni ./c\n", ":5: names one image twice"},
           {"n 12 4 4\nb 40,000 120\n", ":2: the comma in '40,000' may mark decimals or"},
           {"n 12 4 4\nb 40.000 1,5\n", ":2: '1,5' has a comma, but '40.000' on line 2"},
           {"n 12 4 4\n", "but has 0"}}) {
    CHECK_FAILS_WITH(analyse_emva(scratch.write("set.txt", entry.first)), io::InputError,
                     entry.second);
  }
}

TEST_CASE("seeded descriptors return with either decimal mark") {
  std::mt19937 random(8);
  for (int trial = 0; trial < 100; ++trial) {
    const double photons = (1 + random() % 100'000) / 8.0;
    std::string text = fmt::format("n 12 4 2\nb 0.5 {:.3f}\ni a\ni b\n", photons);
    if (trial % 2 == 0) std::ranges::replace(text, '.', ',');
    CHECK(parse_emva_descriptor(text, "set.txt").series.at(0).photons == photons);
  }
}

TEST_CASE("a damaged descriptor is read or refused, and nothing else") {
  tests::check_mutations("v 3.0\nn 12 4 2\nb 1,5 2e3\ni a\ni \"b\"\nd 1,5\ni c\ni d\n", 1000,
                         [](const std::string& bytes) {
                           for (const EmvaSeries& series :
                                parse_emva_descriptor(io::decode_text(bytes), "input").series) {
                             REQUIRE(series.images.size() >= 2);
                           }
                         });
}

std::vector<TransferPoint> noisy_transfer(std::mt19937& random, int count, double bend) {
  std::normal_distribution<double> scatter(1, 0.01);
  std::vector<TransferPoint> points;
  for (int i = 1; i <= count; ++i) {
    const double dose = 5000.0 * i / count;
    const double signal = std::min(dose * (1 - bend * dose / 4000), 4000.0);
    const double variance = signal < 4000 ? 0.4 * signal + 9 : 0.01;
    points.push_back({dose, 1e-3 * i, signal + 50, variance * scatter(random), 50, 9});
  }
  return points;
}

TEST_CASE("the gain's stated error covers the truth about as often as it claims") {
  std::mt19937 random(6);
  int within_one_sigma = 0;
  for (int trial = 0; trial < 400; ++trial) {
    const PhotonTransfer fit = fit_photon_transfer(noisy_transfer(random, 30, 0));
    CHECK(fit.saturation_e > 0.85 * 4000 / 0.4);
    CHECK(fit.saturation_e < 1.02 * 4000 / 0.4);
    within_one_sigma += std::abs(fit.gain_dn_per_e - 0.4) < fit.gain_sigma;
  }
  CHECK(within_one_sigma > 0.6 * 400);
  CHECK(within_one_sigma < 0.76 * 400);
}

TEST_CASE("photon transfer notices a bent response and too few points") {
  std::mt19937 random(7);
  CHECK(fit_photon_transfer(noisy_transfer(random, 30, 0)).linearity_error < 1e-9);
  CHECK(fit_photon_transfer(noisy_transfer(random, 30, 0.08)).linearity_error > 0.015);
  CHECK_FAILS_WITH(fit_photon_transfer(noisy_transfer(random, 4, 0)), io::Error, "use less light");
}

}  // namespace
}  // namespace metarig::calibration
