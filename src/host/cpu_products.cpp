#include "host/cpu_products.hpp"

#include <algorithm>
#include <array>

#include "core/centre.hpp"
#include "core/host_arrays.hpp"
#include "core/junction.hpp"
#include "core/parallel.hpp"
#include "host/dense_points.hpp"

namespace drff::host {
namespace {

using detail::ceil_div;
using detail::GramSide;
using detail::WavePair;

/// Points that use a chunk's tables while those are in the cache.
constexpr Index kBlockPoints = 64;
/// Phi' v is cut into about this many tasks, each with partial sums of its own.
constexpr Index kProjectionTasks = 128;

template <Real T>
class SplitProduct {
 public:
  SplitProduct(const CpuFeatures<T>& features, const detail::ProductJob<T>& job, int threads)
      : features_(features),
        map_(features.map()),
        job_(job),
        threads_(threads),
        sides_(job.in.cols),
        chunks_(ceil_div(map_.count(), kChunk<T>)),
        chunk_size_(2 * sides_ * kChunk<T>),
        slabs_(job.from.plan == nullptr ? 0
                                        : std::min(ceil_div(kProjectionTasks, chunks_),
                                                   ceil_div(job.from.points.rows, kBlockPoints))) {
    if (!job.wants_centre(map_.kind)) return;
    medians_ = detail::column_medians(detail::centre_sample(job.points()));
    if (!job.is_shift_invariant(map_.kind)) turned_by_ = medians_.data();
  }

  void run(Workspace& workspace) const {
    // The slabs' partial sums, then the coefficients.
    workspace.borrow<double>((slabs_ + 1) * chunks_ * chunk_size_,
                             [this](double* scratch) { run_in(scratch); });
  }

 private:
  void run_in(double* scratch) const {
    auto* coefficients = reinterpret_cast<T*>(scratch + slabs_ * chunks_ * chunk_size_);
    detail::parallel_for(slabs_ * chunks_, team_for(job_.from), [&](Index task, int) {
      project(task / chunks_, task % chunks_, scratch + task * chunk_size_);
    });
    const auto nanoseconds = static_cast<double>((slabs_ + 2) * chunks_ * chunk_size_);
    detail::parallel_for(
        chunks_, detail::threads_for(nanoseconds, threads_), [&](Index chunk, int) {
          join(chunk, scratch + chunk * chunk_size_, coefficients + chunk * chunk_size_);
        });
    if (job_.to.plan == nullptr) return;
    const int team = team_for(job_.to);
    const Index rows = job_.to.points.rows;
    const Index step = std::min(kBlockPoints, detail::round_up(ceil_div(rows, team), 4));
    detail::parallel_for(ceil_div(rows, step), team, [&](Index block, int) {
      evaluate(block * step, std::min(step, rows - block * step), coefficients);
    });
  }

  [[nodiscard]] int team_for(const GramSide& side) const {
    const Index operations = 24 + map_.dim() + sides_ * (4 + side.operators);
    return detail::threads_for(static_cast<double>(side.points.rows) *
                                   static_cast<double>(map_.count() * operations) / (4 * kLine<T>),
                               threads_);
  }

  [[nodiscard]] const T* points_of(const GramSide& side, Index first, Index count) const {
    return dense_points<T>(side.points.slice_rows(first, count),
                           medians_.empty() ? job_.origin : medians_.data());
  }

  [[nodiscard]] SumTask<T> task_for(const GramSide& side, const T* x, Index points,
                                    Index chunk) const {
    const CpuPlan<T>& plan = cpu_plan<T>(*side.plan);
    const Index first = chunk * kChunk<T>;
    return {.x = x,
            .points = points,
            .dim = map_.dim(),
            .panels = features_.panels_from(first),
            .frequencies = detail::round_up(std::min(kChunk<T>, map_.count() - first), kPanel<T>),
            .symbols = &plan.symbols(0, first),
            .symbol_stride = plan.symbols.cols(),
            .real_rows = plan.real_rows,
            .imaginary_rows = plan.imaginary_rows,
            .operators = side.operators,
            .sides = sides_};
  }

  void project(Index slab, Index chunk, double* sums) const {
    const GramSide& from = job_.from;
    const Index blocks = ceil_div(from.points.rows, kBlockPoints);
    alignas(64) std::array<T, 2 * detail::kMostRightSides * kChunk<T>> part;
    std::fill_n(sums, chunk_size_, 0.0);
    for (Index block = slab * blocks / slabs_; block < (slab + 1) * blocks / slabs_; ++block) {
      const Index first = block * kBlockPoints;
      const Index count = std::min(kBlockPoints, from.points.rows - first);
      const InputView values = job_.in.slice_rows(first * from.operators, count * from.operators);
      std::fill_n(part.data(), chunk_size_, T{0});
      features_.kernels().project(task_for(from, points_of(from, first, count), count, chunk),
                                  dense_points<T, 1>(values, nullptr), part.data());
      for (Index k = 0; k < chunk_size_; ++k) sums[k] += part[k];
    }
  }

  /// The panels add a phase map's offsets themselves, so only the centre turns the coefficients.
  void join(Index chunk, double* sums, T* coefficients) const {
    for (Index slab = 1; slab < slabs_; ++slab) {
      const double* more = sums + slab * chunks_ * chunk_size_;
      for (Index k = 0; k < chunk_size_; ++k) sums[k] += more[k];
    }
    const Index m = map_.count();
    const bool has_sines = map_.kind == MapKind::kPair;
    if ((chunk + 1) * kChunk < T >> m) std::fill_n(coefficients, chunk_size_, T{0});
    const Index first = chunk * kChunk<T>;
    const Index count = std::min(kChunk<T>, m - first);
    if (job_.from.plan == nullptr && turned_by_ == nullptr && has_sines) {
      // Most of a prediction at one point would otherwise be spent below.
      for (Index row = 0; row < 2 * sides_; ++row) {
        job_.in.visit([&](auto in) {
          const auto column = in.block(row % 2 * m + first, row / 2, count, 1).transposed();
          detail::copy_matrix(column, MatrixView<T>(coefficients + row * kChunk<T>, 1, count));
        });
      }
      return;
    }
    for (Index j = first; j < first + count; ++j) {
      const WavePair turn =
          detail::phase_turn(&map_.frequencies(j, 0), 1, map_.dim(), turned_by_, 0);
      for (Index side = 0; side < sides_; ++side) {
        const Index at = 2 * side * kChunk<T> + j % kChunk<T>;
        WavePair pair;
        if (job_.from.plan == nullptr) {
          pair = {detail::entry(job_.in, j, side),
                  has_sines ? detail::entry(job_.in, m + j, side) : 0};
        } else if (slabs_ > 0) {
          pair = detail::to_map({sums[at], sums[at + kChunk<T>]}, turn, has_sines);
        }
        if (job_.to.plan == nullptr) {
          job_.out(j, side) = static_cast<T>(pair.cosine);
          if (has_sines) job_.out(m + j, side) = static_cast<T>(pair.sine);
          continue;
        }
        pair = detail::to_bare(pair, turn);
        coefficients[at] = static_cast<T>(pair.cosine);
        coefficients[at + kChunk<T>] = static_cast<T>(pair.sine);
      }
    }
  }

  void evaluate(Index first, Index count, const T* coefficients) const {
    const GramSide& to = job_.to;
    const Index rows = count * to.operators;
    thread_local std::vector<double> values;
    values.assign(rows * sides_, 0.0);
    const T* x = points_of(to, first, count);
    for (Index chunk = 0; chunk < chunks_; ++chunk) {
      features_.kernels().evaluate(task_for(to, x, count, chunk),
                                   coefficients + chunk * chunk_size_, values.data());
    }
    detail::copy_matrix(MatrixView<const double>(values.data(), rows, sides_),
                        job_.out.slice_rows(first * to.operators, rows));
  }

  const CpuFeatures<T>& features_;
  const detail::MapData<T>& map_;
  const detail::ProductJob<T>& job_;
  int threads_;
  Index sides_;
  Index chunks_;
  Index chunk_size_;  ///< coefficients of a chunk: (sides, 2, kChunk)
  Index slabs_;       ///< runs of the points of `from`
  std::vector<double> medians_;
  const double* turned_by_ = nullptr;
};

}  // namespace

template <Real T>
void multiply(const CpuFeatures<T>& features, const detail::ProductJob<T>& job,
              Workspace& workspace, int threads) {
  SplitProduct<T>(features, job, threads).run(workspace);
}

template void multiply(const CpuFeatures<float>&, const detail::ProductJob<float>&, Workspace&,
                       int);
template void multiply(const CpuFeatures<double>&, const detail::ProductJob<double>&, Workspace&,
                       int);

}  // namespace drff::host
