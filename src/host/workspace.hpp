#pragma once

#include <mutex>
#include <utility>

#include "core/arithmetic.hpp"
#include "drff/matrix.hpp"

namespace drff::host {

/// A context's scratch memory. It is kept between calls, because touching fresh pages costs a Gram
/// matrix several percent. A call that finds it taken by another thread gets memory of its own.
class Workspace {
 public:
  explicit Workspace(Index budget_bytes) : budget_bytes_(budget_bytes) {}

  [[nodiscard]] Index budget_bytes() const { return budget_bytes_; }

  /// Calls `use(memory)` with room for `count` elements, aligned to a cache line.
  template <Real T, class Use>
  void borrow(Index count, Use&& use) {
    const Index doubles = detail::ceil_div(count * detail::kBytes<T>, detail::kBytes<double>);
    Matrix<double> memory = exchange({});
    if (memory.size() < doubles) {
      memory = {};
      memory = Matrix<double>(1, doubles, "the workspace");
    }
    use(reinterpret_cast<T*>(memory.data()));
    exchange(std::move(memory));
  }

 private:
  Matrix<double> exchange(Matrix<double> next) {
    const std::scoped_lock lock(mutex_);
    return std::exchange(kept_, std::move(next));
  }

  Index budget_bytes_;
  std::mutex mutex_;
  Matrix<double> kept_;
};

}  // namespace drff::host
