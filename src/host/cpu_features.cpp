#include "host/cpu_features.hpp"

#include <algorithm>
#include <cmath>

#include "base/arithmetic.hpp"
#include "base/parallel.hpp"
#include "host/dense_points.hpp"

namespace drff::host {
namespace {

using detail::ceil_div;
using detail::kBytes;
using detail::Parity;

/// A task's frequencies and symbols, and its points, each stay in the L2 cache.
constexpr Index kTaskTableBytes = 256 << 10;
constexpr Index kMostTaskPoints = 64;

}  // namespace

template <Real T>
CpuFeatures<T>::CpuFeatures(const detail::MapData<T>& map, const TypedKernels<T>& kernels,
                            Workspace& workspace)
    : map_(map),
      kernels_(kernels),
      workspace_(workspace),
      panels_(ceil_div(map.count(), kPanel<T>) * (1 + map.dim()), kPanel<T>, "the frequencies") {
  std::fill_n(panels_.data(), panels_.size(), T{0});
  for (Index j = 0; j < map.count(); ++j) {
    const Index top = j / kPanel<T> * (1 + map.dim());
    const Index lane = j % kPanel<T>;
    if (map.kind == MapKind::kPhase) panels_(top, lane) = map.offsets[j];
    for (Index c = 0; c < map.dim(); ++c) panels_(top + 1 + c, lane) = map.frequencies(j, c);
  }
  const std::vector<double>& factors = map.hadamard.factors;
  if (!factors.empty())
    factors_ = Matrix<T>::copy_of(detail::ConstView(factors.data(), 1, detail::length(factors)));
}

template <Real T>
void CpuFeatures<T>::transform(Index block, bool transposed, T* z) const {
  const Index size = map_.hadamard.size;
  kernels_.transform_block(&factors_(0, block * detail::HadamardBlocks::kFactors * size), size,
                           transposed, z);
}

template <Real T>
void CpuFeatures<T>::block_phases(InputView x, Index i, const double* centre, Index block,
                                  T* z) const {
  const Index size = map_.hadamard.size;
  const T* point = dense_points(x.slice_rows(i, 1), centre, z);
  if (point != z) std::copy_n(point, x.cols, z);
  std::fill(z + x.cols, z + size, T{0});
  transform(block, false, z);
  const Index offsets = std::min(detail::length(map_.offsets) - block * size, size);
  for (Index k = 0; k < offsets; ++k) z[k] += map_.offsets[block * size + k];
}

template <Real T>
void CpuFeatures<T>::compute_by_transforms(InputView x, const double* centre,
                                           const CpuPlan<T>& plan, FeatureView<T> out,
                                           int threads) const {
  const Index m = map_.count();
  const Index size = map_.hadamard.size;
  const Index blocks = ceil_div(m, size);
  const double out_bytes = static_cast<double>(x.rows * out.operators * out.columns) * sizeof(T);
  const int team = detail::threads_for(out_bytes / 8, threads);
  workspace_.borrow<T>(team * size, [&](T* memory) {
    detail::parallel_for(x.rows * blocks, team, [&](Index task, int worker) {
      const Index first = task % blocks * size;
      T* phases = memory + worker * size;
      block_phases(x, task / blocks, centre, task % blocks, phases);
      FeatureView<T> tile = out.slice_points(task / blocks, 1);
      tile.data += first;
      kernels_.features({.x = nullptr,
                         .dim = 0,
                         .panels = nullptr,
                         .frequencies = std::min(size, m - first),
                         .operators = plan.rows.data(),
                         .symbols = &plan.symbols(0, first),
                         .symbol_stride = plan.symbols.cols(),
                         .out = tile,
                         .sine_offset = out.columns > m ? m : 0,
                         .stream = out_bytes > kStreamingBytes,
                         .phases = phases});
    });
  });
}

template <Real T>
CpuPlan<T> CpuFeatures<T>::plan(const detail::SymbolTable& table, bool is_weighted) const {
  CpuPlan<T> plan(table);
  Index row_count = 0;
  for (const Parity parity : table.parity) {
    const Index op = detail::length(plan.rows);
    plan.rows.push_back({parity, row_count});
    if (parity != Parity::kOdd) plan.real_rows.push_back({op, row_count++});
    if (parity != Parity::kEven) plan.imaginary_rows.push_back({op, row_count++});
  }
  // The extra line may be read past a row's end, and keeps rows out of each other's cache sets.
  const Index stride = detail::round_up(map_.count(), kPanel<T>) + kLine<T>;
  plan.symbols = Matrix<T>(row_count, stride, "the operators' symbols");
  std::fill_n(plan.symbols.data(), plan.symbols.size(), T{0});
  const double* weights = map_.weights.empty() || !is_weighted ? nullptr : map_.weights.data();
  const detail::SymbolArrays arrays = table.arrays();
  for (Index op = 0; op < table.size(); ++op) {
    const auto [parity, row] = plan.rows[op];
    for (Index j = 0; j < map_.count(); ++j) {
      const auto [real, imaginary] = arrays.evaluate(
          op, &map_.frequencies(j, 0), 1, weights == nullptr ? 1 : std::sqrt(weights[j]));
      plan.symbols(row, j) = static_cast<T>(parity == Parity::kOdd ? imaginary : real);
      if (parity == Parity::kMixed) plan.symbols(row + 1, j) = static_cast<T>(imaginary);
    }
  }
  return plan;
}

template <Real T>
void CpuFeatures<T>::compute(InputView x, const double* centre, const CpuPlan<T>& plan,
                             detail::FrequencyRange range, FeatureView<T> out, int threads) const {
  if (factors_.size() > 0 && range.count == map_.count())
    return compute_by_transforms(x, centre, plan, out, threads);
  const Index dim = map_.dim();
  const Index panel_bytes = (dim + plan.symbols.rows()) * kPanel<T> * kBytes<T>;
  const Index chunk = std::max<Index>(kTaskTableBytes / panel_bytes, 2) * kPanel<T>;
  const Index chunks = ceil_div(range.count, chunk);

  const double phase_bytes = static_cast<double>(x.rows * range.count) * sizeof(T);
  const double out_bytes = static_cast<double>(x.rows * out.operators * out.columns) * sizeof(T);
  const double nanoseconds = phase_bytes * (0.1 + static_cast<double>(dim) / 200) + out_bytes / 20;
  const int team = detail::threads_for(nanoseconds, threads);
  const Index most_points =
      std::clamp<Index>(kTaskTableBytes / (dim * kBytes<T>), 4, kMostTaskPoints);
  const Index block =
      std::min(most_points, detail::round_up(ceil_div(x.rows, ceil_div(team, chunks)), 4));

  const auto run_task = [&](Index task, T* copy) {
    const Index point = task / chunks * block;
    const Index column = task % chunks * chunk;
    const Index frequency = range.first + column;
    FeatureView<T> tile = out.slice_points(point, std::min(block, x.rows - point));
    tile.data += column;
    kernels_.features({.x = dense_points(x.slice_rows(point, tile.points), centre, copy),
                       .dim = dim,
                       .panels = panels_from(frequency),
                       .frequencies = std::min(chunk, range.count - column),
                       .operators = plan.rows.data(),
                       .symbols = &plan.symbols(0, frequency),
                       .symbol_stride = plan.symbols.cols(),
                       .out = tile,
                       .sine_offset = out.columns > range.count ? range.count : 0,
                       .stream = out_bytes > kStreamingBytes});
  };
  const Index each = is_dense<T>(x, centre) ? 0 : detail::round_up(block * dim, kLine<T>);
  workspace_.borrow<T>(team * each, [&](T* copies) {
    detail::parallel_for(ceil_div(x.rows, block) * chunks, team,
                         [&](Index task, int worker) { run_task(task, copies + worker * each); });
  });
}

template class CpuFeatures<float>;
template class CpuFeatures<double>;

}  // namespace drff::host
