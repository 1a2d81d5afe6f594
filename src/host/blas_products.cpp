#include "host/blas_products.hpp"

#include "backend/centre.hpp"
#include "backend/wave_coefficients.hpp"
#include "base/blas.hpp"
#include "base/parallel.hpp"
#include "host/dense_points.hpp"

namespace drff::host {
namespace {

template <Real T>
class BlasProduct {
 public:
  BlasProduct(const CpuFeatures<T>& features, const CpuPlan<T>& bare,
              const detail::ProductJob<T>& job, int threads)
      : features_(features),
        bare_(bare),
        job_(job),
        threads_(threads),
        waves_(2 * features.map().count()),
        most_columns_(job.operators() * job.in.cols) {
    // In f32 a sum runs over at most this many points, and then in double.
    constexpr Index kMostPoints = 2048;
    const Index fitting =
        features.workspace().budget_bytes() / 2 / ((waves_ + most_columns_) * detail::kBytes<T>);
    step_ = detail::even_step(std::max(job.from.points.rows, job.to.points.rows),
                              std::clamp<Index>(fitting, 1, kMostPoints));
  }

  void run() {
    const detail::MapData<T>& data = features_.map();
    const Index rows = data.count() * data.columns_per_frequency();
    const Index table = detail::round_up(waves_ * most_columns_, kLine<T>);
    const Index tile = detail::round_up(step_ * waves_, kLine<T>);
    const Index doubles = detail::round_up(
        data.dim() + rows * job_.in.cols + (sizeof(T) == 4 ? table : 0), kLine<double>);
    const Index reals = table + tile + step_ * most_columns_;
    features_.workspace().template borrow<double>(
        doubles + detail::ceil_div(reals * detail::kBytes<T>, 8), [&](double* memory) {
          table_ = reinterpret_cast<T*>(memory + doubles);
          tile_ = table_ + table;
          values_ = tile_ + tile;
          // The panels add a phase map's offsets themselves.
          map_ = {data.frequencies.view().transposed(),
                  data.weights.empty() ? nullptr : data.weights.data(),
                  nullptr,
                  nullptr,
                  {},
                  0,
                  {memory + data.dim(), rows, job_.in.cols}};
          totals_ =
              sizeof(T) == 4 ? map_.coefficients.data + rows * job_.in.cols : memory + doubles;
          if (job_.wants_centre(data.kind)) {
            detail::column_medians(detail::centre_sample(job_.points()), memory);
            origin_ = memory;
            if (!job_.is_shift_invariant(data.kind)) map_.centre = origin_;
          }
          job_.from.plan == nullptr
              ? job_.in.visit([&](auto in) { detail::copy_matrix(in, map_.coefficients); })
              : project();
          job_.to.plan == nullptr ? detail::copy_matrix(map_.coefficients, job_.out) : evaluate();
        });
  }

 private:
  /// Calls `use(waves, first_row, values)`, where `values` has room for the rows of those points.
  template <class Use>
  void for_each_tile(const detail::GramSide& side, Use&& use) const {
    for (Index first = 0; first < side.points.rows; first += step_) {
      const Index count = std::min(step_, side.points.rows - first);
      features_.compute(side.points.slice_rows(first, count), origin_, bare_, {0, waves_ / 2},
                        {tile_, count, 1, waves_}, threads_);
      use(MatrixView<const T>(tile_, count, waves_), first * side.operators,
          MatrixView<T>(values_, count * side.operators, job_.in.cols));
    }
  }

  /// Calls `visit(map, j)` for each frequency, with the operators of `side`.
  template <class Visit>
  void for_each_frequency(const detail::GramSide& side, Visit&& visit) const {
    constexpr Index kTask = 16;
    detail::WaveMap<T> map = map_;
    map.symbols = cpu_plan<T>(*side.plan).table.arrays();
    map.operators = side.operators;
    const Index m = waves_ / 2;
    const int team = detail::threads_for(static_cast<double>(waves_ * most_columns_), threads_);
    detail::parallel_for(detail::ceil_div(m, kTask), team, [&](Index task, int) {
      for (Index j = task * kTask; j < std::min(m, (task + 1) * kTask); ++j) visit(map, j);
    });
  }

  void project() const {
    const Index columns = job_.from.operators * job_.in.cols;
    const MatrixView<T> sums(table_, waves_, columns);
    if (sizeof(T) == 4) std::fill_n(totals_, waves_ * columns, 0.0);
    for_each_tile(job_.from, [&](MatrixView<const T> waves, Index first, MatrixView<T> values) {
      const InputView given = job_.in.slice_rows(first, values.rows);
      const T* v = dense_points(given, nullptr, values.data);
      detail::Blas<T>::gemm(waves.transposed(),
                            MatrixView<const T>(v, waves.rows, columns).transposed(),
                            sizeof(T) == 4 || first == 0 ? 0 : 1, sums);
      for (Index k = 0; sizeof(T) == 4 && k < waves_ * columns; ++k) totals_[k] += sums.data[k];
    });
    const auto rows = detail::WaveRows<const double>::side_by_side(
        detail::ConstView(totals_, waves_, columns).transposed());
    for_each_frequency(job_.from,
                       [&](const auto& map, Index j) { map.unfold(j, 0, job_.in.cols, rows); });
  }

  void evaluate() const {
    const Index columns = job_.to.operators * job_.in.cols;
    const MatrixView<T> weights = MatrixView<T>(table_, waves_, columns).transposed();
    for_each_frequency(job_.to, [&](const auto& map, Index j) {
      for (Index op = 0; op < map.operators; ++op)
        map.fold(op, j, detail::WaveRows<T>::side_by_side(weights));
    });
    const bool is_in_place = is_dense<T>(job_.out, nullptr);
    for_each_tile(job_.to, [&](MatrixView<const T> waves, Index first, MatrixView<T> values) {
      const MatrixView<T> out = job_.out.slice_rows(first, values.rows);
      detail::Blas<T>::gemm(waves, weights, 0,
                            {is_in_place ? out.data : values.data, waves.rows, columns});
      if (!is_in_place) detail::copy_matrix(values, out);
    });
  }

  const CpuFeatures<T>& features_;
  const CpuPlan<T>& bare_;
  const detail::ProductJob<T>& job_;
  int threads_;
  Index waves_;
  Index most_columns_;
  Index step_ = 0;
  detail::WaveMap<T> map_{};
  const double* origin_ = nullptr;
  T* table_ = nullptr;        ///< (2m, P R): the sums, and then the folded weights
  double* totals_ = nullptr;  ///< the sums in double
  T* tile_ = nullptr;
  T* values_ = nullptr;
};

}  // namespace

// Costs are in multiply-adds at the BLAS's rate, for each frequency.
template <Real T>
bool prefers_blas(const CpuFeatures<T>& features, const detail::ProductJob<T>& job) {
  // A threaded BLAS may allocate, which the narrow products of an inner loop must not.
  constexpr Index kLeastColumns = 32;
  if (job.in.cols < kLeastColumns) return false;
  constexpr double kFusedSlowdown = 1.7;
  constexpr double kToStoreAWave = 40;
  constexpr double kToFold = 400.0 / sizeof(T);
  const auto sides = static_cast<double>(job.in.cols);
  const auto sines = static_cast<double>(24 + features.map().dim());
  double lead = 0;
  for (const detail::GramSide* side : {&job.from, &job.to}) {
    if (side->plan == nullptr) continue;
    if (side->points.rows == 0) return false;
    const auto points = static_cast<double>(side->points.rows);
    const auto operators = static_cast<double>(side->operators);
    const double fused = std::ceil(sides / detail::kMostRightSides) * sines +
                         kFusedSlowdown * sides * (3 + operators);
    lead += points * (fused - sines - kToStoreAWave - 2 * operators * sides) -
            kToFold * operators * sides;
  }
  return lead > 0;
}

template <Real T>
void blas_multiply(const CpuFeatures<T>& features, const CpuPlan<T>& bare,
                   const detail::ProductJob<T>& job, int threads) {
  job.for_each_run(detail::columns_within(features.workspace().budget_bytes() / 2, job.operators(),
                                          features.map().count()),
                   [&](const detail::ProductJob<T>& part) {
                     BlasProduct<T>(features, bare, part, threads).run();
                   });
}

template bool prefers_blas(const CpuFeatures<float>&, const detail::ProductJob<float>&);
template bool prefers_blas(const CpuFeatures<double>&, const detail::ProductJob<double>&);
template void blas_multiply(const CpuFeatures<float>&, const CpuPlan<float>&,
                            const detail::ProductJob<float>&, int);
template void blas_multiply(const CpuFeatures<double>&, const CpuPlan<double>&,
                            const detail::ProductJob<double>&, int);

}  // namespace drff::host
