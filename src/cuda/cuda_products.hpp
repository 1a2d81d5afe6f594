// Runs one matrix-free product: the sum over the points of one side, a pass over the coefficients,
// and the sum for the points of the other, in batches that fit the workspace. The sums are either
// fused with their sines, or GEMMs on a tile of stored ones.
#pragma once

#include <algorithm>

#include "backend/backend.hpp"
#include "cuda/cuda_features.hpp"
#include "cuda/product_kernels.hpp"

namespace drff::gpu {

/// It computes in T, and writes Out.
template <Real T, Real Out>
class DeviceProduct {
 public:
  /// `origin`, if set, is subtracted from the points. `turned_by` is WaveMap::centre.
  DeviceProduct(DeviceState& device, const CudaFeatures<T>& features,
                const detail::ProductJob<Out>& job, const double* origin, const double* turned_by)
      : device_(device), features_(features), job_(job), map_(features.map()), origin_(origin) {
    const Index columns = (map_.offsets == nullptr ? 2 : 1) * features.count();
    map_.centre = turned_by;
    map_.coefficients = {device.coefficients.reserve<double>(columns * job.in.cols), columns,
                         job.in.cols};
  }

  /// The transforms take no turned coefficients.
  void run(bool by_gemm) const {
    const auto transforms_for = [&](const detail::GramSide& side) {
      return map_.centre == nullptr ? features_.transforms_for(CudaPlan::of(*side.plan))
                                    : std::nullopt;
    };
    if (job_.from.plan == nullptr) {
      copy_anywhere(device_, job_.in, map_.coefficients);
    } else if (job_.from.points.rows == 0) {
      clear(map_.coefficients.data, map_.coefficients.rows * map_.coefficients.cols);
    } else if (const auto fast = transforms_for(job_.from)) {
      project_by_transforms(*fast);
    } else {
      by_gemm ? project_by_gemm() : project();
    }
    if (job_.to.plan == nullptr) return copy_anywhere(device_, map_.coefficients, job_.out);
    if (const auto fast = transforms_for(job_.to)) return evaluate_by_transforms(*fast);
    by_gemm ? evaluate_by_gemm() : evaluate();
  }

 private:
  /// The tile buffer as an array of doubles and an aligned one of T.
  struct Carving {
    Carving(DeviceState& device, Index double_count, Index real_count)
        : doubles(
              device.tiles.reserve<double>(detail::round_up(double_count, 4) +
                                           detail::ceil_div(real_count * detail::kBytes<T>, 8))),
          reals(reinterpret_cast<T*>(doubles + detail::round_up(double_count, 4))) {}
    double* doubles;
    T* reals;
  };

  void project() const {
    const detail::GramSide& from = job_.from;
    const MatrixView<const T> w = map_.frequencies;
    const Index columns = from.operators * job_.in.cols;
    const Index step = batch_size(from, (w.rows + columns) * detail::kBytes<T>);
    const Index slabs = slab_count(w.cols, step, columns);
    const Index slab_size = 2 * columns * w.cols;
    const Carving memory(device_, (slabs + 1) * slab_size, (w.rows + columns) * step);
    const MatrixView<double> sums{memory.doubles, 2 * columns, w.cols};
    const MatrixView<double> totals{memory.doubles + slabs * slab_size, 2 * columns, w.cols};
    clear(sums.data, slabs * slab_size);
    const bool v_on_device = device_.locate_input(job_.in);
    for_each_batch(from, step, [&](const LocatedPoints& points, Index first) {
      const Index count = points.points.rows;
      const MatrixView<T> x{memory.reals, w.rows, count};
      const MatrixView<T> v{memory.reals + w.rows * step, columns, count};
      scatter(points, 1, x);
      scatter({job_.in.slice_rows(first * from.operators, count * from.operators), v_on_device,
               nullptr},
              from.operators, v);
      launch_projection<T>({w, x, v, slabs, sums.data, block_threads()}, device_.stream());
    });
    launch_collect<double>(sums, slabs, {0, 1}, totals.transposed(), device_.stream());
    launch_unfold<T>(with_operators(map_, from), rows_of<const double>(totals.data, columns),
                     device_.stream());
  }

  void project_by_gemm() const {
    // In f32 a sum runs over this many points, and then in double.
    constexpr Index kStretch = sizeof(T) == 4 ? 2048 : Index{1} << 40;
    const detail::GramSide& from = job_.from;
    const Index columns = from.operators * job_.in.cols;
    const Index waves = 2 * features_.count();
    const Index step = std::min(batch_size(from, (waves + columns) * detail::kBytes<T>), kStretch);
    const Index spare = sizeof(T) == 4 ? columns * waves : 0;
    const Carving memory(device_, columns * waves, step * (waves + columns) + spare);
    const MatrixView<double> totals{memory.doubles, columns, waves};
    for_each_batch(from, step, [&](const LocatedPoints& points, Index first) {
      const Index count = points.points.rows;
      const MatrixView<const T> z = features_.bare_waves(points, memory.reals);
      const MatrixView<T> v{memory.reals + step * waves, count * from.operators, job_.in.cols};
      copy_anywhere(device_, job_.in.slice_rows(first * from.operators, v.rows), v);
      const MatrixView<const T> by_column = detail::reshaped(v, columns).transposed();
      const Cublas<T> cublas{device_.cublas()};
      if constexpr (sizeof(T) == 8) {
        cublas.gemm(by_column, z.transposed(), first == 0 ? 0 : 1, totals);
      } else {
        const MatrixView<T> sums{v.data + step * columns, columns, waves};
        cublas.gemm(by_column, z.transposed(), 0, sums);
        launch_widen({sums, first == 0 ? 0.0 : 1.0, false}, totals, device_.stream());
      }
    });
    launch_unfold<T>(with_operators(map_, from), rows_of<const double>(totals.data, columns),
                     device_.stream());
  }

  void evaluate() const {
    const detail::GramSide& to = job_.to;
    const MatrixView<const T> w = map_.frequencies;
    const Index columns = to.operators * job_.in.cols;
    const Index step =
        batch_size(to, w.rows * detail::kBytes<T> + columns * detail::kBytes<double>);
    const Index slabs = slab_count(detail::ceil_div(step, 2), w.cols, columns);
    const Carving memory(device_, slabs * columns * step, 2 * columns * w.cols + w.rows * step);
    const MatrixView<T> weights{memory.reals, 2 * columns, w.cols};
    launch_fold(with_operators(map_, to), rows_of(weights.data, columns), device_.stream());
    write_batches(step, [&](const LocatedPoints& points) {
      const Index count = points.points.rows;
      const MatrixView<T> x{weights.data + weights.rows * weights.cols, w.rows, count};
      const MatrixView<double> sums{memory.doubles, columns, count};
      scatter(points, 1, x);
      clear(sums.data, slabs * columns * count);
      launch_evaluation<T>({x, w, weights, slabs, sums.data, block_threads()}, device_.stream());
      return [this, sums, slabs](Index row, MatrixView<Out> rows) {
        launch_collect<Out>(sums, slabs, {row, job_.to.operators}, rows, device_.stream());
      };
    });
  }

  void evaluate_by_gemm() const {
    const detail::GramSide& to = job_.to;
    const Index columns = to.operators * job_.in.cols;
    const Index waves = 2 * features_.count();
    const Index step = batch_size(to, (waves + columns) * detail::kBytes<T>);
    const Carving memory(device_, 0, columns * waves + step * (waves + columns));
    const MatrixView<T> weights{memory.reals + step * waves, columns, waves};
    launch_fold(with_operators(map_, to), rows_of(weights.data, columns), device_.stream());
    write_batches(step, [&](const LocatedPoints& points) {
      const MatrixView<T> sums{weights.data + columns * waves, points.points.rows, columns};
      Cublas<T>{device_.cublas()}.gemm(features_.bare_waves(points, memory.reals), weights, 0,
                                       sums);
      return [this, all = detail::reshaped(sums, job_.in.cols)](Index row, MatrixView<Out> rows) {
        launch_convert(all.slice_rows(row, rows.rows), nullptr, rows, device_.stream());
      };
    });
  }

  void project_by_transforms(TransformProduct<T> fast) const {
    constexpr Index kBlocksOfAMultiprocessor = 4;
    const detail::GramSide& from = job_.from;
    const Index sides = job_.in.cols;
    const Index each = features_.dim() + from.operators * sides;
    const Index step = batch_size(from, each * detail::kBytes<T>);
    const Index padded = detail::round_up(features_.count(), fast.map.size);
    const Index filling = kBlocksOfAMultiprocessor * device_.hardware.multiprocessors *
                          fast.map.size / (sides * padded);
    const Index fitting = device_.tile_bytes() / 2 / (3 * sides * padded * detail::kBytes<double>);
    const Index slabs = std::clamp<Index>(std::min(filling, fitting), 1, step);
    const Index columns = map_.coefficients.rows;
    const Carving memory(device_, slabs * sides * columns, step * each + slabs * sides * padded);
    const detail::View sums(memory.doubles, slabs * sides, columns);
    clear(sums.data, sums.rows * columns);
    for_each_batch(from, step, [&](const LocatedPoints& points, Index first) {
      stage(points, from, memory.reals, fast);
      copy_anywhere(device_, job_.in.slice_rows(first * from.operators, fast.values.rows),
                    fast.values);
      launch_transform_projection(fast, sums, memory.reals + step * each, device_.stream());
    });
    launch_collect<double>(sums.slice_rows(0, sides), slabs, {0, 1}, map_.coefficients,
                           device_.stream());
  }

  void evaluate_by_transforms(TransformProduct<T> fast) const {
    const Index each = features_.dim() + job_.to.operators * job_.in.cols;
    const Index step = batch_size(job_.to, each * detail::kBytes<T>);
    const Carving memory(device_, 0, step * each);
    write_batches(step, [&](const LocatedPoints& points) {
      stage(points, job_.to, memory.reals, fast);
      launch_transform_evaluation(fast, map_.coefficients, device_.stream());
      return [this, all = fast.values](Index row, MatrixView<Out> rows) {
        launch_convert(all.slice_rows(row, rows.rows), nullptr, rows, device_.stream());
      };
    });
  }

  /// `memory` gets the points, and then has room for their values, column after column.
  void stage(const LocatedPoints& all, const detail::GramSide& side, T* memory,
             TransformProduct<T>& fast) const {
    const MatrixView<T> x(memory, all.points.rows, all.points.cols);
    read_rows(device_, all.points, all.on_device, [&](InputView rows, Index first) {
      launch_convert(rows, all.centre, x.slice_rows(first, rows.rows), device_.stream());
    });
    fast.x = x;
    fast.values =
        MatrixView<T>(memory + x.rows * x.cols, job_.in.cols, x.rows * side.operators).transposed();
  }

  template <class Visit>
  void for_each_batch(const detail::GramSide& side, Index step, Visit&& visit) const {
    const LocatedPoints all{side.points, device_.locate_input(side.points), origin_};
    for (Index first = 0; first < side.points.rows; first += step)
      visit(all.with(side.points.slice_rows(first, std::min(step, side.points.rows - first))),
            first);
  }

  /// `compute(points)` returns what writes rows of those points' result, as in write_rows.
  template <class Compute>
  void write_batches(Index step, Compute&& compute) const {
    const Index operators = job_.to.operators;
    const bool on_device = device_.is_on_device(job_.out.data, "the output");
    Download<Out> download(device_.downloads);
    for_each_batch(job_.to, step, [&](const LocatedPoints& points, Index first) {
      write_rows(device_, download,
                 job_.out.slice_rows(first * operators, points.points.rows * operators), on_device,
                 compute(points));
    });
    download.finish();
  }

  /// Of a dense array in which each column's sines follow its cosines.
  template <class Number>
  [[nodiscard]] detail::WaveRows<Number> rows_of(Number* memory, Index columns) const {
    return detail::WaveRows<Number>::side_by_side({memory, columns, 2 * features_.count()});
  }

  [[nodiscard]] Index batch_size(const detail::GramSide& side, Index bytes_each) const {
    return detail::even_step(side.points.rows,
                             std::max<Index>(device_.tile_bytes() / 2 / bytes_each, 1));
  }

  [[nodiscard]] int block_threads() const {
    return 32 * static_cast<int>(device_.tuning.sum_warps);
  }

  /// Few threads cannot fill the GPU alone, so their sources are split.
  [[nodiscard]] Index slab_count(Index threads, Index sources, Index columns) const {
    constexpr Index kLeastSources = 32;
    const Index filling = device_.hardware.multiprocessors * device_.tuning.sum_fill /
                          (threads * detail::ceil_div(columns, kSumColumns));
    const Index fitting =
        device_.tile_bytes() / 2 / (2 * columns * threads * detail::kBytes<double>);
    return std::max<Index>(std::min({filling, fitting, sources / kLeastSources}), 1);
  }

  void clear(double* memory, Index count) const {
    check(cudaMemsetAsync(memory, 0, count * sizeof(double), device_.stream()), "clearing sums");
  }

  void scatter(const LocatedPoints& all, Index operators, MatrixView<T> out) const {
    read_rows(device_, all.points, all.on_device, [&](InputView rows, Index first) {
      launch_scatter(rows, {first, operators}, all.centre, out, device_.stream());
    });
  }

  DeviceState& device_;
  const CudaFeatures<T>& features_;
  const detail::ProductJob<Out>& job_;
  detail::WaveMap<T> map_;
  const double* origin_;
};

template <Real T, Real Out>
void multiply(DeviceState& device, const CudaFeatures<T>& features,
              const detail::ProductJob<Out>& job, const double* origin, const double* turned_by) {
  const Index gemm_columns = device.tuning.gemm_columns > 0
                                 ? device.tuning.gemm_columns
                                 : device.hardware.least_gemm_columns<T>();
  const bool by_gemm = !features.is_fused() || job.operators() * job.in.cols >= gemm_columns;
  const auto is_served = [&](const detail::GramSide& side) {
    return side.plan == nullptr || features.transforms_for(CudaPlan::of(*side.plan));
  };
  const bool by_transforms = is_served(job.from) && is_served(job.to);
  if (by_transforms && turned_by != nullptr) origin = turned_by = nullptr;
  const Range method(by_transforms ? "transforms" : by_gemm ? "GEMM" : "fused");
  job.for_each_run(detail::columns_within(device.tile_bytes() / 2,
                                          by_transforms ? 1 : job.operators(), features.count()),
                   [&](const detail::ProductJob<Out>& part) {
                     DeviceProduct<T, Out>(device, features, part, origin, turned_by).run(by_gemm);
                   });
}

}  // namespace drff::gpu
