// The features of functionals, in steps that fit the workspace.
//
// Where entries share points, the feature kernel takes one sincos for each point and frequency into
// a table, for as many batches as fit. Where each has its own, the fused kernel takes them itself.
// A part of the symbols with many rows is multiplied by cuBLAS, for a few lines at a time, so that
// the fused kernel finds the result in the L2 cache.
#pragma once

#include <algorithm>

#include "cuda/cuda_features.hpp"
#include "cuda/functional_kernels.hpp"

namespace drff::gpu {

/// It is used only during a DeviceState::Call, on device memory.
template <Real T>
class DeviceFunctionals {
 public:
  DeviceFunctionals(DeviceState& device, const CudaFeatures<T>& features,
                    const detail::GramSide& side, const double* centre,
                    detail::FrequencyRange range)
      : device_(device),
        features_(features),
        side_(side),
        functionals_(*side.functionals),
        pattern_(*functionals_.pattern),
        centre_(centre),
        range_(range),
        layout_(CudaPlan::of(*side.plan).layout()),
        has_table_(pattern_.shares_points() || side.operators > kRowComponents ||
                   !features.is_fused()) {
    const Index budget = device.tile_bytes() / 4 / detail::kBytes<T>;
    const Index most_slots = pattern_.shares_points() ? pattern_.most_slots : 1;
    const Index tiles = budget / (kRowTile<T> * (2 * most_slots + layout_.depth));
    width_ = kRowTile<T> * detail::even_step(detail::ceil_div(range.count, kRowTile<T>),
                                             std::max<Index>(tiles, 1));
    const detail::EntryBatch all = joined(pattern_.batches_of(side.first_row, side.end_row));
    slots_ = std::min(std::max(budget / numbers_in_a_slot(), most_slots), all.slots());
    const Index by_gemm =
        (is_by_gemm(layout_.real) ? 1 : 0) + (is_by_gemm(imaginary_rows()) ? 1 : 0);
    const Index for_lines =
        by_gemm > 0 ? std::min(budget, device.tuning.gemm_bytes / detail::kBytes<T>) : budget;
    places_ = std::clamp<Index>(for_lines / (side.operators * (layout_.depth + by_gemm * width_)),
                                1, std::max<Index>(all.run.places(), 1));
    const Index lines = places_ * side.operators;
    const Index table = has_table_ ? 2 * slots_ * width_ : 0;
    symbols_ = device.entries.reserve<T>((layout_.depth + by_gemm * lines) * width_ + table +
                                         lines * layout_.depth + slots_ * features.dim());
    effective_ = symbols_ + layout_.depth * width_;
    waves_ = effective_ + by_gemm * lines * width_;
    lines_ = waves_ + table;
    points_ = lines_ + lines * layout_.depth;
  }

  void compute(FeatureView<T> out) const {
    for (Index column = 0; column < range_.count; column += width_) {
      const detail::FrequencyRange chunk{range_.first + column,
                                         std::min(width_, range_.count - column)};
      launch_symbol_rows(with_operators(features_.map(), side_), layout_, chunk,
                         {symbols_, layout_.depth, width_}, device_.stream());
      FeatureView<T> columns = out;
      columns.data += column;
      for_each_table([&](const detail::EntryBatch& batch) { write_batch(batch, chunk, columns); });
    }
  }

 private:
  [[nodiscard]] int imaginary_rows() const { return layout_.depth - layout_.real; }
  [[nodiscard]] bool is_by_gemm(int rows) const { return rows > device_.tuning.symbols_on_chip; }
  [[nodiscard]] Index numbers_in_a_slot() const {
    return features_.dim() + (has_table_ ? 2 * width_ : 0);
  }

  [[nodiscard]] detail::EntryBatch joined(std::pair<Index, Index> batches) const {
    detail::EntryBatch all = pattern_.batch(batches.first, side_.first_row, side_.end_row);
    const detail::EntryBatch last =
        pattern_.batch(batches.second - 1, side_.first_row, side_.end_row);
    all.run.end_segment = last.run.end_segment;
    all.run.end_place = last.run.end_place;
    all.end_slot = last.end_slot;
    return all;
  }

  /// Calls `visit(batch)` for the longest runs of entries whose slots fit.
  template <class Visit>
  void for_each_table(Visit&& visit) const {
    auto [first, end] = pattern_.batches_of(side_.first_row, side_.end_row);
    if (!pattern_.shares_points()) {
      return for_each_part(pattern_.on_host().by_row.starts, joined({first, end}).run, kAny,
                           std::max<Index>(slots_, 1), [&](const detail::EntryRun& run) {
                             visit(detail::EntryBatch{run, run.first_place, run.end_place});
                           });
    }
    while (first < end) {
      Index next = first + 1;
      while (next < end && joined({first, next + 1}).slots() <= slots_) ++next;
      visit(joined({first, next}));
      first = next;
    }
  }

  void write_batch(const detail::EntryBatch& batch, detail::FrequencyRange chunk,
                   FeatureView<T> out) const {
    const detail::WaveMap<T>& map = features_.map();
    const MatrixView<T> points(points_, batch.slots(), features_.dim());
    if (points.rows > 0) {
      launch_gather({side_.points, functionals_.arrays.slot_points, batch.first_slot, centre_},
                    points, device_.stream());
      if (has_table_)
        features_.waves(points, chunk, {waves_, points.rows, 1, 2 * chunk.count, 2 * width_, 0});
    }
    const auto write_run = [&](const detail::EntryRun& run) {
      const MatrixView<T> lines(lines_, run.places() * side_.operators, layout_.depth);
      if (lines.rows > 0)
        launch_pack_lines(functionals_, layout_, run.first_place, lines, device_.stream());
      T* spare = effective_;
      const SymbolPart<T> real = form_part(0, layout_.real, lines, spare);
      const SymbolPart<T> imaginary = form_part(layout_.real, imaginary_rows(), lines, spare);
      launch_functional_rows<T>(
          {.run = run,
           .starts = functionals_.arrays.by_row.starts,
           .slots = functionals_.arrays.slots,
           .first_slot = batch.first_slot,
           .outputs = pattern_.outputs,
           .first_row = side_.first_row,
           .lines = lines_,
           .symbols = symbols_,
           .depth = layout_.depth,
           .real = real,
           .imaginary = imaginary,
           .waves = has_table_ ? waves_ : nullptr,
           .points = points_,
           .frequencies = map.frequencies.block(0, chunk.first, features_.dim(), chunk.count),
           .offsets = map.offsets == nullptr ? nullptr : map.offsets + chunk.first,
           .width = width_,
           .out = out,
           .half_stride = range_.count},
          device_.hardware.multiprocessors, device_.stream());
    };
    for_each_part(pattern_.on_host().by_row.starts, batch.run, kAny, places_, write_run);
  }

  /// A GEMM takes its memory from `spare`.
  SymbolPart<T> form_part(int first, int count, MatrixView<T> lines, T*& spare) const {
    if (!is_by_gemm(count)) return {first, count};
    const MatrixView<T> effective(spare, lines.rows, width_);
    spare += lines.rows * width_;
    if (lines.rows > 0) {
      Cublas<T>{device_.cublas()}.gemm(
          lines.block(0, first, lines.rows, count),
          MatrixView<const T>(symbols_ + first * width_, count, width_).transposed(), 0, effective);
    }
    return {first, count, effective.data};
  }

  static constexpr Index kAny = Index{1} << 62;

  DeviceState& device_;
  const CudaFeatures<T>& features_;
  const detail::GramSide& side_;
  const detail::ResidentFunctionals& functionals_;
  const detail::EntryPattern& pattern_;
  const double* centre_;
  detail::FrequencyRange range_;
  SymbolLayout layout_;
  bool has_table_;
  Index width_ = 0;   ///< frequencies at a time
  Index slots_ = 0;   ///< points at a time
  Index places_ = 0;  ///< entries at a time
  T* symbols_ = nullptr;
  T* effective_ = nullptr;
  T* waves_ = nullptr;
  T* lines_ = nullptr;
  T* points_ = nullptr;
};

}  // namespace drff::gpu
