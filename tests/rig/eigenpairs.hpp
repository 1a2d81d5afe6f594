// The double of cuSOLVER's eigensolver: one call of LAPACK's driver, which the CPU back end does
// not use.
#pragma once

#include <vector>

#include "base/fortran_blas.hpp"
#include "base/host_arrays.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): LAPACK's name
extern "C" void dsyevr_(const char*, const char*, const char*, const int*, double*, const int*,
                        const double*, const double*, const int*, const int*, const double*, int*,
                        double*, double*, const int*, int*, double*, const int*, int*, const int*,
                        int*, std::size_t, std::size_t, std::size_t);

namespace drff::rig {

/// As Algebra::largest_eigenpairs, with the values written to `values`. Returns LAPACK's outcome.
inline int find_largest_eigenpairs(MatrixView<double> a, Index count, double* values) {
  const Index n = a.rows;
  std::vector<double> vectors(count * n);
  std::vector<double> all_values(n);
  std::vector<double> work(100 * n);
  std::vector<int> integers(12 * n);
  const double unused = 0;
  int found = 0;
  int info = 0;
  dsyevr_("V", "I", "U", detail::BlasSize(n), a.data, detail::BlasSize(a.row_stride), &unused,
          &unused, detail::BlasSize(n - count + 1), detail::BlasSize(n), &unused, &found,
          all_values.data(), vectors.data(), detail::BlasSize(n), integers.data(), work.data(),
          detail::BlasSize(100 * n), integers.data() + 2 * n, detail::BlasSize(10 * n), &info, 1, 1,
          1);
  std::copy_n(all_values.data(), count, values);
  detail::copy_matrix(MatrixView<double>(vectors.data(), count, n), a.slice_rows(0, count));
  return found == count ? info : 1;
}

}  // namespace drff::rig
