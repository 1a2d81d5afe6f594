// A map's tables on a GPU in one precision, and its features.
#pragma once

#include <algorithm>
#include <vector>

#include "backend/wave_coefficients.hpp"
#include "cuda/cublas.hpp"
#include "cuda/cuda_plan.hpp"
#include "cuda/hadamard_kernels.hpp"
#include "cuda/kernels.hpp"
#include "cuda/staging.hpp"

namespace drff::gpu {

/// Points in either kind of memory, and what to subtract from them.
struct LocatedPoints {
  InputView points;
  bool on_device;
  const double* centre;  ///< may be null

  [[nodiscard]] LocatedPoints with(InputView others) const { return {others, on_device, centre}; }
};

/// It is used only during a DeviceState::Call, and writes only device memory.
template <Real T>
class CudaFeatures {
 public:
  template <Real Source>
  CudaFeatures(DeviceState& device, const detail::MapData<Source>& map)
      : device_(device),
        tables_(device),
        bare_(device, detail::SymbolTable(OperatorSet(value(map.dim())), 1), false) {
    std::vector<T> columns(map.dim() * map.count());
    detail::copy_matrix(map.frequencies.view().transposed(),
                        MatrixView<T>(columns.data(), map.dim(), map.count()));
    map_.frequencies = {tables_(columns), map.dim(), map.count()};
    map_.weights = tables_(map.weights);
    std::vector<T> offsets(map.offsets.size());
    std::ranges::transform(map.offsets, offsets.begin(),
                           [](Source b) { return static_cast<T>(b); });
    map_.offsets = tables_(offsets);
    if (map.hadamard.size * detail::kBytes<T> <= kMostTransformBytes) {
      std::vector<T> factors(map.hadamard.factors.size());
      std::ranges::transform(map.hadamard.factors, factors.begin(),
                             [](double factor) { return static_cast<T>(factor); });
      transforms_ = {tables_(factors), static_cast<int>(map.hadamard.size), map.count(),
                     map_.offsets, std::sqrt(map.hadamard.weight)};
    }
    if (map.radial_sampler && !device.options.store_frequencies && is_fused()) {
      sampler_ = *map.radial_sampler;
      sampler_.lengthscales = tables_(map.lengthscales);
    }
  }

  [[nodiscard]] Index dim() const { return map_.frequencies.rows; }
  [[nodiscard]] Index count() const { return map_.frequencies.cols; }
  /// Whether the kernels form the phases themselves.
  [[nodiscard]] bool is_fused() const { return dim() <= device_.tuning.fused_dim; }
  [[nodiscard]] const detail::WaveMap<T>& map() const { return map_; }

  /// Empty unless the map has HadamardBlocks that serve these operators. Its arrays are not set.
  [[nodiscard]] std::optional<TransformProduct<T>> transforms_for(const CudaPlan& plan) const {
    if (transforms_.factors == nullptr) return std::nullopt;
    const std::optional<detail::FirstOrder> kinds = plan.table().as_first_order(dim());
    if (!kinds) return std::nullopt;
    TransformMap<T> map = transforms_;
    map.amplitude = plan.table().scale * (plan.is_weighted() ? map.amplitude : 1);
    return TransformProduct<T>{map, *kinds, {}, {}};
  }

  void compute(const LocatedPoints& x, const detail::OperatorPlan& plan,
               detail::FrequencyRange range, FeatureView<T> out) const {
    compute(x, CudaPlan::of(plan), map_.offsets, range, out);
  }

  /// The dense (n, 2m) cos(w.x) and sin(w.x), with no scale, weights or offsets.
  MatrixView<const T> bare_waves(const LocatedPoints& x, T* memory) const {
    compute(x, bare_, nullptr, {0, count()}, {memory, x.points.rows, 1, 2 * count()});
    return {memory, x.points.rows, 2 * count()};
  }

  /// The cosines and sines of w.x + b at points in device memory, with no scale or weights.
  void waves(InputView x, detail::FrequencyRange range, FeatureView<T> out) const {
    compute({x, true, nullptr}, bare_, map_.offsets, range, out);
  }

 private:
  void compute(const LocatedPoints& x, const CudaPlan& plan, const T* offsets,
               detail::FrequencyRange range, FeatureView<T> out) const {
    // Beside the features of d operators, the phases cost little.
    auto fast = out.operators == 1 && range.count == count() ? transforms_for(plan) : std::nullopt;
    if (fast) fast->map.offsets = offsets;
    read_rows(device_, x.points, x.on_device, [&](InputView rows, Index first) {
      if (fast) {
        return launch_transform_features<T>(
            fast->map, rows, x.centre,
            {out.row(first, 0), rows.rows, out.columns, out.point_stride}, device_.stream());
      }
      launch({.x = rows,
              .centre = x.centre,
              .range = range,
              .table = map_.frequencies,
              .sampler = sampler_,
              .points_per_draw = device_.options.points_per_draw,
              .weights = plan.is_weighted() ? map_.weights : nullptr,
              .offsets = offsets,
              .symbols = plan.symbols(),
              .out = out.slice_points(first, rows.rows)});
    });
  }

  void launch(const FeatureArguments<T>& arguments) const {
    const Index dim = this->dim();
    if (is_fused()) {
      launch_features(arguments, device_.hardware.multiprocessors, device_.tuning,
                      device_.stream());
      return;
    }
    // At this d the phases are a GEMM, and cuBLAS does that best.
    const auto [first_frequency, count] = arguments.range;
    const Index points = arguments.x.rows;
    const Index step =
        std::clamp<Index>(device_.phase_bytes() / detail::kBytes<T> / (dim + count), 1, points);
    T* phases = device_.phases.reserve<T>(step * (dim + count));
    T* packed = phases + step * count;
    for (Index first = 0; first < points; first += step) {
      FeatureArguments<T> batch = arguments;
      const Index rows = std::min(step, points - first);
      batch.x = arguments.x.slice_rows(first, rows);
      batch.out = arguments.out.slice_points(first, rows);
      batch.phases = phases;
      launch_convert(batch.x, batch.centre, MatrixView<T>(packed, rows, dim), device_.stream());
      Cublas<T>{device_.cublas()}.gemm(
          {packed, rows, dim}, batch.table.block(0, first_frequency, dim, count).transposed(), 0,
          {phases, rows, count});
      launch_features(batch, device_.hardware.multiprocessors, device_.tuning, device_.stream());
    }
  }

  DeviceState& device_;
  Tables tables_;
  CudaPlan bare_;
  detail::WaveMap<T> map_{};
  detail::RadialSampler sampler_;
  TransformMap<T> transforms_;
};

/// `map` with the operators of one side.
template <Real T>
detail::WaveMap<T> with_operators(detail::WaveMap<T> map, const detail::GramSide& side) {
  map.symbols = CudaPlan::of(*side.plan).symbols();
  map.operators = side.operators;
  return map;
}

}  // namespace drff::gpu
