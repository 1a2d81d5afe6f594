// Shares the radial kernels among threads. No result depends on their number.
#include "host/cpu_radial.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "base/host_arrays.hpp"
#include "base/parallel.hpp"

namespace drff::host {
namespace {

using detail::ConstView;
using detail::RadialMatrix;
using detail::SumMatrix;
using detail::View;

/// Rows of blocks in a task.
constexpr Index kTaskPoints = 32;

detail::Profile profile_at(const RadialProfiles& profiles, Index j) {
  return {{profiles.g[0][j], profiles.g[1][j], profiles.g[2][j], profiles.g[3][j]}};
}

/// RadialPair::entry for a whole block, from u and a row at a time.
void write_block(const detail::RadialKernel& kernel, const detail::Profile& profile,
                 const double* __restrict u, View block) {
  const double* g = profile.g;
  block(0, 0) = g[0];
  for (Index b = 1; b < block.cols; ++b) block.data[b] = -g[1] * u[b - 1];
  for (Index c = 0; c + 1 < block.rows; ++c) {
    double* __restrict row = &block(1 + c, 0);
    row[0] = g[1] * u[c];
    if (block.cols == 1) continue;
    const double factor = -g[2] * u[c];
    for (Index b = 1; b < block.cols; ++b) row[b] = factor * u[b - 1];
    row[1 + c] -= g[1] * (kernel.inverse_lengthscales[c] * kernel.inverse_lengthscales[c]);
  }
}

class CpuRadial final : public detail::RadialEngine {
 public:
  CpuRadial(const RadialKernels& kernels, Workspace& workspace, int threads)
      : kernels_(kernels), workspace_(workspace), threads_(threads) {}

  void gram(const RadialMatrix& job) override {
    const double* inverse = job.kernel.inverse_lengthscales;
    const Index p = job.p();
    const Index q = job.q();
    for_each_chunk(job, [&](const Chunk& chunk, double* u) {
      if (p * q == 1) {
        std::copy_n(chunk.profiles.g[0], chunk.count, &job.blocks(chunk.i, chunk.first));
        return;
      }
      for (Index k = 0; k < chunk.count; ++k) {
        const double* y = &job.y(chunk.first + k, 0);
        for (Index c = 0; c < job.x.cols; ++c)
          u[c] = (chunk.task.point[c] - y[c]) * inverse[c] * inverse[c];
        write_block(job.kernel, profile_at(chunk.profiles, k), u,
                    job.blocks.block(chunk.i * p, (chunk.first + k) * q, p, q));
      }
    });
  }

  void lengthscale_slopes(const RadialMatrix& job, View slopes) override {
    const Index dim = job.x.cols;
    const Index p = job.p();
    const Index q = job.q();
    add_up_tasks(job, slopes, [&](const Chunk& chunk, double* t, double* sums) {
      std::array<double, kRadialChunk> shared{};
      for (Index k = 0; k < chunk.count; ++k) {
        const Index j = chunk.first + k;
        for (Index c = 0; c < dim && p * q > 1; ++c)
          t[c] = (chunk.task.point[c] - job.y(j, c)) * job.kernel.inverse_lengthscales[c];
        const auto pair =
            radial_pair(job.kernel, profile_at(chunk.profiles, k), [t](Index c) { return t[c]; });
        const ConstView block(job.blocks.data + chunk.i * p * job.blocks.row_stride + j * q, p, q,
                              job.blocks.row_stride);
        shared[k] = -pair.add_slopes(block, job.symmetric && j < chunk.i ? 2 : 1, sums, 1);
      }
      kernels_.add_squares(chunk.task, shared.data(), sums);
    });
  }

  void sum_gram(const SumMatrix& job) override {
    const Index p = job.p();
    const Index q = job.q();
    for_each_chunk(job, [&](const Chunk& chunk, double* /*scratch*/) {
      const View blocks = job.blocks.block(chunk.i * p, chunk.first * q, p, chunk.count * q);
      for (Index a = 0; a < p && chunk.term == 0; ++a) std::fill_n(&blocks(a, 0), blocks.cols, 0.0);
      for (Index k = 0; k < chunk.count && p * q == 1; ++k)
        blocks.data[k] += chunk.profiles.g[0][k];
      for (Index k = 0; k < chunk.count && p * q > 1; ++k)
        pair_of(job, chunk, k).add_to(profile_at(chunk.profiles, k), blocks.block(0, k * q, p, q));
    });
  }

  void metric_slopes(const SumMatrix& job, View slopes) override {
    const Index p = job.p();
    const Index q = job.q();
    add_up_tasks(job, slopes, [&](const Chunk& chunk, double* /*scratch*/, double* sums) {
      const detail::RadialSummand& term = job.kernel.terms[chunk.term];
      std::array<double, kRadialChunk> shared{};
      double by_weight = 0;
      for (Index k = 0; k < chunk.count; ++k) {
        const Index j = chunk.first + k;
        const double weight = job.symmetric && j < chunk.i ? 2 : 1;
        if (p * q == 1) {
          by_weight += weight * job.blocks(chunk.i, j) * chunk.profiles.g[0][k];
          shared[k] = -weight * job.blocks(chunk.i, j) * chunk.profiles.g[1][k];
          continue;
        }
        shared[k] = -pair_of(job, chunk, k)
                         .add_slopes(profile_at(chunk.profiles, k),
                                     job.blocks.block(chunk.i * p, j * q, p, q), weight,
                                     sums + term.first_entry, 1);
      }
      sums[term.weight_entry()] += by_weight;
      kernels_.add_squares(chunk.task, shared.data(), sums + term.weight_entry() + 1);
    });
  }

  void evaluate(const detail::RadialExpansion& job) override {
    const Index centres = job.centres.cols;
    const Index p = job.p();
    const Index q = job.q();
    const Index steps = centres * (12 + job.z.cols + job.out.cols * (p + q));
    const int team = detail::threads_for(static_cast<double>(job.z.rows * steps) / 4, threads_);
    const Index step = std::min(kTaskPoints, detail::ceil_div(job.z.rows, team));
    detail::parallel_for(detail::ceil_div(job.z.rows, step), team, [&](Index number, int) {
      const Index begin = number * step;
      const Index end = std::min(begin + step, job.z.rows);
      for (Index row = begin * p; row < end * p; ++row)
        std::fill_n(&job.out(row, 0), job.out.cols, 0.0);
      RadialProfiles profiles;
      for (Index first = 0; first < centres; first += kRadialChunk) {
        const Index count = std::min(kRadialChunk, centres - first);
        for (Index i = begin; i < end; ++i) {
          const RadialTask task{job.kernel, &job.z(i, 0),
                                job.centres.block(0, first, job.z.cols, count)};
          kernels_.profiles(task, profiles);
          for (Index r = 0; r < job.out.cols; ++r) {
            kernels_.add_expansion(task, profiles, job.coefficients.block(r * q, first, q, count),
                                   job.first, job.out.block(i * p, r, p, 1));
          }
        }
      }
    });
  }

 private:
  /// Point i of x, and `count` points of y from `first` on.
  struct Chunk {
    Index i;
    Index first;
    Index count;
    const RadialTask& task;
    const RadialProfiles& profiles;
    Index term;
  };

  static detail::SummandPair pair_of(const SumMatrix& job, const Chunk& chunk, Index k) {
    return {job.kernel, job.kernel.terms[chunk.term], &job.x(chunk.i, 0),
            &job.y(chunk.first + k, 0)};
  }

  /// Calls `visit(number, kernel, first column of its coordinates)`.
  template <class Visit>
  static void for_each_term(const detail::RadialKernel& kernel, Visit&& visit) {
    visit(0, kernel, 0);
  }
  template <class Visit>
  static void for_each_term(const detail::RadialSum& sum, Visit&& visit) {
    for (Index t = 0; t < sum.count; ++t) visit(t, sum.terms[t].kernel, sum.terms[t].first_column);
  }

  /// As for_each_chunk, where `visit` also gets its task's share of the column `totals`.
  template <class Job, class Visit>
  void add_up_tasks(const Job& job, View totals, Visit&& visit) {
    const Index stride = detail::round_up(totals.rows, kLine<double>);
    std::vector<double> by_task(detail::ceil_div(job.x.rows, kTaskPoints) * stride);
    for_each_chunk(job, [&](const Chunk& chunk, double* scratch) {
      visit(chunk, scratch, &by_task[chunk.i / kTaskPoints * stride]);
    });
    for (Index c = 0; c < totals.rows; ++c) {
      totals(c, 0) = 0;
      for (Index at = c; at < detail::length(by_task); at += stride) totals(c, 0) += by_task[at];
    }
  }

  /// Calls `visit(chunk, scratch)`, with room for d numbers. These calls alternate with the BLAS,
  /// whose threads an idle OpenMP team spins against, so a team must get milliseconds of work.
  template <class Job, class Visit>
  void for_each_chunk(const Job& job, Visit&& visit) {
    constexpr Index kLeastEntries = Index{16} << 20;
    const Index dim = job.x.cols;
    const Index padded = detail::round_up(job.y.rows, detail::kCentrePadding);
    const Index each = detail::round_up(dim, kLine<double>);
    const int team = job.blocks.rows * job.blocks.cols < kLeastEntries ? 1 : threads_;
    workspace_.borrow<double>(dim * padded + team * each, [&](double* memory) {
      const View centres(memory, dim, padded);
      for (Index c = 0; c < dim; ++c) {
        for (Index j = 0; j < padded; ++j) centres(c, j) = job.y(std::min(j, job.y.rows - 1), c);
      }
      detail::parallel_for(
          detail::ceil_div(job.x.rows, kTaskPoints), team, [&](Index number, int worker) {
            RadialProfiles profiles;
            for (Index i = number * kTaskPoints;
                 i < std::min((number + 1) * kTaskPoints, job.x.rows); ++i) {
              const Index end = job.symmetric ? i + 1 : job.y.rows;
              for (Index first = 0; first < end; first += kRadialChunk) {
                const Index count = std::min(kRadialChunk, end - first);
                for_each_term(job.kernel, [&](Index t, const auto& kernel, Index left) {
                  const RadialTask task{
                      kernel, &job.x(i, left),
                      centres.block(left, first, kernel.dim,
                                    detail::round_up(count, detail::kCentrePadding))};
                  kernels_.profiles(task, profiles);
                  visit(Chunk{i, first, count, task, profiles, t},
                        memory + dim * padded + worker * each);
                });
              }
            }
          });
    });
  }

  RadialKernels kernels_;
  Workspace& workspace_;
  int threads_;
};

}  // namespace

std::unique_ptr<detail::RadialEngine> make_cpu_radial(const RadialKernels& kernels,
                                                      Workspace& workspace, int threads) {
  return std::make_unique<CpuRadial>(kernels, workspace, threads);
}

}  // namespace drff::host
