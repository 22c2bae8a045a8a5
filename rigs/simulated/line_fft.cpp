#include "rigs/simulated/line_fft.h"

#include <fftw3.h>

#include "rigs/simulated/plane.h"

namespace metarig::rigs {
namespace {

// Done as the program loads, before any thread can be planning.
[[maybe_unused]] const bool kPlannerIsLocked = (fftwf_make_planner_thread_safe(), true);

fftwf_complex* as_fftw(const Complex* values) {
  return reinterpret_cast<fftwf_complex*>(const_cast<Complex*>(values));
}

fftwf_plan plan_line(int size, LineFft::Kind kind) {
  Plane<Complex> rows(2, size);
  if (kind == LineFft::kInverseToReal) {
    return fftwf_plan_dft_c2r_1d(size, as_fftw(rows[0]), reinterpret_cast<float*>(rows[1]),
                                 FFTW_ESTIMATE);
  }
  return fftwf_plan_dft_1d(size, as_fftw(rows[0]), as_fftw(rows[1]),
                           kind == LineFft::kForward ? FFTW_FORWARD : FFTW_BACKWARD, FFTW_ESTIMATE);
}

}  // namespace

LineFft::LineFft(int size, Kind kind) : plan_(plan_line(size, kind), fftwf_destroy_plan) {}

void LineFft::operator()(const Complex* input, Complex* output) const {
  fftwf_execute_dft(plan_.get(), as_fftw(input), as_fftw(output));
}

void LineFft::operator()(Complex* input, float* output) const {
  fftwf_execute_dft_c2r(plan_.get(), as_fftw(input), output);
}

}  // namespace metarig::rigs
