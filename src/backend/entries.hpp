// What functionals need of a back end, beside a map's features. Views are in its memory, unless a
// function says otherwise.
#pragma once

#include <cstdlib>
#include <functional>
#include <vector>

#include "backend/algebra.hpp"
#include "backend/centre.hpp"
#include "operators/entry_pattern.hpp"

namespace drff::detail {

DRFF_HOST_DEVICE double coefficient(const CoefficientView& all, Index entry, Index component,
                                    Index op) {
  return number_at(
      all.data, all.dtype,
      entry * all.entry_stride + component * all.component_stride + op * all.operator_stride);
}

/// Functionals that are ready for a call.
struct ResidentFunctionals {
  const EntryPattern* pattern = nullptr;  ///< on the host
  PatternArrays arrays;
  CoefficientView coefficients;
};

/// A matrix of either precision that is to be written.
struct OutputView : InputView {
  template <Real T>
  OutputView(MatrixView<T> view) : InputView(view) {}

  /// T must be its precision.
  template <Real T>
  [[nodiscard]] MatrixView<T> as() const {
    return {static_cast<T*>(const_cast<void*>(data)), rows, cols, row_stride, col_stride};
  }

  template <class Function>
  void visit(Function&& function) const {
    dtype == DType::kF32 ? function(as<float>()) : function(as<double>());
  }

  [[nodiscard]] OutputView slice_rows(Index first, Index count) const {
    OutputView slice = *this;
    static_cast<InputView&>(slice) = InputView::slice_rows(first, count);
    return slice;
  }

  DRFF_HOST_DEVICE void set(Index row, Index col, double number) const {
    void* memory = const_cast<void*>(data);
    const Index at = row * row_stride + col * col_stride;
    if (dtype == DType::kF32) {
      static_cast<float*>(memory)[at] = static_cast<float>(number);
    } else {
      static_cast<double*>(memory)[at] = number;
    }
  }
};

/// A sparse matrix of (A, B) blocks times a dense one, summed in double. With the entries by row it
/// takes values at sites to rows, and by site, with the blocks transposed, rows to sites:
///
///   out(t A + a, k) = sum over target t's places, and over b, of
///                     blocks(entry, a, b) in((source - first_source) B + b, k)
struct BlockProduct {
  EntryOrder order;
  Index first_group;  ///< of the order, for target 0
  Index group_step;
  CoefficientView blocks;  ///< (E, A, B)
  Index first_source;      ///< the sources that `in` does not have are left out
  InputView in;
  OutputView out;
  bool adds;             ///< to what `out` holds
  Index typical_places;  ///< of a target

  [[nodiscard]] DRFF_HOST_DEVICE Index targets() const { return out.rows / blocks.components; }

  struct Places {
    Index first;
    Index end;
  };

  [[nodiscard]] DRFF_HOST_DEVICE Places places_of(Index target) const {
    const Index group = first_group + target * group_step;
    Places all{order.starts[group], order.starts[group + 1]};
    if (all.first == all.end) return all;
    const Index end_source = first_source + in.rows / blocks.operators;
    if (order.sources[all.first] < first_source)
      all.first = order.sources.find(all.first, all.end, first_source);
    if (order.sources[all.end - 1] >= end_source)
      all.end = order.sources.find(all.first, all.end, end_source);
    return all;
  }

  DRFF_HOST_DEVICE void finish(Index row, Index col, double sum) const {
    out.set(row, col, adds ? entry(out, row, col) + sum : sum);
  }
};

/// Row k is point list[first + k], less the centre, which may be null.
struct PointGather {
  InputView points;
  IndexList list;
  Index first;
  const double* centre;

  [[nodiscard]] DRFF_HOST_DEVICE double coordinate(Index k, Index c) const {
    return centred<double>(points, centre, list[first + k], c);
  }
};

class EntryEngine {
 public:
  virtual ~EntryEngine() = default;

  /// Calls `use(memory)` with room for `count` numbers. That may call the back end, and this too.
  /// Once the workspace is large enough, it allocates nothing.
  virtual void borrow(Index count, const std::function<void(double*)>& use) = 0;
  /// Whether the back end can use the caller's array in place.
  virtual bool is_resident(const void* data) = 0;

  /// Between any memories and precisions.
  virtual void copy(InputView from, OutputView to) = 0;
  virtual void clear(OutputView numbers) = 0;
  /// A host copy, from any memory.
  std::vector<Index> fetch(IndexView index) {
    if (index.count == 0) return {};
    const Index reach = (index.count - 1) * index.stride * index.element_bytes;
    const Index below = std::min<Index>(reach, 0);
    std::vector<std::byte> span(std::abs(reach) + index.element_bytes);
    fetch_bytes(static_cast<const std::byte*>(index.data) + below, length(span), span.data());
    index.data = span.data() - below;
    std::vector<Index> numbers(index.count);
    for (Index k = 0; k < index.count; ++k) numbers[k] = index[k];
    return numbers;
  }
  /// The largest magnitude, or NaN if there is one, in any memory. It waits for a GPU.
  virtual double largest(InputView numbers) = 0;

  /// As backend/centre.hpp has it.
  virtual void find_centre(InputView points, double* centre) = 0;
  virtual void gather(const PointGather& job, View out) = 0;
  virtual void multiply(const BlockProduct& job) = 0;

 protected:
  virtual void fetch_bytes(const void* from, Index bytes, void* to) = 0;
};

}  // namespace drff::detail
