#include "host/hadamard_products.hpp"

#include <algorithm>
#include <cmath>

#include "backend/centre.hpp"
#include "base/host_arrays.hpp"
#include "base/parallel.hpp"

namespace drff::host {
namespace {

template <Real T>
std::optional<detail::FirstOrder> first_order_of(const detail::GramSide& side) {
  if (side.plan == nullptr) return detail::FirstOrder{};
  return cpu_plan<T>(*side.plan).table.as_first_order(side.points.cols);
}

template <Real T>
class TransformProduct {
 public:
  TransformProduct(const CpuFeatures<T>& features, const detail::ProductJob<T>& job, int threads)
      : features_(features),
        map_(features.map()),
        job_(job),
        size_(map_.hadamard.size),
        blocks_(detail::ceil_div(map_.count(), size_)),
        each_(2 * job.in.cols * size_),
        slabs_(std::clamp<Index>(job.from.points.rows / kLeastSlabPoints, 1,
                                 detail::ceil_div(kTasks, blocks_))),
        team_(detail::threads_for(
            static_cast<double>((job.from.points.rows + job.to.points.rows) * blocks_ * each_),
            threads)) {}

  void run(detail::FirstOrder from, detail::FirstOrder to) {
    const Index scratch = (kScratchRows + job_.in.cols) * size_;
    const Index sums = slabs_ * blocks_ * each_;
    const Index total = sums + team_ * scratch + map_.dim();
    features_.workspace().template borrow<double>(total, [&](double* memory) {
      sums_ = memory;
      double* centre = memory + total - map_.dim();
      // Turning the coefficients by w.centre would take as long as the dense phases of a point.
      if (job_.is_shift_invariant(map_.kind) && job_.points().rows > 0) {
        detail::column_medians(detail::centre_sample(job_.points()), centre);
        origin_ = centre;
      }
      const auto own = [&](int worker) {
        return MatrixView<T>(reinterpret_cast<T*>(memory + sums + worker * scratch),
                             scratch / size_, size_);
      };
      std::fill_n(sums_, sums, 0.0);
      if (job_.from.plan == nullptr) {
        for_each_part([&](Index top, detail::View part) {
          job_.in.slice_rows(top, part.rows).visit([&](auto in) { detail::copy_matrix(in, part); });
        });
      } else {
        detail::parallel_for(slabs_ * blocks_, team_, [&](Index task, int worker) {
          project(from, task / blocks_, task % blocks_, own(worker));
        });
        join_slabs();
      }
      if (job_.to.plan != nullptr) {
        return detail::parallel_for(job_.to.points.rows, team_,
                                    [&](Index i, int worker) { evaluate(to, i, own(worker)); });
      }
      for_each_part([&](Index top, detail::View part) {
        detail::copy_matrix(part, job_.out.slice_rows(top, part.rows));
      });
    });
  }

 private:
  static constexpr Index kTasks = 32;
  static constexpr Index kLeastSlabPoints = 16;
  /// Of a worker's scratch. The rows after these have a gradient for each column.
  enum Row : std::uint8_t { kTransformed, kCosines, kSines, kScratchRows };

  /// Calls `visit(first_row, part)` for the parts of the map's (columns, R) coefficients.
  template <class Visit>
  void for_each_part(Visit&& visit) const {
    for (Index half = 0; half < map_.columns_per_frequency(); ++half) {
      for (Index top = 0; top < map_.count(); top += size_) {
        visit(half * map_.count() + top,
              detail::View(sums_ + top / size_ * each_ + half * size_,
                           std::min(size_, map_.count() - top), job_.in.cols, 1, 2 * size_));
      }
    }
  }

  [[nodiscard]] double amplitude(const detail::GramSide& side) const {
    return cpu_plan<T>(*side.plan).table.scale * std::sqrt(map_.hadamard.weight);
  }

  void form_waves(InputView x, Index i, Index block, MatrixView<T> rows) const {
    features_.block_phases(x, i, origin_, block, &rows(kTransformed, 0));
    features_.kernels().sincos_panels(&rows(kTransformed, 0), static_cast<int>(size_ / kPanel<T>),
                                      &rows(kCosines, 0), &rows(kSines, 0), kPanel<T>);
  }

  /// With a value a and b = W v, the coefficients gain (a cos - b sin, a sin + b cos).
  void project(detail::FirstOrder kinds, Index slab, Index block, MatrixView<T> rows) const {
    const detail::GramSide& from = job_.from;
    const Index n = from.points.rows;
    T* b = &rows(kTransformed, 0);
    const T* cosines = &rows(kCosines, 0);
    const T* sines = &rows(kSines, 0);
    for (Index i = slab * n / slabs_; i < (slab + 1) * n / slabs_; ++i) {
      InterruptCheck::poll();
      form_waves(from.points, i, block, rows);
      for (Index side = 0; side < job_.in.cols; ++side) {
        const InputView given = job_.in.slice_rows(i * from.operators, from.operators);
        const auto a = static_cast<T>(kinds.has_value ? detail::entry(given, 0, side) : 0);
        std::fill_n(b, size_, T{0});
        if (kinds.has_gradient) {
          given.visit([&](auto v) {
            detail::copy_matrix(v.block(kinds.has_value ? 1 : 0, side, map_.dim(), 1).transposed(),
                                MatrixView<T>(b, 1, map_.dim()));
          });
          features_.transform(block, false, b);
        }
        double* p = sums_ + (slab * blocks_ + block) * each_ + 2 * side * size_;
        double* q = p + size_;
        for (Index k = 0; k < size_; ++k) p[k] += a * cosines[k] - b[k] * sines[k];
        for (Index k = 0; k < size_; ++k) q[k] += a * sines[k] + b[k] * cosines[k];
      }
    }
  }

  /// The first slab gets the total, and zeros where the map has no column.
  void join_slabs() const {
    const Index all = blocks_ * each_;
    for (Index at = all; at < slabs_ * all; at += all) {
      for (Index k = 0; k < all; ++k) sums_[k] += sums_[at + k];
    }
    const double factor = amplitude(job_.from);
    for (Index at = 0; at < all; at += size_) {
      const bool is_absent = at / size_ % 2 >= map_.columns_per_frequency();
      const Index count = is_absent ? 0 : map_.count() - at / each_ * size_;
      for (Index k = 0; k < size_; ++k) sums_[at + k] = k < count ? factor * sums_[at + k] : 0;
    }
  }

  /// With coefficients (p, q), a wave is p cos + q sin, and its slope q cos - p sin.
  void evaluate(detail::FirstOrder kinds, Index i, MatrixView<T> rows) const {
    const detail::GramSide& to = job_.to;
    const MatrixView<T> gradients = rows.slice_rows(kScratchRows, job_.in.cols);
    T* slopes = &rows(kTransformed, 0);
    const T* cosines = &rows(kCosines, 0);
    const T* sines = &rows(kSines, 0);
    const double factor = amplitude(to);
    const MatrixView<T> out = job_.out.slice_rows(i * to.operators, to.operators);
    std::fill_n(gradients.data, gradients.rows * size_, T{0});
    for (Index block = 0; block < blocks_; ++block) {
      form_waves(to.points, i, block, rows);
      for (Index side = 0; side < out.cols; ++side) {
        const double* p = sums_ + block * each_ + 2 * side * size_;
        const double* q = p + size_;
        if (kinds.has_value) {
          double sum = 0;
#pragma omp simd reduction(+ : sum)
          for (Index k = 0; k < size_; ++k) sum += p[k] * cosines[k] + q[k] * sines[k];
          out(0, side) = static_cast<T>(factor * sum + (block == 0 ? 0 : out(0, side)));
        }
        if (!kinds.has_gradient) continue;
        for (Index k = 0; k < size_; ++k)
          slopes[k] = static_cast<T>(factor * (q[k] * cosines[k] - p[k] * sines[k]));
        features_.transform(block, true, slopes);
        T* gradient = &gradients(side, 0);
        for (Index c = 0; c < size_; ++c) gradient[c] += slopes[c];
      }
    }
    if (!kinds.has_gradient) return;
    detail::copy_matrix(gradients.block(0, 0, out.cols, map_.dim()),
                        out.slice_rows(kinds.has_value ? 1 : 0, map_.dim()).transposed());
  }

  const CpuFeatures<T>& features_;
  const detail::MapData<T>& map_;
  const detail::ProductJob<T>& job_;
  Index size_;
  Index blocks_;
  Index each_;   ///< coefficients of a block: (R, 2, size)
  Index slabs_;  ///< runs of the points of `from`
  int team_;
  const double* origin_ = nullptr;
  double* sums_ = nullptr;  ///< (slab, block, each_)
};

}  // namespace

template <Real T>
bool multiply_by_transforms(const CpuFeatures<T>& features, const detail::ProductJob<T>& job,
                            int threads) {
  constexpr Index kMostColumns = 8;
  if (features.map().hadamard.factors.empty()) return false;
  const auto from = first_order_of<T>(job.from);
  const auto to = first_order_of<T>(job.to);
  if (!from || !to) return false;
  job.for_each_run(kMostColumns, [&](const detail::ProductJob<T>& part) {
    TransformProduct<T>(features, part, threads).run(*from, *to);
  });
  return true;
}

template bool multiply_by_transforms(const CpuFeatures<float>&, const detail::ProductJob<float>&,
                                     int);
template bool multiply_by_transforms(const CpuFeatures<double>&, const detail::ProductJob<double>&,
                                     int);

}  // namespace drff::host
