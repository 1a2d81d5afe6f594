#pragma once

#include <cmath>
#include <vector>

#include "backend/backend.hpp"
#include "backend/centre.hpp"
#include "base/mirror.hpp"
#include "base/parallel.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "host/workspace.hpp"

namespace drff::host {

/// Fills a Gram matrix pair by pair from exact derivatives.
template <Real T>
void exact_blocks(const detail::Derivatives& derivatives, const detail::GramJob<T>& job,
                  int threads) {
  constexpr Index kTaskPairs = 256;
  const Index dim = job.x.points.cols;
  const Index p = job.x.operators;
  const Index q = job.y.operators;
  const Index across = detail::ceil_div(job.y.points.rows, kTaskPairs);
  const int team =
      detail::threads_for(50 * static_cast<double>(job.out.rows * job.out.cols), threads);
  detail::parallel_for(job.x.points.rows * across, team, [&](Index task, int) {
    const Index i = task / across;
    const Index first = task % across * kTaskPairs;
    const Index end = std::min(first + kTaskPairs, job.symmetric ? i + 1 : job.y.points.rows);
    std::vector<double> memory(dim + p * q + derivatives.scratch_size());
    double* z = memory.data();
    double* block = z + dim;
    for (Index j = first; j < end; ++j) {
      for (Index c = 0; c < dim; ++c)
        z[c] = detail::entry(job.x.points, i, c) - detail::entry(job.y.points, j, c);
      derivatives.evaluate(z, block, block + p * q);
      for (Index a = 0; a < p; ++a) {
        for (Index b = 0; b < q; ++b) {
          const auto value = static_cast<T>(block[a * q + b]);
          if (!std::isfinite(value)) {
            throw InvalidArgument(detail::cat("an exact derivative overflows ",
                                              detail::dtype_name(kDTypeOf<T>),
                                              "; use a lower order or a larger lengthscale"));
          }
          job.out(i * p + a, j * q + b) = value;
        }
      }
    }
  });
  if (job.symmetric) detail::mirror_lower(job.out, threads);
}

inline void exact_product(const detail::Derivatives& derivatives, const detail::ExactProduct& job,
                          Workspace& workspace, int threads) {
  const Index dim = job.z.cols;
  const Index p = job.out.rows / job.z.rows;
  const Index q = job.coefficients.rows / job.centres.rows;
  const Index each = detail::round_up(dim + p * q + derivatives.scratch_size(), 8);
  const int team = detail::threads_for(
      50 * static_cast<double>(job.out.rows) * static_cast<double>(job.coefficients.rows), threads);
  workspace.borrow<double>(team * each, [&](double* memory) {
    detail::parallel_for(job.z.rows, team, [&](Index i, int worker) {
      double* z = memory + worker * each;
      double* block = z + dim;
      for (Index a = 0; a < p; ++a) std::fill_n(&job.out(i * p + a, 0), job.out.cols, 0.0);
      for (Index j = 0; j < job.centres.rows; ++j) {
        for (Index c = 0; c < dim; ++c) z[c] = job.z(i, c) - job.centres(j, c);
        derivatives.evaluate(z, block, block + p * q);
        for (Index k = 0; k < p * q; ++k) {
          for (Index r = 0; r < job.out.cols; ++r)
            job.out(i * p + k / q, r) += block[k] * job.coefficients(j * q + k % q, r);
        }
      }
    });
  });
}

}  // namespace drff::host
