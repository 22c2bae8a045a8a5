#include "optics/numerics/fft.h"

#include <fftw3.h>

#include <algorithm>
#include <mutex>

#include "io/system/memory.h"

namespace metarig::optics {
namespace {

// Measured plans differ from run to run, and their rounding with them; seeded results would too.
constexpr unsigned kPlanning = FFTW_ESTIMATE;

// Of FFTW's calls, only those that execute a plan are thread-safe.
std::mutex planner_mutex;

fftwf_complex* as_fftw(const void* values) {
  return static_cast<fftwf_complex*>(const_cast<void*>(values));
}

}  // namespace

struct FftwRelease {
  void operator()(fftwf_plan plan) const {
    const std::scoped_lock lock(planner_mutex);
    fftwf_destroy_plan(plan);
  }
  void operator()(void* memory) const { fftwf_free(memory); }
};

using Plan = std::unique_ptr<fftwf_plan_s, FftwRelease>;

template <typename Planner, typename... Arguments>
Plan make_plan(Planner planner, Arguments... arguments) {
  const std::scoped_lock lock(planner_mutex);
  return Plan(planner(arguments..., kPlanning));
}

// Zeroed, and aligned for FFTW's vector code.
template <typename T>
class AlignedBuffer {
 public:
  AlignedBuffer(std::size_t rows, std::size_t columns)
      : size_(rows * columns), memory_(static_cast<T*>(fftwf_malloc(size_ * sizeof(T)))) {
    if (!memory_) throw io::OutOfMemory(size_ * sizeof(T));
    std::uninitialized_value_construct_n(memory_.get(), size_);
  }

  std::span<T> span() const { return {memory_.get(), size_}; }
  T* data() const { return memory_.get(); }
  fftwf_complex* fftw() const { return as_fftw(memory_.get()); }

 private:
  std::size_t size_;
  std::unique_ptr<T, FftwRelease> memory_;
};

int fast_fft_size(int at_least) {
  for (int size = std::max(2, at_least + at_least % 2);; size += 2) {
    // FFTW is quickest on a power of two times one small factor.
    int odd_part = size;
    while (odd_part % 2 == 0) odd_part /= 2;
    for (const int quick : {1, 3, 5, 7, 9, 15, 25}) {
      if (odd_part == quick) return size;
    }
  }
}

struct RealFft::Plans {
  int rows;
  int columns;
  AlignedBuffer<float> image;
  AlignedBuffer<Complex> spectrum;
  Plan forward = make_plan(fftwf_plan_dft_r2c_2d, rows, columns, image.data(), spectrum.fftw());
  Plan inverse = make_plan(fftwf_plan_dft_c2r_2d, rows, columns, spectrum.fftw(), image.data());
};

RealFft::RealFft(int rows, int columns)
    : plans_(new Plans{rows, columns, AlignedBuffer<float>(rows, columns),
                       AlignedBuffer<Complex>(rows, columns / 2 + 1)}) {}
RealFft::RealFft(RealFft&&) noexcept = default;
RealFft::~RealFft() = default;

int RealFft::rows() const { return plans_->rows; }
int RealFft::columns() const { return plans_->columns; }
std::span<float> RealFft::image() { return plans_->image.span(); }
std::span<Complex> RealFft::spectrum() { return plans_->spectrum.span(); }
void RealFft::forward() { fftwf_execute(plans_->forward.get()); }
void RealFft::inverse() { fftwf_execute(plans_->inverse.get()); }

struct ComplexFft::Plans {
  Plans(int rows, int columns)
      : values(rows, columns),
        forward(in_place(rows, columns, FFTW_FORWARD)),
        inverse(in_place(rows, columns, FFTW_BACKWARD)) {}

  Plan in_place(int rows, int columns, int sign) const {
    return make_plan(fftwf_plan_dft_2d, rows, columns, values.fftw(), values.fftw(), sign);
  }

  AlignedBuffer<Complex> values;
  Plan forward;
  Plan inverse;
};

ComplexFft::ComplexFft(int rows, int columns) : plans_(std::make_unique<Plans>(rows, columns)) {}
ComplexFft::ComplexFft(ComplexFft&&) noexcept = default;
ComplexFft::~ComplexFft() = default;

std::span<Complex> ComplexFft::values() { return plans_->values.span(); }
void ComplexFft::forward() { fftwf_execute(plans_->forward.get()); }
void ComplexFft::inverse() { fftwf_execute(plans_->inverse.get()); }

struct RowFft::Plans {
  // Rows start on cache lines, and a spare line keeps them out of each other's cache sets.
  static constexpr int kPerLine = 8;

  Plans(int length, int sign)
      : stride((length + 2 * kPerLine - 1) / kPerLine * kPerLine),
        input(kRows, stride),
        output(kRows, stride),
        plan(make_plan(fftwf_plan_many_dft, 1, &length, kRows, input.fftw(), nullptr, 1, stride,
                       output.fftw(), nullptr, 1, stride, sign)) {}

  int stride;
  AlignedBuffer<Complex> input;
  AlignedBuffer<Complex> output;
  Plan plan;
};

RowFft::RowFft(int length, Direction direction)
    : plans_(std::make_unique<Plans>(
          length, direction == Direction::kForward ? FFTW_FORWARD : FFTW_BACKWARD)) {}
RowFft::RowFft(RowFft&&) noexcept = default;
RowFft::~RowFft() = default;

Complex* RowFft::input(int row) { return plans_->input.data() + row * stride(); }
const Complex* RowFft::output(int row) const { return plans_->output.data() + row * stride(); }
int RowFft::stride() const { return plans_->stride; }
void RowFft::run() { fftwf_execute(plans_->plan.get()); }

struct LineFft::Plans {
  Plans(int size, Kind kind) {
    const AlignedBuffer<Complex> from(1, size);
    const AlignedBuffer<Complex> to(1, size);
    plan = kind == kInverseToReal
               ? make_plan(fftwf_plan_dft_c2r_1d, size, from.fftw(), to.fftw()[0])
               : make_plan(fftwf_plan_dft_1d, size, from.fftw(), to.fftw(),
                           kind == kForward ? FFTW_FORWARD : FFTW_BACKWARD);
  }

  Plan plan;
};

LineFft::LineFft(int size, Kind kind) : plans_(std::make_shared<Plans>(size, kind)) {}

void LineFft::operator()(const Complex* input, Complex* output) const {
  fftwf_execute_dft(plans_->plan.get(), as_fftw(input), as_fftw(output));
}

void LineFft::operator()(Complex* input, float* output) const {
  fftwf_execute_dft_c2r(plans_->plan.get(), as_fftw(input), output);
}

}  // namespace metarig::optics
