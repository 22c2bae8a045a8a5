#include "calibration/frames/test_pattern.h"
#include "optics/model/kernel_model.h"
#include "training/device_twin.h"
#include "training/network/macs.h"
#include "training/network/networks.h"
#include "training/network/readout_fit.h"
#include "training/optical/dispersion_smear.h"
#include "training/optical/optical_layer.h"
#include "training/optical/window_convolution.h"
#include "training/optimisers.h"

// LibTorch's logging takes these names too.
#undef CHECK
#undef CHECK_EQ
#undef CHECK_NE
#undef CHECK_LE
#undef CHECK_LT
#undef CHECK_GE
#undef CHECK_GT
#include "tests/support/small_rig.h"
#include "tests/support/support.h"

namespace metarig::training {
namespace {

double relative_error(const Tensor& actual, const Tensor& expected) {
  return ((actual - expected).norm() / expected.norm()).item<double>();
}

FeatureSource rows_of(const Tensor& all) {
  return [all](const Batch& batch) { return all.narrow(0, batch[0].index, std::ssize(batch)); };
}

TEST_CASE("a tap is smeared along its own tile's radius, in proportion to the bandwidth") {
  const optics::Layer layer{1, 7, 7, 12, 12, 1, 3};
  const DispersionSmear smear({.tiles = {{{{0, 100}, {100, 0}}}}, .bandwidth = {0, 0.04, 0.04}},
                              layer, torch::kCPU);
  const Tensor kernels = torch::zeros({1, 3, 7, 7});
  kernels.select(2, 3).select(2, 3).copy_(torch::tensor({1.F, 1.F, -1.F}));
  // Light that is even over four pixels, seen by pixels one wide.
  const Tensor line = torch::tensor({0.F, 0.125F, 0.25F, 0.25F, 0.25F, 0.125F, 0.F});
  const Tensor expected = kernels.clone();
  expected[0][1].select(0, 3).copy_(line);
  expected[0][2].select(1, 3).copy_(-line);
  CHECK(relative_error(smear(kernels), expected) < 1e-5);
}

TEST_CASE("behind a mask that fills a lens, a photograph's features have their digital size") {
  const tests::SmallRig rig("lab");
  const optics::Mask& mask = rig.mask();
  REQUIRE(mask.layout.lens.has_value());
  const optics::Layer layer = mask.layout.layer;
  std::vector<Tensor> patterns;
  for (int seed = 100; seed < 140; ++seed) {
    patterns.push_back(to_tensor(calibration::light_of_codes(
        calibration::test_pattern(layer, calibration::PatternKind::kNatural, seed))));
  }
  const Tensor images = torch::stack(patterns);
  Tensor digital = torch::conv2d(images, to_tensor(mask.kernels), {}, layer.stride, layer.padding);
  digital -= digital.mean({2, 3}, true);

  const WindowConvolution convolution(layer, torch::kCPU);
  const OpticalLayer optical(mask, {rig.bench.display, rig.bench.colours});
  const Tensor windows = optical(to_tensor(mask.phase)).difference;
  const Tensor features = convolution.apply(images, convolution.spectra_of(windows));
  const Tensor slopes = (features * digital).sum({0, 2, 3}) / digital.square().sum({0, 2, 3});
  CHECK(slopes.mean().item<double>() == doctest::Approx(1).epsilon(0.05).scale(0));

  // The gain that fits the taps alone would be well off.
  const Tensor kernels = to_tensor(mask.kernels);
  const Tensor taps = (optical.kernels_in(windows) * kernels).sum() / kernels.square().sum();
  CHECK(taps.item<double>() < 0.9);
}

TEST_CASE("Muon steps as far in a faint direction of the gradient as in a strong one") {
  const Tensor weight = torch::zeros({2, 4, 1, 1}).requires_grad_();
  const Tensor slope = torch::tensor({{20.F, 0.F, 0.F, 0.F}, {0.F, 1.F, 0.F, 0.F}});
  Optimisers optimisers({.learning_rate = 0.1, .optimiser = "muon"}, {weight}, {}, 0);
  (weight.flatten(1) * slope).sum().backward();
  Ranks alone(false);
  optimisers.step(alone);
  const Tensor steps = -weight.flatten(1).diagonal();
  CHECK(steps.min().item<double>() > 0.06);
  CHECK(steps.max().item<double>() < 0.13);
}

TEST_CASE("window convolution equals conv2d, for any kernel size, stride and padding") {
  torch::manual_seed(0);
  for (const optics::Layer& layer :
       {optics::Layer{4, 3, 3, 12, 12, 1, 1}, optics::Layer{2, 7, 7, 16, 11, 2, 3},
        optics::Layer{3, 4, 2, 9, 14, 3, 0}}) {
    const WindowConvolution convolution(layer, torch::kCPU);
    const Tensor images = torch::rand({5, 3, layer.image_height, layer.image_width});
    const Tensor kernels =
        torch::randn({layer.kernel_count, 3, layer.kernel_height, layer.kernel_width});
    const Tensor small = to_tensor(optics::as_windows(to_array(kernels), layer));
    CHECK(relative_error(convolution.apply(images, convolution.spectra_of(small)),
                         torch::conv2d(images, kernels, {}, layer.stride, layer.padding)) < 1e-5);

    // Light from anywhere in the window, with nothing wrapping around.
    const Tensor full = torch::randn_like(small);
    const std::vector<std::int64_t> padding{
        layer.row_reach() + layer.padding - layer.kernel_height / 2,
        layer.column_reach() + layer.padding - layer.kernel_width / 2};
    const Tensor padded =
        torch::constant_pad_nd(images, {padding[1], padding[1] + 1, padding[0], padding[0] + 1});
    const Tensor expected = torch::conv2d(padded, full, {}, layer.stride)
                                .narrow(2, 0, layer.output_height())
                                .narrow(3, 0, layer.output_width());
    CHECK(relative_error(convolution.apply(images, convolution.spectra_of(full)), expected) < 1e-5);
  }
}

TEST_CASE("the optical layer's gradient agrees with finite differences, under both models") {
  const tests::SmallRig rig("bench");
  const optics::Mask& mask = rig.mask();
  const WindowConvolution convolution(mask.layout.layer, torch::kCPU);
  for (const bool sampled : {false, true}) {
    CAPTURE(sampled);
    torch::manual_seed(1);
    const OpticalLayer optical(mask, {rig.bench.display, rig.bench.colours, sampled});
    const Tensor images = torch::rand({2, 3, 12, 12});
    const Tensor weights = torch::randn({2, 2, 2, 12, 12});
    const auto loss = [&](const Tensor& phase) {
      const Windows windows = optical(phase);
      const auto through = [&](const Tensor& taps) {
        return convolution.apply(images, convolution.spectra_of(taps));
      };
      return (through(windows.difference) * weights[0] + through(windows.sum) * weights[1]).sum() +
             1000 * windows.pilot_penalty;
    };
    const Tensor phase = to_tensor(mask.phase).requires_grad_();
    loss(phase).backward();

    // Half along the gradient, which catches its scale, and half at random.
    const auto unit = [](const Tensor& values) { return values / values.norm(); };
    const Tensor step = 0.05 * (unit(phase.grad()) + unit(torch::randn_like(phase)));
    const Tensor change = (loss(phase.detach() + step) - loss(phase.detach() - step)) / 2;
    CHECK(relative_error(change, (phase.grad() * step).sum()) < 0.01);
  }
}

TEST_CASE("a readout undoes gains and a fixed pattern, and with the correction mixing too") {
  torch::manual_seed(2);
  const Tensor wanted = torch::randn({40, 4, 8, 8}) + 3;
  const Tensor scaled = wanted * (torch::rand({4, 1, 1}) + 0.5) + torch::randn({4, 8, 8});
  const Tensor mixing = (torch::eye(4) + 0.2 * torch::randn({4, 4})).view({4, 4, 1, 1});
  const Tensor mixed = torch::conv2d(scaled, mixing);
  const auto error_after_fit = [&](const Tensor& actual, bool with_correction) {
    const Readout readout = fit_readout(rows_of(actual), rows_of(wanted), 32, with_correction);
    return relative_error(readout(actual.slice(0, 32)), wanted.slice(0, 32));
  };
  CHECK(error_after_fit(scaled, false) < 1e-5);
  CHECK(error_after_fit(mixed, false) > 0.03);
  CHECK(error_after_fit(mixed, true) < 1e-3);
}

TEST_CASE("the images that a GPU would augment are those that the CPU does") {
  const Images images(
      {.path = tests::project_file("tests/formats/1/images"), .height = 10, .width = 12},
      io::Split::kTrain, torch::kCPU);
  const Batch batch = consecutive(1, 8);
  CHECK(images.gather_on_device(batch, true).equal(images.augmented(batch)));
  CHECK(images.gather_on_device(batch, false).equal(images.plain(batch)));
  CHECK_FALSE(images.plain(batch).equal(images.augmented(batch)));
}

TEST_CASE(
    "the twin that a GPU would run is the twin, with its change over the image and its noise") {
  const std::filesystem::path run = tests::project_file("tests/formats/1/run");
  const optics::Mask mask = optics::read_mask(run / "mask.h5");
  const optics::Layer& layer = mask.layout.layer;
  calibration::Calibration measured = calibration::read_calibration(run / "calibration.h5", mask);
  const Tensor taps = to_tensor(measured.taps_dn);
  measured.tap_variation_dn = to_array(torch::stack({0.3 * taps, -0.2 * taps.flip(0)}));
  const calibration::Twin twin(measured, mask);
  const auto on_cpu = [&](const Tensor& images, bool noisy) {
    Tensor features = torch::empty(
        {images.size(0), layer.kernel_count, layer.output_height(), layer.output_width()});
    for (int i = 0; i < images.size(0); ++i) {
      twin.render(span_of(images[i]), noisy ? std::optional<std::uint64_t>(i) : std::nullopt,
                  span_of(features[i]));
    }
    return features;
  };
  const Tensor images = torch::rand({128, 3, layer.image_height, layer.image_width});
  DeviceTwin on_device(twin, layer, torch::kCPU);
  const Tensor clean = on_cpu(images, false);
  CHECK(relative_error(on_device.render(images, std::nullopt), clean) < 1e-4);
  const Tensor ratio =
      (on_device.render(images, 1) - clean).norm() / (on_cpu(images, true) - clean).norm();
  CHECK(ratio.item<double>() == doctest::Approx(1).epsilon(0.03));
}

TEST_CASE("MACs are counted as by hand") {
  Model model = make_model({}, {}, 100);
  model.readout.correction = torch::zeros({16, 16, 3, 3});
  const Macs macs = count_macs(model);
  CHECK(macs.first_layer == 32 * 32 * 16 * 27);
  CHECK(macs.correction == 32 * 32 * 16 * 16 * 9);
  CHECK(macs.suffix == 16 * 16 * 48 * (16 * 16 + 64 * 9) + 8 * 8 * 64 * 128 * 9 +
                           4 * 4 * 128 * 256 * 9 + 256 * 100);
}

TEST_CASE("the suffix of cifar10-photo.toml is counted as by hand") {
  Model model = make_model({.architecture = "tiny",
                            .macs = 200'000,
                            .kernel_size = 5,
                            .stride = 2,
                            .layers = "depthwise, signs, average, 1x1 28, depthwise, max, 1x1 48, "
                                      "relu, unpadded, 1x1 192, relu"},
                           {}, 10);
  const int products = 16 * 16 * 16 * 9 + 8 * 8 * 28 * (32 + 9) + 4 * 4 * 52 * 28 +
                       2 * 2 * 52 * (9 + 206) + 206 * 10;
  const int averaged = 16 * 16 * 32 + 2 * 2 * 206;
  const int gains = 16 * 16 * 16;
  CHECK(count_macs(model).digital(false) == products + averaged + gains);
}

TEST_CASE("listed channels are scaled before they are rounded") {
  Model model =
      make_model({.architecture = "tiny", .width = 8, .layers = "1x1 3, relu, 1x1 1"}, {}, 2);
  CHECK(count_macs(model).suffix == 32 * 32 * (16 * 24 + 24 * 8) + 8 * 2);
}

TEST_CASE("the paper's networks have their usual depth, and come back from a file unchanged") {
  const tests::Scratch scratch;
  // ResNet-50 has four projections beside its fifty layers.
  for (const auto& [name, layers] : {std::pair{"alexnet", 8}, {"vgg16", 16}, {"resnet50", 54}}) {
    Model model = make_model({.architecture = name, .width = 0.05, .stride = 2}, {}, 7);
    const auto weighted = [](const Tensor& parameter) { return parameter.dim() > 1; };
    CHECK(1 + std::ranges::count_if(model.suffix_parameters(), weighted) == layers);

    save_model(scratch / "model.pt", model, {});
    const Tensor inputs = torch::randn({2, 16, 16, 16});
    CHECK(load_model(scratch / "model.pt").logits(inputs).allclose(model.logits(inputs)));
  }
}

}  // namespace
}  // namespace metarig::training
