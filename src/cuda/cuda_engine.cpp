#include "cuda/cuda_engine.hpp"

#include <algorithm>

#include "backend/centre.hpp"
#include "backend/gram_tiles.hpp"
#include "cuda/cublas.hpp"
#include "cuda/cuda_products.hpp"
#include "cuda/gram_cost.hpp"
#include "cuda/gram_output.hpp"
#include "cuda/kernels.hpp"

namespace drff::gpu {
namespace {

using detail::FrequencyRange;
using detail::GramJob;
using detail::GramSide;
using detail::kBytes;

template <Real T>
class CudaEngine final : public detail::MapEngine<T> {
 public:
  CudaEngine(DeviceState& device, const detail::MapData<T>& map)
      : device_(device),
        map_(map),
        tables_(device),
        bare_(device, detail::SymbolTable(value(map.dim()), 1), false) {
    const Index stride = detail::round_up(map.count(), kSourceGroup);
    std::vector<T> columns(map.dim() * stride);
    detail::copy_matrix(map.frequencies.view().transposed(),
                        MatrixView<T>(columns.data(), map.dim(), map.count(), stride));
    device_map_.frequencies = {tables_(columns), map.dim(), map.count(), stride};
    device_map_.weights = tables_(map.weights);
    device_map_.offsets = tables_(map.offsets);
    if (map.radial_sampler && !device.options.store_frequencies && map.dim() <= kMaxFusedDim) {
      sampler_ = *map.radial_sampler;
      sampler_.lengthscales = tables_(map.lengthscales);
    }
  }

  [[nodiscard]] std::unique_ptr<detail::OperatorPlan> plan(
      const detail::SymbolTable& symbols) const override {
    const DeviceState::Call call(device_, "prepare operators");
    return std::make_unique<CudaPlan>(device_, symbols, true);
  }

  void features(InputView x, const detail::OperatorPlan& plan, FeatureView<T> out) const override {
    const DeviceState::Call call(device_, "features");
    const FrequencyRange all{0, map_.count()};
    const bool x_on_device = device_.locate_input(x);
    if (device_.is_on_device(out.data, "the feature output")) {
      compute_features(x, x_on_device, nullptr, plan, all, out);
      return;
    }
    const Index per_point = out.operators * out.columns;
    const Index step = device_.downloads.capacity(per_point * kBytes<T>);
    Download<T> download(device_.downloads);
    for (Index first = 0; first < x.rows; first += step) {
      const FeatureView<T> part = out.slice_points(first, std::min(step, x.rows - first));
      download.add(
          part.points * per_point,
          [&](T* memory) {
            compute_features(x.slice_rows(first, part.points), x_on_device, nullptr, plan, all,
                             {memory, part.points, part.operators, part.columns});
          },
          [part](const T* dense) {
            const Index step_between = part.operators * part.columns;
            for (Index op = 0; op < part.operators; ++op) {
              detail::copy_in_parallel(
                  MatrixView<const T>(dense + op * part.columns, part.points, part.columns,
                                      step_between),
                  MatrixView<T>(part.row(0, op), part.points, part.columns, part.point_stride));
            }
          });
    }
    download.finish();
  }

  void gram(const GramJob<T>& job) const override {
    const DeviceState::Call call(device_, "Gram matrix");
    const bool x_on_device = device_.locate_input(job.x.points);
    const bool y_on_device = device_.locate_input(job.y.points);
    const double* centre =
        map_.kind == MapKind::kPair ? find_centre(job.x.points, x_on_device) : nullptr;
    const GramInputs inputs{x_on_device, y_on_device, centre};
    const GramOutput<T> output(device_, job);
    const auto tiling = choose_pairwise(device_, map_, job, output.most_x(), output.most_y());
    tiling ? pairwise_gram(job, inputs, *tiling, output) : dense_gram(job, inputs, output);
  }

  void multiply(const detail::ProductJob<T>& job) const override {
    const DeviceState::Call call(device_, "product");
    DeviceMap<T> map = device_map_;
    const double* origin = nullptr;
    if (job.wants_centre(map_.kind)) {
      origin = find_centre(job.points(), device_.locate_input(job.points()));
      if (!job.is_shift_invariant(map_.kind)) map.centre = origin;
    }
    const DeviceProduct<T> product(device_, job, map, origin);
    job.from.plan == nullptr ? product.read_coefficients() : product.project();
    job.to.plan == nullptr ? product.write_coefficients() : product.evaluate();
  }

 private:
  struct GramInputs {
    bool x_on_device;
    bool y_on_device;
    const double* centre;
  };

  void dense_gram(const GramJob<T>& job, const GramInputs& inputs,
                  const GramOutput<T>& output) const {
    const Range method("dense");
    const detail::GramTiling tiling =
        plan_gram_tiles(map_, job, device_.tile_bytes(), output.most_x(), output.most_y());
    T* workspace = device_.tiles.reserve<T>(tiling.x_elements + tiling.y_elements);
    const Cublas<T> cublas{device_.gram_cublas()};
    output.fill(tiling.x_points, tiling.y_points, [&](const GramJob<T>& tile) {
      const auto features = [&](const GramSide& side, FrequencyRange range, FeatureView<T> out) {
        compute_features(side.points, &side == &tile.x ? inputs.x_on_device : inputs.y_on_device,
                         inputs.centre, *side.plan, range, out);
      };
      multiply_gram_tile(map_, tile, tiling, workspace, features, cublas);
    });
  }

  void pairwise_gram(const GramJob<T>& job, const GramInputs& inputs, const PairTiling& tiling,
                     const GramOutput<T>& output) const {
    const Range method("pairwise");
    T* weights =
        device_.tiles.reserve<T>(tiling.weight_count + tiling.wave_count + tiling.sum_count);
    T* waves = weights + tiling.weight_count;
    const PairArrays& structure = tiling.tables.arrays;
    launch_pair_weights(with_operators(device_map_, job.x), with_operators(device_map_, job.y),
                        structure, weights, device_.stream());
    const Index columns = 2 * map_.count();
    const auto waves_at = [&](InputView points, bool on_device, T* memory) {
      compute_features(points, on_device, inputs.centre, bare_, {0, map_.count()},
                       {memory, points.rows, 1, columns});
      return MatrixView<const T>(memory, points.rows, columns);
    };
    output.fill(tiling.x_points, tiling.y_points, [&](const GramJob<T>& tile) {
      const MatrixView<const T> x = waves_at(tile.x.points, inputs.x_on_device, waves);
      const MatrixView<const T> y =
          tile.symmetric ? x
                         : waves_at(tile.y.points, inputs.y_on_device, waves + x.rows * columns);
      const PairSums<T> sums{x, y, weights, structure, tile.symmetric, waves + tiling.wave_count};
      launch_pair_sums(sums, device_.stream());
      launch_pair_blocks(sums, tile.out, device_.stream());
    });
  }

  /// Into device memory, from points in either kind.
  void compute_features(InputView x, bool x_on_device, const double* centre,
                        const detail::OperatorPlan& plan, FrequencyRange range,
                        FeatureView<T> out) const {
    const auto from_device = [&](InputView rows, Index first) {
      launch({.x = rows,
              .centre = centre,
              .range = range,
              .table = device_map_.frequencies,
              .sampler = sampler_,
              .points_per_draw = device_.options.points_per_draw,
              .weights = CudaPlan::of(plan).is_weighted() ? device_map_.weights : nullptr,
              .offsets = device_map_.offsets,
              .symbols = CudaPlan::of(plan).symbols(),
              .out = out.slice_points(first, rows.rows)});
    };
    read_rows(device_, x, x_on_device, from_device);
  }

  void launch(const FeatureArguments<T>& arguments) const {
    const Index dim = map_.dim();
    if (dim <= kMaxFusedDim) {
      launch_features(arguments, device_.hardware.multiprocessors, device_.stream());
      return;
    }
    // At this d the phases are a GEMM, and cuBLAS does that best.
    const auto [first_frequency, count] = arguments.range;
    const Index points = arguments.x.rows;
    const Index step =
        std::clamp<Index>(device_.phase_bytes() / kBytes<T> / (dim + count), 1, points);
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
      launch_features(batch, device_.hardware.multiprocessors, device_.stream());
    }
  }

  [[nodiscard]] const double* find_centre(InputView x, bool on_device) const {
    auto* centre = device_.centre.reserve<double>(x.cols);
    const InputView sample = detail::centre_sample(x);
    if (on_device) {
      launch_medians(sample, centre, device_.stream());
      return centre;
    }
    std::vector<double> medians(x.cols);
    detail::column_medians(sample, medians.data());
    copy_anywhere(device_, MatrixView<double>(medians.data(), 1, x.cols),
                  MatrixView<double>(centre, 1, x.cols));
    return centre;
  }

  DeviceState& device_;
  const detail::MapData<T>& map_;
  Tables tables_;
  CudaPlan bare_;  ///< gives cosines and sines with no scale and no weights
  DeviceMap<T> device_map_{};
  detail::RadialSampler sampler_;
};

}  // namespace

template <Real T>
std::unique_ptr<detail::MapEngine<T>> make_engine(DeviceState& device,
                                                  const detail::MapData<T>& map) {
  const DeviceState::Call call(device, "load a map");
  return std::make_unique<CudaEngine<T>>(device, map);
}

template std::unique_ptr<detail::MapEngine<float>> make_engine(DeviceState&,
                                                               const detail::MapData<float>&);
template std::unique_ptr<detail::MapEngine<double>> make_engine(DeviceState&,
                                                                const detail::MapData<double>&);

}  // namespace drff::gpu
