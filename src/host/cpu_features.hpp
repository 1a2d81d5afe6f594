// Lays out a map's tables for the SIMD feature loop and shares the work among threads.
#pragma once

#include <vector>

#include "backend/backend.hpp"
#include "host/simd_kernels.hpp"
#include "host/workspace.hpp"

namespace drff::host {

/// Outputs larger than this would only push other data out of the cache.
inline constexpr int kStreamingBytes = 16 << 20;

template <Real T>
struct CpuPlan final : detail::OperatorPlan {
  explicit CpuPlan(detail::SymbolTable symbol_table) : table(std::move(symbol_table)) {}

  /// The real symbols of an even operator, or the imaginary ones of an odd operator.
  [[nodiscard]] const T* symbols_of(Index op) const { return &symbols(rows[op].first_row, 0); }

  detail::SymbolTable table;
  std::vector<SymbolRows> rows;
  std::vector<OperatorRow> real_rows;  ///< the same rows again, by kind
  std::vector<OperatorRow> imaginary_rows;
  Matrix<T> symbols;  ///< (rows, padded m)
};

template <Real T>
const CpuPlan<T>& cpu_plan(const detail::OperatorPlan& plan) {
  return static_cast<const CpuPlan<T>&>(plan);
}

template <Real T>
class CpuFeatures {
 public:
  CpuFeatures(const detail::MapData<T>& map, const TypedKernels<T>& kernels, Workspace& workspace);

  [[nodiscard]] CpuPlan<T> plan(const detail::SymbolTable& table, bool is_weighted = true) const;

  /// The features of x - centre, or of x if `centre` is null. A phase map has sines too, if
  /// `out` has room for them.
  void compute(InputView x, const double* centre, const CpuPlan<T>& plan,
               detail::FrequencyRange range, FeatureView<T> out, int threads) const;

  /// Of a map with HadamardBlocks. `z` is aligned, and has their size.
  void transform(Index block, bool transposed, T* z) const;
  /// The same: z becomes the block's phases at row i of x - centre.
  void block_phases(InputView x, Index i, const double* centre, Index block, T* z) const;

  [[nodiscard]] const detail::MapData<T>& map() const { return map_; }
  /// `frequency` must start a panel.
  [[nodiscard]] const T* panels_from(Index frequency) const {
    return &panels_(frequency / kPanel<T> * (1 + map_.dim()), 0);
  }
  [[nodiscard]] const TypedKernels<T>& kernels() const { return kernels_; }
  [[nodiscard]] Workspace& workspace() const { return workspace_; }

 private:
  void compute_by_transforms(InputView x, const double* centre, const CpuPlan<T>& plan,
                             FeatureView<T> out, int threads) const;

  const detail::MapData<T>& map_;
  TypedKernels<T> kernels_;
  Workspace& workspace_;
  Matrix<T> panels_;   ///< (panels (1 + d), kPanel)
  Matrix<T> factors_;  ///< of any HadamardBlocks, in one row
};

}  // namespace drff::host
