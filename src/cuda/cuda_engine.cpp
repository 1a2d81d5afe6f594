#include "cuda/cuda_engine.hpp"

#include <algorithm>

#include "backend/centre.hpp"
#include "backend/gram_tiles.hpp"
#include "cuda/cublas.hpp"
#include "cuda/cuda_functionals.hpp"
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
      : device_(device), map_(map), features_(device, map) {}

  [[nodiscard]] std::unique_ptr<detail::OperatorPlan> plan(
      const detail::SymbolTable& symbols) const override {
    const DeviceState::Call call(device_, "prepare operators");
    return std::make_unique<CudaPlan>(device_, symbols, true);
  }

  void features(const GramSide& side, FeatureView<T> out) const override {
    const DeviceState::Call call(device_, "features");
    const FrequencyRange all{0, map_.count()};
    const LocatedPoints located{side.points, is_on_device(side), nullptr};
    if (device_.is_on_device(out.data, "the feature output")) {
      if (is_narrowed() && side.functionals == nullptr &&
          out.point_stride == out.operators * out.operator_stride)
        return features_in_f32(located, *side.plan, out);
      return compute(located, side, all, out);
    }
    const Index per_point = out.operators * out.columns;
    const Index step = device_.downloads.capacity(per_point * kBytes<T>);
    Download<T> download(device_.downloads);
    for (Index first = 0; first < out.points; first += step) {
      const FeatureView<T> part = out.slice_points(first, std::min(step, out.points - first));
      const auto produce = [&](T* memory) {
        compute(located, side.slice(first, part.points), all,
                {memory, part.points, part.operators, part.columns});
      };
      if (part.point_stride == part.operators * part.operator_stride) {
        download.add({part.data, part.points * part.operators, part.columns, part.operator_stride},
                     produce);
        continue;
      }
      download.add(part.points * per_point, produce, [part](const T* dense) {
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
    const bool x_on_device = is_on_device(job.x);
    const bool y_on_device = is_on_device(job.y);
    const double* centre =
        map_.kind == MapKind::kPair ? find_centre(job.x.points, x_on_device) : nullptr;
    const GramInputs inputs{{job.x.points, x_on_device, centre},
                            {job.y.points, y_on_device, centre}};
    const GramOutput<T> output(device_, job);
    const auto tiling = choose_pairwise(device_, map_, job, output.most_x(), output.most_y());
    tiling ? pairwise_gram(job, inputs, *tiling, output) : dense_gram(job, inputs, output);
  }

  void multiply(const detail::ProductJob<T>& job) const override {
    const DeviceState::Call call(device_, is_narrowed() ? "product in f32" : "product");
    const double* origin = nullptr;
    if (job.wants_centre(map_.kind) || (is_narrowed() && job.points().rows > 0))
      origin = find_centre(job.points(), device_.locate_input(job.points()));
    const double* turned_by = job.is_shift_invariant(map_.kind) ? nullptr : origin;
    is_narrowed() ? gpu::multiply(device_, narrowed(), job, origin, turned_by)
                  : gpu::multiply(device_, features_, job, origin, turned_by);
  }

 private:
  struct GramInputs {
    LocatedPoints x;
    LocatedPoints y;
  };

  [[nodiscard]] bool is_on_device(const GramSide& side) const {
    return side.functionals != nullptr || device_.locate_input(side.points);
  }

  /// `side` is a slice of the one whose points are `located`.
  void compute(const LocatedPoints& located, const GramSide& side, FrequencyRange range,
               FeatureView<T> out) const {
    if (side.functionals == nullptr)
      return features_.compute(located.with(side.points), *side.plan, range, out);
    DeviceFunctionals<T>(device_, features_, side, located.centre, range).compute(out);
  }

  static bool is_narrowed() { return std::is_same_v<T, double> && works_in_f32; }

  const CudaFeatures<float>& narrowed() const {
    if (!narrowed_) narrowed_ = std::make_unique<CudaFeatures<float>>(device_, map_);
    return *narrowed_;
  }

  /// Into device memory with evenly spaced rows.
  void features_in_f32(const LocatedPoints& x, const detail::OperatorPlan& plan,
                       FeatureView<T> out) const {
    const Index per_point = out.operators * out.columns;
    const Index step =
        std::clamp<Index>(device_.tile_bytes() / (per_point * kBytes<float>), 1, out.points);
    auto* memory = device_.tiles.reserve<float>(step * per_point);
    for (Index first = 0; first < out.points; first += step) {
      const Index count = std::min(step, out.points - first);
      narrowed().compute(x.with(x.points.slice_rows(first, count)), plan, {0, map_.count()},
                         {memory, count, out.operators, out.columns});
      launch_convert(
          MatrixView<float>(memory, count * out.operators, out.columns), nullptr,
          MatrixView<T>(out.row(first, 0), count * out.operators, out.columns, out.operator_stride),
          device_.stream());
    }
  }

  void dense_gram(const GramJob<T>& job, const GramInputs& inputs,
                  const GramOutput<T>& output) const {
    const Range method("dense");
    const detail::GramTiling tiling =
        plan_gram_tiles(map_, job, device_.tile_bytes(), output.most_x(), output.most_y());
    T* workspace = device_.tiles.reserve<T>(tiling.x_elements + tiling.y_elements);
    const Cublas<T> cublas{device_.gram_cublas(), panel_rows<T>(device_)};
    output.fill(tiling.x_points, tiling.y_points, [&](const GramJob<T>& tile) {
      const auto features = [&](const GramSide& side, FrequencyRange range, FeatureView<T> out) {
        compute(&side == &tile.x ? inputs.x : inputs.y, side, range, out);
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
    launch_pair_weights(with_operators(features_.map(), job.x),
                        with_operators(features_.map(), job.y), structure, weights,
                        device_.stream());
    output.fill(tiling.x_points, tiling.y_points, [&](const GramJob<T>& tile) {
      const MatrixView<const T> x = features_.bare_waves(inputs.x.with(tile.x.points), waves);
      const MatrixView<const T> y =
          tile.symmetric
              ? x
              : features_.bare_waves(inputs.y.with(tile.y.points), waves + x.rows * x.cols);
      const PairSums<T> sums{x, y, weights, structure, tile.symmetric, waves + tiling.wave_count};
      launch_pair_sums(sums, device_.stream());
      launch_pair_blocks(sums, tile.out, device_.stream());
    });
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
  CudaFeatures<T> features_;
  mutable std::unique_ptr<CudaFeatures<float>> narrowed_;  ///< see detail::SinglePrecision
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
