// The BLAS calls of the CPU back end, on row-major views with 64-bit sizes.
#pragma once

#include <string>

#include "drff/view.hpp"

namespace drff::detail {

/// The BLAS cannot be interrupted, so longer calls are split. This is under a second on two cores,
/// and still a product of 2900^3 for many cores.
inline constexpr double kMostFlopsInABlasCall = 5e10;

template <Real T>
struct Blas {
  /// c = a b' + beta c, where a and b may be column-major.
  static void gemm(MatrixView<const T> a, MatrixView<const T> b, T beta, MatrixView<T> c);
  /// The lower triangle of c = a a' + beta c
  static void syrk(MatrixView<const T> a, T beta, MatrixView<T> c);
};

std::string blas_name();
std::string blas_kernel();
bool resize_blas_pool(int threads);

}  // namespace drff::detail
