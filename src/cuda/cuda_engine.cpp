#include "cuda/cuda_engine.hpp"

#include <algorithm>
#include <span>

#include "core/centre.hpp"
#include "core/gram_tiles.hpp"
#include "cuda/cublas.hpp"
#include "cuda/cuda_products.hpp"
#include "cuda/gram_output.hpp"
#include "cuda/kernels.hpp"

namespace drff::gpu {
namespace {

using detail::FrequencyRange;
using detail::GramJob;
using detail::GramSide;
using detail::kBytes;

struct CudaPlan final : detail::OperatorPlan {
  CudaPlan(DeviceState& device, const detail::SymbolTable& table)
      : tables(device),
        symbols{tables(table.first_term), tables(table.terms), tables(table.axes)} {}

  Tables tables;
  detail::SymbolArrays symbols;
};

template <Real T>
class CudaEngine final : public detail::MapEngine<T> {
 public:
  CudaEngine(DeviceState& device, const detail::MapData<T>& map)
      : device_(device),
        map_(map),
        tables_(device),
        offsets_(tables_(map.offsets)),
        weights_(tables_(map.weights)) {
    if (map.radial_sampler && !device.options.store_frequencies && map.dim() <= kMaxFusedDim) {
      sampler_ = *map.radial_sampler;
      sampler_.lengthscales = tables_(map.lengthscales);
    } else {
      table_ = tables_(std::span(map.frequencies.data(), map.frequencies.size()));
    }
  }

  [[nodiscard]] std::unique_ptr<detail::OperatorPlan> plan(
      const detail::SymbolTable& symbols) const override {
    const DeviceState::Call call(device_);
    return std::make_unique<CudaPlan>(device_, symbols);
  }

  void features(InputView x, const detail::OperatorPlan& plan, FeatureView<T> out) const override {
    const DeviceState::Call call(device_);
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
            for (Index row = 0; row < part.points * part.operators; ++row) {
              std::copy_n(dense + row * part.columns, part.columns,
                          part.row(row / part.operators, row % part.operators));
            }
          });
    }
    download.finish();
  }

  void gram(const GramJob<T>& job) const override {
    const DeviceState::Call call(device_);
    const bool x_on_device = device_.locate_input(job.x.points);
    const bool y_on_device = device_.locate_input(job.y.points);
    const GramOutput<T> output(device_, job);
    const detail::GramTiling tiling =
        plan_gram_tiles(map_, job, device_.tile_bytes(), output.most_x(), output.most_y());
    T* workspace = device_.tiles.reserve<T>(tiling.x_elements + tiling.y_elements);
    const double* centre =
        map_.kind == MapKind::kPair ? find_centre(job.x.points, x_on_device) : nullptr;
    output.fill(tiling.x_points, tiling.y_points, [&](const GramJob<T>& tile) {
      const auto features = [&](const GramSide& side, FrequencyRange range, FeatureView<T> out) {
        compute_features(side.points, &side == &tile.x ? x_on_device : y_on_device, centre,
                         *side.plan, range, out);
      };
      multiply_gram_tile(map_, tile, tiling, workspace, features, Cublas<T>{device_.cublas()});
    });
  }

  void multiply(const detail::ProductJob<T>& job) const override {
    const DeviceState::Call call(device_);
    const double* centre = job.wants_centre(map_.kind)
                               ? find_centre(job.points(), device_.locate_input(job.points()))
                               : nullptr;
    Junction<T> map{};
    map.frequencies = frequency_columns();
    map.weights = weights_;
    map.offsets = offsets_;
    map.centre = job.is_shift_invariant(map_.kind) ? nullptr : centre;
    const DeviceProduct<T> product(device_, job, map, centre == nullptr ? job.origin : centre);
    job.from.plan == nullptr ? product.read_coefficients()
                             : product.project(symbols_of(*job.from.plan));
    job.to.plan == nullptr ? product.write_coefficients()
                           : product.evaluate(symbols_of(*job.to.plan));
  }

 private:
  static const detail::SymbolArrays& symbols_of(const detail::OperatorPlan& plan) {
    return static_cast<const CudaPlan&>(plan).symbols;
  }

  /// The table that the products read, which is made at their first use.
  [[nodiscard]] MatrixView<const T> frequency_columns() const {
    const Index stride = detail::round_up(map_.count(), kSourceGroup);
    if (columns_ == nullptr) {
      std::vector<T> padded(map_.dim() * stride);
      detail::copy_matrix(map_.frequencies.view().transposed(),
                          MatrixView<T>(padded.data(), map_.dim(), map_.count(), stride));
      columns_ = tables_(padded);
    }
    return {columns_, map_.dim(), map_.count(), stride};
  }

  /// Into device memory, from points in either kind.
  void compute_features(InputView x, bool x_on_device, const double* centre,
                        const detail::OperatorPlan& plan, FrequencyRange range,
                        FeatureView<T> out) const {
    const auto from_device = [&](InputView rows, Index first) {
      launch({.x = rows,
              .centre = centre,
              .range = range,
              .table = table_,
              .sampler = sampler_,
              .weights = weights_,
              .offsets = offsets_,
              .symbols = symbols_of(plan),
              .out = out.slice_points(first, rows.rows)});
    };
    read_rows(device_, x, x_on_device, from_device);
  }

  void launch(const FeatureArguments<T>& arguments) const {
    const Index dim = map_.dim();
    if (dim <= kMaxFusedDim) {
      launch_features(arguments, device_.multiprocessors, device_.stream());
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
      Cublas<T>{device_.cublas()}.gemm({packed, rows, dim},
                                       {batch.table + first_frequency * dim, count, dim}, 0,
                                       {phases, rows, count});
      launch_features(batch, device_.multiprocessors, device_.stream());
    }
  }

  [[nodiscard]] const double* find_centre(InputView x, bool on_device) const {
    auto* centre = device_.centre.reserve<double>(x.cols);
    const InputView sample = detail::centre_sample(x);
    if (on_device) {
      launch_medians(sample, centre, device_.stream());
      return centre;
    }
    std::vector<double> medians = detail::column_medians(sample);
    copy_anywhere(device_, MatrixView<double>(medians.data(), 1, x.cols),
                  MatrixView<double>(centre, 1, x.cols));
    return centre;
  }

  DeviceState& device_;
  const detail::MapData<T>& map_;
  mutable Tables tables_;
  const T* offsets_;
  const double* weights_;
  const T* table_ = nullptr;  ///< null if the kernel draws
  mutable const T* columns_ = nullptr;
  detail::RadialSampler sampler_;
};

}  // namespace

template <Real T>
std::unique_ptr<detail::MapEngine<T>> make_engine(DeviceState& device,
                                                  const detail::MapData<T>& map) {
  const DeviceState::Call call(device);
  return std::make_unique<CudaEngine<T>>(device, map);
}

template std::unique_ptr<detail::MapEngine<float>> make_engine(DeviceState&,
                                                               const detail::MapData<float>&);
template std::unique_ptr<detail::MapEngine<double>> make_engine(DeviceState&,
                                                                const detail::MapData<double>&);

}  // namespace drff::gpu
