// One way to run the library: a back end, its settings, and where the arrays live.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <memory>
#include <ostream>
#include <string>
#include <vector>

#include "drff/drff.hpp"

namespace drff::test {

/// Memory in which a target takes its arrays.
class Arena {
 public:
  virtual ~Arena() = default;
  /// Lives as long as the arena. Pages that are never written cost nothing.
  virtual void* allocate(Index bytes) = 0;
  virtual void write(void* to, const void* from, Index bytes) = 0;
  /// Waits for the work that came before.
  virtual void read(void* to, const void* from, Index bytes) = 0;
  /// A context that is ordered with write() and read().
  virtual Context context(Index workspace_bytes) = 0;

  GramMethod gram_method = GramMethod::kAuto;  ///< of the contexts to come
};

/// Ordinary host memory.
class HostArena : public Arena {
 public:
  void* allocate(Index bytes) override;
  void write(void* to, const void* from, Index bytes) override;
  void read(void* to, const void* from, Index bytes) override;

 private:
  std::vector<std::shared_ptr<void>> blocks_;
};

struct Target {
  std::string name;
  std::function<std::unique_ptr<Arena>()> make_arena;
};

inline std::ostream& operator<<(std::ostream& out, const Target& target) {
  return out << target.name;
}

/// Each test program defines its own.
std::vector<Target> targets();

/// How a matrix lies in memory.
struct Placement {
  Index padding = 0;  ///< elements between rows, or between columns if column-major
  Index shift = 0;    ///< elements from an aligned address
  bool column_major = false;
};

/// A matrix in an arena, with a sentinel in every element around and between its entries.
template <Real T>
class Placed {
 public:
  Placed(Arena& arena, Index rows, Index cols, Placement placement = {});
  Placed(Arena& arena, const Matrix<double>& values, Placement placement = {});

  [[nodiscard]] MatrixView<T> view() const { return over(memory_); }
  /// The entries. The test fails if anything else was written.
  [[nodiscard]] Matrix<double> read() const;

 private:
  [[nodiscard]] MatrixView<T> over(T* memory) const;

  Arena& arena_;
  Index rows_;
  Index cols_;
  Placement placement_;
  Index size_;
  T* memory_;
};

/// The base of the conformance suites.
class OnTarget : public testing::TestWithParam<Target> {
 protected:
  Arena& arena() { return *arena_; }
  Context context(Index workspace_bytes = kDefaultWorkspaceBytes) {
    return arena_->context(workspace_bytes);
  }

  /// With x and the result placed in the target's memory. Stored is the precision of the points.
  template <Real T, Real Stored = T>
  Matrix<double> features(const FeatureMap<T>& phi, const Matrix<double>& x,
                          const OperatorSet& operators, Placement in = {}, Placement out = {}) {
    const Placed<Stored> points(arena(), x, in);
    const Placed<T> result(arena(), x.rows() * operators.size(), phi.columns(), out);
    phi.features(points.view(), operators, result.view());
    return result.read();
  }

  /// Passing one matrix as both x and y passes one view.
  template <Real T, Real Stored = T>
  Matrix<double> gram(const FeatureMap<T>& phi, const Matrix<double>& x, const OperatorSet& p,
                      const Matrix<double>& y, const OperatorSet& q, Placement in = {},
                      Placement out = {}) {
    const Placed<Stored> left(arena(), x, in);
    const Placed<Stored> right(arena(), y, in);
    const Placed<T> result(arena(), x.rows() * p.size(), y.rows() * q.size(), out);
    phi.gram(left.view(), p, (&x == &y ? left : right).view(), q, result.view());
    return result.read();
  }

 private:
  std::unique_ptr<Arena> arena_ = GetParam().make_arena();
};

#define DRFF_RUN_ON_EVERY_TARGET(Suite)                                      \
  INSTANTIATE_TEST_SUITE_P(Conformance, Suite, testing::ValuesIn(targets()), \
                           testing::PrintToStringParamName())

}  // namespace drff::test
