// Borrowed, strided views of the caller's memory. Strides count elements, not bytes.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <type_traits>

namespace drff {

using Index = std::int64_t;

enum class DType : std::uint8_t { kF32, kF64 };

template <class T>
concept Real = std::same_as<T, float> || std::same_as<T, double>;

template <Real T>
inline constexpr DType kDTypeOf = std::same_as<T, float> ? DType::kF32 : DType::kF64;

/// Entry (i, j) is data[i * row_stride + j * col_stride]. Row-major and dense by default.
template <class T>
struct MatrixView {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index row_stride = 0;
  Index col_stride = 1;

  constexpr MatrixView() = default;
  constexpr MatrixView(T* first, Index row_count, Index col_count)
      : MatrixView(first, row_count, col_count, col_count) {}
  constexpr MatrixView(T* first, Index row_count, Index col_count, Index row_step,
                       Index col_step = 1)
      : data(first), rows(row_count), cols(col_count), row_stride(row_step), col_stride(col_step) {}
  template <class U>
  requires std::same_as<const U, T>
  constexpr MatrixView(const MatrixView<U>& other)
      : MatrixView(other.data, other.rows, other.cols, other.row_stride, other.col_stride) {}

  constexpr T& operator()(Index i, Index j) const { return data[i * row_stride + j * col_stride]; }

  [[nodiscard]] constexpr MatrixView block(Index row, Index col, Index row_count,
                                           Index col_count) const {
    return {data + row * row_stride + col * col_stride, row_count, col_count, row_stride,
            col_stride};
  }
  [[nodiscard]] constexpr MatrixView slice_rows(Index first, Index count) const {
    return block(first, 0, count, cols);
  }
  [[nodiscard]] constexpr MatrixView transposed() const {
    return {data, cols, rows, col_stride, row_stride};
  }
};

/// Features of shape (points, operators, columns), whose columns are adjacent in memory.
template <class T>
struct FeatureView {
  T* data = nullptr;
  Index points = 0;
  Index operators = 0;
  Index columns = 0;
  Index point_stride = 0;
  Index operator_stride = 0;

  constexpr FeatureView() = default;
  constexpr FeatureView(T* first, Index point_count, Index operator_count, Index column_count)
      : FeatureView(first, point_count, operator_count, column_count, operator_count * column_count,
                    column_count) {}
  constexpr FeatureView(T* first, Index point_count, Index operator_count, Index column_count,
                        Index point_step, Index operator_step)
      : data(first),
        points(point_count),
        operators(operator_count),
        columns(column_count),
        point_stride(point_step),
        operator_stride(operator_step) {}

  [[nodiscard]] constexpr T* row(Index point, Index op) const {
    return data + point * point_stride + op * operator_stride;
  }
  [[nodiscard]] constexpr FeatureView slice_points(Index first, Index count) const {
    return {row(first, 0), count, operators, columns, point_stride, operator_stride};
  }
};

/// A read-only matrix of either precision. Any MatrixView converts to it, so an f32 map can take
/// f64 points and centre them before it narrows them.
struct InputView {
  const void* data = nullptr;
  DType dtype = DType::kF64;
  Index rows = 0;
  Index cols = 0;
  Index row_stride = 0;
  Index col_stride = 1;

  constexpr InputView() = default;
  template <class T>
  requires Real<std::remove_const_t<T>>
  constexpr InputView(const MatrixView<T>& view)
      : data(view.data),
        dtype(kDTypeOf<std::remove_const_t<T>>),
        rows(view.rows),
        cols(view.cols),
        row_stride(view.row_stride),
        col_stride(view.col_stride) {}

  [[nodiscard]] constexpr Index element_bytes() const { return dtype == DType::kF32 ? 4 : 8; }

  /// Calls `function` with the MatrixView<const float> or MatrixView<const double> held.
  template <class Function>
  decltype(auto) visit(Function&& function) const {
    return dtype == DType::kF32 ? function(typed<float>()) : function(typed<double>());
  }

  /// Rows first, first + step, ..., `count` of them.
  [[nodiscard]] InputView slice_rows(Index first, Index count, Index step = 1) const {
    InputView slice = *this;
    slice.data = static_cast<const std::byte*>(data) + first * row_stride * element_bytes();
    slice.rows = count;
    slice.row_stride = row_stride * step;
    return slice;
  }

  [[nodiscard]] InputView slice_cols(Index first, Index count) const {
    InputView slice = *this;
    slice.data = static_cast<const std::byte*>(data) + first * col_stride * element_bytes();
    slice.cols = count;
    return slice;
  }

  bool operator==(const InputView&) const = default;

 private:
  template <class T>
  [[nodiscard]] MatrixView<const T> typed() const {
    return {static_cast<const T*>(data), rows, cols, row_stride, col_stride};
  }
};

}  // namespace drff
