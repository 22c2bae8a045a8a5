#include <algorithm>

#include "optics/model/diffraction.h"
#include "optics/numerics/banded.h"
#include "optics/numerics/fft.h"
#include "tests/optics/fixtures.h"

namespace metarig::optics {

TEST_CASE("quick transform sizes are even and never smaller") {
  CHECK(fast_fft_size(0) == 2);
  CHECK(fast_fft_size(283) == 288);
  CHECK(fast_fft_size(512) == 512);
}

TEST_CASE("a real transform finds a cosine, and returns to it") {
  RealFft fft(6, 8);
  for (int i = 0; i < 48; ++i) fft.image()[i] = std::cos(std::numbers::pi_v<float> * i / 2);
  fft.forward();
  CHECK(fft.spectrum()[2].real() == doctest::Approx(24));
  fft.inverse();
  CHECK(fft.image()[2] == doctest::Approx(-48));
}

TEST_CASE("a banded matrix and its transpose multiply as dense ones do") {
  constexpr int kRows = 9;
  constexpr int kInner = 11;
  constexpr int kWidth = 64 + 16 + 4 + 3;
  const auto runs = gaussian_array({kRows, 4}, 1);
  const auto in = gaussian_array({kInner, kWidth}, 2);
  BandedMatrix matrix(kInner);
  io::Array<float> wanted({kRows, kWidth});
  for (int row = 0; row < kRows; ++row) {
    const int first = 2 * row - 5;  // hangs over both edges
    matrix.append_row(first, runs.slice(row));
    for (int inner = std::max(first, 0); inner < std::min(first + 4, kInner); ++inner) {
      for (int x = 0; x < kWidth; ++x) wanted(row, x) += runs(row, inner - first) * in(inner, x);
    }
  }
  io::Array<float> found({kRows, kWidth}, 5);
  matrix.multiply(in.data(), kWidth, found.data());
  CHECK(relative_difference(found, wanted) < 1e-6);

  io::Array<float> back({kInner, kWidth});
  matrix.transposed().multiply_add(wanted.data(), kWidth, back.data());
  CHECK(dot(back, in) == doctest::Approx(dot(wanted, wanted)));
}

TEST_CASE("transposing handles sizes that are no multiple of its blocks") {
  const auto in = gaussian_array({23, 10}, 1);
  io::Array<float> found({10, 23});
  io::Array<float> wanted({10, 23});
  transpose(in.data(), 23, 10, found.data());
  for (int i = 0; i < 230; ++i) wanted(i % 10, i / 10) = in[i];
  CHECK(found == wanted);
}

TEST_CASE("the pruned transform gives the PSF of a plain padded one") {
  constexpr int kRows = 18;
  constexpr int kColumns = 28;
  const auto phase = gaussian_array({kRows, kColumns}, 1, 10);
  for (const int oversampling : {1, 2}) {
    const int rows = kRows * oversampling;
    const int columns = kColumns * oversampling;
    ComplexFft fft(rows, columns);
    for (int i = 0; i < kRows * kColumns; ++i) {
      fft.values()[i / kColumns * columns + i % kColumns] = std::polar(1.0F, phase[i]);
    }
    fft.inverse();
    io::Array<float> wanted({rows, columns});
    for (int i = 0; i < rows * columns; ++i) {
      wanted((i / columns + rows / 2) % rows, (i + columns / 2) % columns) =
          std::norm(fft.values()[i]);
    }
    combine(1 / absolute_sum(wanted), wanted, 0, wanted, wanted);

    io::Array<float> found(wanted.shape());
    Diffraction(kRows, kColumns, oversampling).forward(phase, found);
    CHECK(relative_difference(found, wanted) < 1e-5);
  }
}

TEST_CASE("L-BFGS follows Rosenbrock's valley to its end, and stops when told") {
  const Objective valley = [](std::span<const float> p, std::span<float> gradient) {
    const double across = p[1] - p[0] * p[0];
    gradient[0] = static_cast<float>(-400 * across * p[0] - 2 * (1 - p[0]));
    gradient[1] = static_cast<float>(200 * across);
    return 100 * across * across + (1 - p[0]) * (1 - p[0]);
  };
  std::vector<float> point = {-1.2F, 1};
  CHECK(minimise(valley, point, [](const MinimiseSummary&) { return false; }).evaluations == 1);
  const MinimiseSummary summary = minimise(
      valley, point, [](const MinimiseSummary& so_far) { return so_far.evaluations < 2000; });
  CHECK(summary.initial_loss == doctest::Approx(24.2));
  CHECK(summary.loss < 1e-8);
  CHECK(point[0] == doctest::Approx(1).epsilon(1e-3));
}

TEST_CASE("L-BFGS goes on after a stretch with hardly any curvature") {
  // A slope that is all but straight up to 1, and then a plateau.
  const Objective ramp = [](std::span<const float> p, std::span<float> gradient) {
    constexpr double kCurvature = 1e-4;
    gradient[0] = p[0] < 1 ? static_cast<float>(kCurvature * p[0] - 1) : 0;
    return p[0] < 1 ? kCurvature * p[0] * p[0] / 2 - p[0] : 0.0;
  };
  std::vector<float> point = {0};
  const MinimiseSummary summary =
      minimise(ramp, point, [](const MinimiseSummary& so_far) { return so_far.evaluations < 400; });
  CHECK(summary.loss < -0.9);
}

TEST_CASE("L-BFGS says why it ended") {
  const auto ending = [](double loss, float slope, int most_evaluations) {
    std::vector<float> point = {1};
    const auto objective = [=](std::span<const float>, std::span<float> gradient) {
      gradient[0] = slope;
      return loss;
    };
    return minimise(
               objective, point,
               [=](const MinimiseSummary& so_far) { return so_far.evaluations < most_evaluations; })
        .termination;
  };
  CHECK(ending(1, 1, 1) == Termination::kAsked);
  CHECK(ending(1, 0, 99) == Termination::kStationary);
  CHECK(ending(1, 1, 99) == Termination::kNoDescent);
  CHECK(ending(NAN, 1, 99) == Termination::kNotFinite);
  CHECK(ending(1, NAN, 99) == Termination::kNotFinite);
}

}  // namespace metarig::optics
