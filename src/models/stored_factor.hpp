#pragma once

#include <memory>

#include "backend/algebra.hpp"
#include "drff/context.hpp"
#include "drff/matrix.hpp"

namespace drff::detail {

/// The Cholesky factor that a model keeps, or none. It never changes, and its copies share it. On
/// the host it is one row, with the rows of its lower triangle. A GPU's stays there while the GPU
/// has room, and is downloaded only when it is needed elsewhere.
class StoredFactor {
 public:
  StoredFactor() = default;
  explicit StoredFactor(Matrix<double> packed);
  /// `square` is in the context's memory, and must not change afterwards.
  StoredFactor(const Context& context, const Array& square);

  /// Of the triangle.
  [[nodiscard]] Index size() const;
  [[nodiscard]] const Matrix<double>& packed() const;
  /// Only to be read, and only its lower triangle.
  [[nodiscard]] Array square_on(const Context& context, Index side) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace drff::detail
