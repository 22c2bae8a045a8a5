#pragma once

#include "io/array.h"

// The smooth functions of position by which a twin's PSF varies over the image.
namespace metarig::calibration {

inline constexpr int kHighestTwinDegree = 4;

// How many there are up to a degree, with the constant one.
constexpr int basis_size(int degree) { return (degree + 1) * (degree + 2) / 2; }

// count × height × width. Each is a product of Legendre polynomials, P_i(u) P_j(v), where u runs
// from -1 at the image's left edge to 1 at its right, and v from top to bottom. (i, j) goes
// (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0) and so on.
io::Array<float> image_basis(int count, int height, int width);

}  // namespace metarig::calibration
