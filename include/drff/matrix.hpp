#pragma once

#include <cstdlib>
#include <memory>
#include <string_view>
#include <utility>

#include "drff/export.hpp"
#include "drff/view.hpp"

namespace drff {

/// A dense row-major matrix that owns host memory, aligned to a cache line. It moves but does not
/// copy; `Matrix<T>::copy_of(view)` copies.
template <Real T>
class DRFF_API Matrix {
 public:
  Matrix() = default;
  /// The entries are uninitialised. Throws OutOfMemory, naming `what`, if they cannot fit.
  Matrix(Index rows, Index cols, std::string_view what = "a matrix");
  /// Converts host data of either precision and any strides.
  static Matrix copy_of(InputView source);

  Matrix(Matrix&& other) noexcept { *this = std::move(other); }
  Matrix& operator=(Matrix&& other) noexcept {
    data_ = std::move(other.data_);
    rows_ = std::exchange(other.rows_, 0);
    cols_ = std::exchange(other.cols_, 0);
    return *this;
  }

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] Index size() const { return rows_ * cols_; }
  [[nodiscard]] T* data() { return data_.get(); }
  [[nodiscard]] const T* data() const { return data_.get(); }
  T& operator()(Index i, Index j) { return data()[i * cols_ + j]; }
  const T& operator()(Index i, Index j) const { return data()[i * cols_ + j]; }

  [[nodiscard]] MatrixView<T> view() { return {data(), rows_, cols_}; }
  [[nodiscard]] MatrixView<const T> view() const { return {data(), rows_, cols_}; }
  operator MatrixView<T>() & { return view(); }
  operator InputView() const { return view(); }

 private:
  struct Free {
    void operator()(T* memory) const { std::free(memory); }
  };
  std::unique_ptr<T, Free> data_;
  Index rows_ = 0;
  Index cols_ = 0;
};

extern template class Matrix<float>;
extern template class Matrix<double>;

}  // namespace drff
