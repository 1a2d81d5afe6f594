#include "cuda/cuda_engine.hpp"

#include <algorithm>
#include <cmath>

#include "core/centre.hpp"
#include "core/gram_tiles.hpp"
#include "core/host_arrays.hpp"
#include "cuda/cublas.hpp"
#include "cuda/kernels.hpp"

namespace drff::gpu {
namespace {

using detail::FrequencyRange;
using detail::GramJob;
using detail::GramSide;
using detail::kBytes;

struct CudaPlan final : detail::OperatorPlan {
  CudaPlan(DeviceState& device, const detail::SymbolTable& table)
      : first_term(device.upload_table<Index>(table.first_term)),
        terms(device.upload_table<detail::SymbolTerm>(table.terms)),
        axes(device.upload_table<int>(table.axes)) {}

  [[nodiscard]] detail::SymbolArrays arrays() const {
    return {first_term.data<Index>(), terms.data<detail::SymbolTerm>(), axes.data<int>()};
  }

  Buffer first_term;
  Buffer terms;
  Buffer axes;
};

template <Real T>
class CudaEngine final : public detail::MapEngine<T> {
 public:
  CudaEngine(DeviceState& device, const detail::MapData<T>& map)
      : device_(device), map_(map), offsets_(device.upload_table<T>(map.offsets)) {
    if (map.sampler && !device.options.store_frequencies && map.dim() <= kMaxFusedDim) {
      lengthscales_ = device.upload_table<double>(map.lengthscales);
      sampler_ = *map.sampler;
      sampler_.lengthscales = lengthscales_.data<double>();
    } else {
      table_ = device.upload_table(std::span(map.frequencies.data(), map.frequencies.size()));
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
    GramCall gram{.x_on_device = device_.locate_input(job.x.points),
                  .y_on_device = device_.locate_input(job.y.points)};
    const bool out_on_device = device_.is_on_device(job.out.data, "the Gram output");
    gram.tiling = plan_tiles(job, out_on_device);
    gram.workspace = device_.tiles.reserve<T>(gram.tiling.x_elements + gram.tiling.y_elements);
    if (map_.kind == MapKind::kPair) gram.centre = find_centre(job.x.points, gram.x_on_device);
    if (out_on_device) {
      gram_in_place(job, gram);
    } else {
      gram_to_host(job, gram);
    }
  }

 private:
  /// What the tiles of one Gram matrix share.
  struct GramCall {
    bool x_on_device = false;
    bool y_on_device = false;
    detail::GramTiling tiling{};
    T* workspace = nullptr;
    const double* centre = nullptr;
  };

  /// Into device memory, from points in either kind.
  void compute_features(InputView x, bool x_on_device, const double* centre,
                        const detail::OperatorPlan& plan, FrequencyRange range,
                        FeatureView<T> out) const {
    const auto from_device = [&](InputView rows, Index first) {
      launch({.x = rows,
              .centre = centre,
              .range = range,
              .table = table_.data<T>(),
              .sampler = sampler_,
              .offsets = offsets_.data<T>(),
              .symbols = static_cast<const CudaPlan&>(plan).arrays(),
              .out = out.slice_points(first, rows.rows)});
    };
    if (x_on_device) {
      from_device(x, 0);
    } else {
      upload_rows(device_.uploads, x, from_device);
    }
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
      launch_pack(batch.x, batch.centre, packed, device_.stream());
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
    upload_rows(device_.uploads, MatrixView<double>(medians.data(), 1, x.cols),
                [&](InputView row, Index) { launch_pack(row, nullptr, centre, device_.stream()); });
    return centre;
  }

  /// A tile that goes to the host must also fit a transfer slot.
  [[nodiscard]] detail::GramTiling plan_tiles(const GramJob<T>& job, bool out_on_device) const {
    Index most_x = job.x.points.rows;
    Index most_y = job.y.points.rows;
    if (!out_on_device) {
      const Index pairs = device_.downloads.capacity(job.x.operators * job.y.operators * kBytes<T>);
      const auto side = static_cast<Index>(std::sqrt(static_cast<double>(pairs)));
      most_x = std::min(most_x, job.symmetric ? side : std::max(side, pairs / most_y));
      most_y = job.symmetric ? most_x : pairs / most_x;
    }
    return plan_gram_tiles(map_, job, device_.tile_bytes(), most_x, most_y);
  }

  void multiply(const GramJob<T>& tile, const GramCall& gram) const {
    const auto features = [&](const GramSide& side, FrequencyRange range, FeatureView<T> out) {
      const bool on_device = &side == &tile.x ? gram.x_on_device : gram.y_on_device;
      compute_features(side.points, on_device, gram.centre, *side.plan, range, out);
    };
    multiply_gram_tile(map_, tile, gram.tiling, gram.workspace, features,
                       Cublas<T>{device_.cublas()});
  }

  void gram_in_place(const GramJob<T>& job, const GramCall& gram) const {
    for_each_gram_tile(job, gram.tiling.x_points, gram.tiling.y_points,
                       [&](const GramJob<T>& tile, MatrixView<T>) { multiply(tile, gram); });
    if (job.symmetric) launch_mirror(job.out, device_.stream());
  }

  void gram_to_host(const GramJob<T>& job, const GramCall& gram) const {
    Download<T> download(device_.downloads);
    const auto add_tile = [&](const GramJob<T>& tile, MatrixView<T> mirror) {
      download.add(
          tile.out.rows * tile.out.cols,
          [&](T* memory) {
            const MatrixView<T> dense(memory, tile.out.rows, tile.out.cols);
            multiply({tile.x, tile.y, tile.symmetric, dense}, gram);
            if (tile.symmetric) launch_mirror(dense, device_.stream());
          },
          [out = tile.out, mirror](const T* memory) {
            const MatrixView<const T> dense(memory, out.rows, out.cols);
            detail::copy_matrix(dense, out);
            if (mirror.data != nullptr) detail::copy_matrix(dense.transposed(), mirror);
          });
    };
    for_each_gram_tile(job, gram.tiling.x_points, gram.tiling.y_points, add_tile);
    download.finish();
  }

  DeviceState& device_;
  const detail::MapData<T>& map_;
  Buffer offsets_;
  Buffer table_;  ///< empty if the kernel draws
  Buffer lengthscales_;
  detail::Sampler sampler_;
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
