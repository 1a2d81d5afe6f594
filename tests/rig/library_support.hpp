// What the doubles of cuBLAS and cuSOLVER share.
#pragma once

#include <functional>

#include "drff/view.hpp"
#include "rig/memory.hpp"
#include "rig/state.hpp"
#include "rig/streams.hpp"

namespace drff::rig {

inline void require_loaded() {
  if (is_unloaded()) die("a library is called after the process has unloaded it");
}

struct LibraryHandle {
  int device;
  cudaStream_t stream = nullptr;

  /// False unless the handle, its stream and the caller are on one device.
  [[nodiscard]] bool submit(std::function<void()> run) const {
    if (device != current_device() || resolve(stream).device != device) return false;
    enqueue(resolve(stream), {std::move(run), {}});
    return true;
  }
};

/// op(A), which has `rows` rows and `cols` columns.
template <class T>
struct Operand {
  T* data;
  Index leading;
  Index rows;
  Index cols;
  bool transposed = false;

  [[nodiscard]] bool is_valid() const {
    const Index stored_rows = transposed ? cols : rows;
    const Index stored_cols = transposed ? rows : cols;
    if (rows < 1 || cols < 1 || leading < stored_rows) return false;
    if (!is_device_range(data, ((stored_cols - 1) * leading + stored_rows) * sizeof(T))) {
      die("a library call's matrix is not wholly in the memory of the current device");
    }
    return true;
  }
  [[nodiscard]] Operand block(Index row, Index col, Index row_count, Index col_count) const {
    return {data + (transposed ? row * leading + col : col * leading + row), leading, row_count,
            col_count, transposed};
  }
  [[nodiscard]] Operand flipped() const { return {data, leading, cols, rows, !transposed}; }
  [[nodiscard]] const char* mode() const { return transposed ? "T" : "N"; }
};

}  // namespace drff::rig
