// Runs one matrix-free product: the sum over the points of one side, a pass over the coefficients,
// and the sum for the points of the other, in batches that fit the workspace.
#pragma once

#include <algorithm>

#include "backend/backend.hpp"
#include "cuda/cuda_plan.hpp"
#include "cuda/product_kernels.hpp"
#include "cuda/staging.hpp"
#include "cuda/status.hpp"

namespace drff::gpu {

/// `map` with the operators of one side.
template <Real T>
DeviceMap<T> with_operators(DeviceMap<T> map, const detail::GramSide& side) {
  map.symbols = CudaPlan::of(*side.plan).symbols();
  map.operators = side.operators;
  return map;
}

template <Real T>
class DeviceProduct {
 public:
  /// `map` has its frequencies, weights, offsets and centre set. `origin`, if set, is subtracted
  /// from the points.
  DeviceProduct(DeviceState& device, const detail::ProductJob<T>& job, DeviceMap<T> map,
                const double* origin)
      : device_(device), job_(job), device_map_(map), origin_(origin) {
    const Index columns = (map.offsets == nullptr ? 2 : 1) * map.frequencies.cols;
    device_map_.coefficients = {device.coefficients.reserve<double>(columns * job.in.cols), columns,
                                job.in.cols};
  }

  void read_coefficients() const { copy_anywhere(device_, job_.in, device_map_.coefficients); }
  void write_coefficients() const { copy_anywhere(device_, device_map_.coefficients, job_.out); }

  void project() const {
    const detail::GramSide& from = job_.from;
    const MatrixView<const T> w = device_map_.frequencies;
    const Index columns = from.operators * job_.in.cols;
    const Index step = batch_size(from.points.rows, (w.rows + columns) * detail::kBytes<T>);
    const Index slabs = slab_count(w.cols, step, columns);
    const Index slab_size = 2 * columns * w.cols;
    Carving memory(device_, (slabs + 1) * slab_size, (w.rows + columns) * step);
    const MatrixView<double> sums{memory.doubles, 2 * columns, w.cols};
    const MatrixView<double> totals{memory.doubles + slabs * slab_size, w.cols, 2 * columns};
    clear(sums.data, slabs * slab_size);
    const bool x_on_device = from.points.rows > 0 && device_.locate_input(from.points);
    const bool v_on_device = from.points.rows > 0 && device_.locate_input(job_.in);
    for (Index first = 0; first < from.points.rows; first += step) {
      const Index count = std::min(step, from.points.rows - first);
      const MatrixView<T> x{memory.reals, w.rows, count, step};
      const MatrixView<T> v{memory.reals + w.rows * step, columns, count, step};
      if (count < step) clear(memory.reals, (w.rows + columns) * step);
      scatter(from.points.slice_rows(first, count), x_on_device, 1, origin_, x);
      scatter(job_.in.slice_rows(first * from.operators, count * from.operators), v_on_device,
              from.operators, nullptr, v);
      launch_projection<T>({w, x, v, slabs, sums.data}, device_.stream());
    }
    launch_collect<double>(sums, slabs, {0, 1}, totals, device_.stream());
    launch_unfold<T>(with_operators(device_map_, from), totals, device_.stream());
  }

  void evaluate() const {
    const detail::GramSide& to = job_.to;
    const MatrixView<const T> w = device_map_.frequencies;
    const Index columns = to.operators * job_.in.cols;
    const Index step =
        batch_size(to.points.rows, w.rows * detail::kBytes<T> + columns * detail::kBytes<double>);
    const Index slabs = slab_count(step, w.cols, columns);
    const Index weight_count = 2 * columns * w.row_stride;
    Carving memory(device_, slabs * columns * step, weight_count + w.rows * step);
    const MatrixView<T> weights{memory.reals, 2 * columns, w.cols, w.row_stride};
    if (w.cols < w.row_stride) clear(weights.data, weight_count);
    launch_fold(with_operators(device_map_, to), weights, device_.stream());

    const bool x_on_device = device_.locate_input(to.points);
    const bool out_on_device = device_.is_on_device(job_.out.data, "the output");
    Download<T> download(device_.downloads);
    for (Index first = 0; first < to.points.rows; first += step) {
      const Index count = std::min(step, to.points.rows - first);
      const MatrixView<T> x{memory.reals + weight_count, w.rows, count, step};
      const MatrixView<double> sums{memory.doubles, columns, count};
      scatter(to.points.slice_rows(first, count), x_on_device, 1, origin_, x);
      clear(sums.data, slabs * columns * count);
      launch_evaluation<T>({x, w, weights, slabs, sums.data}, device_.stream());
      write_rows(device_, download, job_.out.slice_rows(first * to.operators, count * to.operators),
                 out_on_device, [&](Index row, MatrixView<T> rows) {
                   launch_collect<T>(sums, slabs, {row, to.operators}, rows, device_.stream());
                 });
    }
    download.finish();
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

  [[nodiscard]] Index batch_size(Index points, Index bytes_each) const {
    const Index most = std::min(points, device_.tile_bytes() / 2 / bytes_each);
    return detail::round_up(std::max<Index>(most, 1), kSourceGroup);
  }

  /// Few targets cannot fill the GPU alone, so their sources are split.
  [[nodiscard]] Index slab_count(Index targets, Index sources, Index columns) const {
    constexpr Index kThreadsPerMultiprocessor = 1024;
    constexpr Index kLeastSources = 32;
    const Index filling = device_.hardware.multiprocessors * kThreadsPerMultiprocessor /
                          (targets * detail::ceil_div(columns, kSumColumns));
    const Index fitting =
        device_.tile_bytes() / 2 / (2 * columns * targets * detail::kBytes<double>);
    return std::max<Index>(std::min({filling, fitting, sources / kLeastSources}), 1);
  }

  template <class Element>
  void clear(Element* memory, Index count) const {
    check(cudaMemsetAsync(memory, 0, count * sizeof(Element), device_.stream()), "clearing sums");
  }

  void scatter(InputView all, bool on_device, Index operators, const double* centre,
               MatrixView<T> out) const {
    read_rows(device_, all, on_device, [&](InputView rows, Index first) {
      launch_scatter(rows, {first, operators}, centre, out, device_.stream());
    });
  }

  DeviceState& device_;
  const detail::ProductJob<T>& job_;
  DeviceMap<T> device_map_;
  const double* origin_;
};

}  // namespace drff::gpu
