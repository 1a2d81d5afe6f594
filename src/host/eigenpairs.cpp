// A = Q T Q' with T tridiagonal, so the eigenvectors of A are Q times those of T. The lower
// triangle of a row-major matrix is the upper one to LAPACK, and rows here are its columns.
#include "host/eigenpairs.hpp"

#include <algorithm>

#include "base/fortran_blas.hpp"
#include "base/host_arrays.hpp"
#include "drff/interrupt.hpp"

namespace drff::host {
namespace {

using detail::BlasSize;

struct Tridiagonal {
  std::vector<double> diagonal;
  std::vector<double> beside;
  std::vector<double> reflector_scales;  // of Q, whose reflectors replace A
};

/// How many vectors one call may take, at 2 n^2 flops each.
Index vectors_in_a_call(Index n, double most_flops) {
  const auto side = static_cast<double>(n);
  return static_cast<Index>(std::clamp(most_flops / (2 * side * side), 1.0, side));
}

/// By panels of rows, from the last to the first.
Tridiagonal tridiagonalise(detail::View a, double most_flops) {
  constexpr Index kWidestPanel = 32;
  constexpr double kSlowdownOfAPanel = 10;  // it reads all of A for each row, so memory limits it
  const Index n = a.rows;
  const Index panel = std::min(kWidestPanel, vectors_in_a_call(n, most_flops / kSlowdownOfAPanel));
  const BlasSize leading(a.row_stride);
  Tridiagonal t{std::vector<double>(n), std::vector<double>(n), std::vector<double>(n)};
  std::vector<double> w(panel * n);
  for (Index end = n; end > 0; end -= panel) {
    InterruptCheck::poll();
    const Index first = std::max<Index>(end - panel, 0);
    const BlasSize width(end - first);
    dlatrd_("U", BlasSize(end), width, a.data, leading, t.beside.data(), t.reflector_scales.data(),
            w.data(), BlasSize(n), 1);
    // What is left becomes A - V W' - W V', where V holds the panel's reflectors.
    const double minus_one = -1;
    const double one = 1;
    dsyr2k_("U", "N", BlasSize(first), width, &minus_one, &a(first, 0), leading, w.data(),
            BlasSize(n), &one, a.data, leading, 1, 1);
  }
  for (Index i = 0; i < n; ++i) t.diagonal[i] = a(i, i);
  return t;
}

/// Returns the largest eigenvalues, one for each row of `vectors`. It overwrites T.
std::vector<double> solve_tridiagonal(Tridiagonal& t, detail::View vectors) {
  const Index n = vectors.cols;
  std::vector<double> values(n);
  std::vector<double> work(20 * n);
  std::vector<int> integer_work(10 * n);
  std::vector<int> supports(2 * n);
  const double unused = 0;
  const double default_tolerance = 0;
  int found = 0;
  int info = 0;
  dstevr_("V", "I", BlasSize(n), t.diagonal.data(), t.beside.data(), &unused, &unused,
          BlasSize(n - vectors.rows + 1), BlasSize(n), &default_tolerance, &found, values.data(),
          vectors.data, BlasSize(vectors.row_stride), supports.data(), work.data(),
          BlasSize(std::ssize(work)), integer_work.data(), BlasSize(std::ssize(integer_work)),
          &info, 1, 1);
  if (info != 0 || found != vectors.rows) throw NumericalError("the eigenvalues did not converge");
  values.resize(found);
  return values;
}

/// Multiplies each row of `vectors` by Q.
void reflect(detail::View reflectors, const Tridiagonal& t, detail::View vectors,
             double most_flops) {
  constexpr Index kLapackBlock = 64;  // the widest that dormtr takes
  const Index step = std::min(vectors.rows, vectors_in_a_call(vectors.cols, most_flops));
  std::vector<double> work(kLapackBlock * (step + kLapackBlock + 1));
  for (Index first = 0; first < vectors.rows; first += step) {
    InterruptCheck::poll();
    int info = 0;
    dormtr_("L", "U", "N", BlasSize(vectors.cols), BlasSize(std::min(step, vectors.rows - first)),
            reflectors.data, BlasSize(reflectors.row_stride), t.reflector_scales.data(),
            &vectors(first, 0), BlasSize(vectors.row_stride), work.data(),
            BlasSize(std::ssize(work)), &info, 1, 1, 1);
  }
}

}  // namespace

std::vector<double> largest_eigenpairs(detail::View a, Index count, double most_flops_in_a_call) {
  std::vector<double> storage(count * a.rows);
  const detail::View vectors(storage.data(), count, a.rows);
  Tridiagonal t = tridiagonalise(a, most_flops_in_a_call);
  std::vector<double> values = solve_tridiagonal(t, vectors);
  reflect(a, t, vectors, most_flops_in_a_call);
  detail::copy_matrix(vectors, a.slice_rows(0, count));
  return values;
}

}  // namespace drff::host
