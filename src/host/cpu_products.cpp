#include "host/cpu_products.hpp"

#include <algorithm>

#include "backend/centre.hpp"
#include "backend/phase_rotation.hpp"
#include "base/host_arrays.hpp"
#include "base/parallel.hpp"
#include "host/dense_points.hpp"

namespace drff::host {
namespace {

using detail::ceil_div;
using detail::GramSide;
using detail::WavePair;

/// Points that use a chunk's tables while those are in the cache.
constexpr Index kBlockPoints = 64;
/// Phi' v is cut into about this many tasks, each with partial sums of its own. With over 16
/// columns they are fewer, so that those take no more memory.
constexpr Index kProjectionTasks = 128;
/// These are taken one by one.
constexpr Index kFewPoints = 3;
/// Columns that share their sines. With many operators that matters less than the L1 cache.
constexpr Index kMostSides = 32;
constexpr Index kMostWideSides = 192;

template <Real T>
class SplitProduct {
 public:
  SplitProduct(const CpuFeatures<T>& features, const FrequencySizes& sizes,
               const detail::ProductJob<T>& job, int threads)
      : features_(features),
        sizes_(sizes),
        map_(features.map()),
        job_(job),
        sides_(job.in.cols),
        chunks_(ceil_div(map_.count(), kChunk<T>)),
        chunk_size_(2 * sides_ * kChunk<T>),
        stretch_(kBlockPoints * std::clamp<Index>(sides_ / 4, 1, 16)),
        slabs_(job.from.plan == nullptr ? 0 : slab_count()),
        team_(detail::threads_for(nanoseconds(job.from) + nanoseconds(job.to), threads)) {}

  void run() {
    const Index block =
        std::min(kBlockPoints, std::max(job_.from.points.rows, job_.to.points.rows));
    const Index values = block * std::max(job_.from.operators, job_.to.operators) * sides_;
    const Index points = block * map_.dim();
    const Index part = slabs_ == 0 ? 0 : chunk_size_ * detail::kBytes<T> / detail::kBytes<double>;
    const Index each = detail::round_up(part + points + values, kLine<double>);
    const Index sums = slabs_ * chunks_ * chunk_size_;
    const Index coefficients = chunks_ * chunk_size_ * detail::kBytes<T> / detail::kBytes<double>;
    const Index total = sums + coefficients + team_ * each + map_.dim();
    features_.workspace().template borrow<double>(total, [&](double* memory) {
      sums_ = memory;
      coefficients_ = reinterpret_cast<T*>(sums_ + sums);
      parts_ = {sums_ + sums + coefficients, team_, part, each};
      points_ = {parts_.data + part, team_, points, each};
      values_ = {points_.data + points, team_, values, each};
      find_centre(parts_.data + team_ * each);
      run_stages();
    });
  }

 private:
  [[nodiscard]] Index slab_count() const {
    const Index tasks = kProjectionTasks / ceil_div(sides_, 16);
    return std::min(ceil_div(tasks, chunks_), ceil_div(job_.from.points.rows, stretch_));
  }

  [[nodiscard]] double nanoseconds(const GramSide& side) const {
    const Index operations = 24 + map_.dim() + sides_ * (4 + side.operators);
    return static_cast<double>(side.points.rows) * static_cast<double>(map_.count() * operations) /
           (4 * kLine<T>);
  }

  /// Turning the coefficients costs as much as dozens of points, and gains nothing if the centre
  /// moves a typical phase by little.
  void find_centre(double* centre) {
    constexpr double kHarmlessPhase = 4;
    if (!job_.wants_centre(map_.kind)) return;
    detail::column_medians(detail::centre_sample(job_.points()), centre);
    if (!job_.is_shift_invariant(map_.kind)) {
      if (sizes_.typical_phase(centre) <= kHarmlessPhase) return;
      turned_by_ = centre;
    }
    origin_ = centre;
  }

  /// Whether the caller's coefficients serve as they are. Copying them would be most of a product
  /// at one point.
  [[nodiscard]] bool reads_in_place(Index chunk) const {
    const InputView& in = job_.in;
    return job_.from.plan == nullptr && turned_by_ == nullptr && map_.kind == MapKind::kPair &&
           job_.to.points.rows <= kFewPoints && in.dtype == kDTypeOf<T> && in.row_stride == 1 &&
           (in.col_stride == in.rows || sides_ == 1) &&
           (chunk + 1 < chunks_ || map_.count() % kPanel<T> == 0);
  }

  void run_stages() const {
    detail::parallel_for(slabs_ * chunks_, team_, [&](Index task, int worker) {
      project(task / chunks_, task % chunks_, sums_ + task * chunk_size_, worker);
    });
    const auto entries = static_cast<double>((slabs_ + 2) * chunks_ * chunk_size_);
    detail::parallel_for(chunks_, detail::threads_for(entries, team_), [&](Index chunk, int) {
      if (!reads_in_place(chunk))
        join(chunk, sums_ + chunk * chunk_size_, coefficients_ + chunk * chunk_size_);
    });
    if (job_.to.plan == nullptr) return;
    const Index rows = job_.to.points.rows;
    const Index step = std::min(kBlockPoints, detail::round_up(ceil_div(rows, team_), 4));
    detail::parallel_for(ceil_div(rows, step), team_, [&](Index block, int worker) {
      evaluate(block * step, std::min(step, rows - block * step), worker);
    });
  }

  [[nodiscard]] const T* points_of(const GramSide& side, Index first, Index count,
                                   int worker) const {
    return dense_points(side.points.slice_rows(first, count), origin_,
                        reinterpret_cast<T*>(&points_(worker, 0)));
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
            .rows = plan.rows.data(),
            .real_rows = plan.real_rows,
            .imaginary_rows = plan.imaginary_rows,
            .operators = side.operators,
            .sides = sides_};
  }

  void project(Index slab, Index chunk, double* sums, int worker) const {
    const GramSide& from = job_.from;
    const Index blocks = ceil_div(from.points.rows, kBlockPoints);
    auto* part = reinterpret_cast<T*>(&parts_(worker, 0));
    const Index begin = slab * blocks / slabs_ * kBlockPoints;
    const Index end = std::min((slab + 1) * blocks / slabs_ * kBlockPoints, from.points.rows);
    for (Index top = begin; top < end; top += stretch_) {
      std::fill_n(part, chunk_size_, T{0});
      for (Index first = top; first < std::min(top + stretch_, end); first += kBlockPoints) {
        InterruptCheck::poll();
        const Index count = std::min(kBlockPoints, end - first);
        const InputView values = job_.in.slice_rows(first * from.operators, count * from.operators);
        features_.kernels().project(
            task_for(from, points_of(from, first, count, worker), count, chunk),
            dense_points(values, nullptr, reinterpret_cast<T*>(&values_(worker, 0))), part);
      }
      if (top == begin) {
        std::copy_n(part, chunk_size_, sums);
      } else {
        for (Index k = 0; k < chunk_size_; ++k) sums[k] += part[k];
      }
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
    if (m < (chunk + 1) * kChunk<T>) std::fill_n(coefficients, chunk_size_, T{0});
    const Index first = chunk * kChunk<T>;
    const Index count = std::min(kChunk<T>, m - first);
    if (job_.from.plan == nullptr && turned_by_ == nullptr && has_sines) {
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

  void evaluate(Index first, Index count, int worker) const {
    const GramSide& to = job_.to;
    double* values = &values_(worker, 0);
    std::fill_n(values, count * to.operators * sides_, 0.0);
    const T* x = points_of(to, first, count, worker);
    for (Index chunk = 0; chunk < chunks_; ++chunk) {
      SumTask<T> task = task_for(to, x, count, chunk);
      const T* coefficients = coefficients_ + chunk * chunk_size_;
      if (reads_in_place(chunk)) {
        task.half_stride = map_.count();
        coefficients = static_cast<const T*>(job_.in.data) + chunk * kChunk<T>;
      }
      features_.kernels().evaluate(task, coefficients, values);
    }
    const Index rows = count * to.operators;
    detail::copy_matrix(MatrixView<double>(values, rows, sides_),
                        job_.out.slice_rows(first * to.operators, rows));
  }

  const CpuFeatures<T>& features_;
  const FrequencySizes& sizes_;
  const detail::MapData<T>& map_;
  const detail::ProductJob<T>& job_;
  Index sides_;
  Index chunks_;
  Index chunk_size_;  ///< coefficients of a chunk: (sides, 2, kChunk)
  Index stretch_;     ///< points whose sums are in T. With many columns, widening them is dear.
  Index slabs_;       ///< runs of the points of `from`
  int team_;
  const double* origin_ = nullptr;
  const double* turned_by_ = nullptr;
  double* sums_ = nullptr;  ///< (slab, chunk, chunk_size_)
  T* coefficients_ = nullptr;
  MatrixView<double> parts_;   ///< a stretch's sums, for each worker
  MatrixView<double> points_;  ///< a block's, likewise
  MatrixView<double> values_;  ///< the same
};

}  // namespace

template <Real T>
void multiply(const CpuFeatures<T>& features, const FrequencySizes& sizes,
              const detail::ProductJob<T>& job, int threads) {
  const Index fitting = features.workspace().budget_bytes() / (32 * features.map().count());
  const Index most = job.operators() > kMostWideOperators
                         ? kMostSides
                         : std::clamp(fitting, kMostSides, kMostWideSides);
  job.for_each_run(most, [&](const detail::ProductJob<T>& part) {
    SplitProduct<T>(features, sizes, part, threads).run();
  });
}

template void multiply(const CpuFeatures<float>&, const FrequencySizes&,
                       const detail::ProductJob<float>&, int);
template void multiply(const CpuFeatures<double>&, const FrequencySizes&,
                       const detail::ProductJob<double>&, int);

}  // namespace drff::host
