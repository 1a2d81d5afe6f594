// Large outputs bypass the cache, through loops of their own.
#include <gtest/gtest.h>

#include <cstring>

#include "base/parallel.hpp"
#include "drff/drff.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

template <Real T>
void expect_bits_of_small_batches(const std::string& target, MapKind kind, int order) {
  const FeatureMap<T> phi(Context::cpu({.simd_target = target}), gaussian(), {3, 256, 1, kind});
  const OperatorSet operators = up_to_order(3, order);
  const Index row_bytes = operators.size() * phi.columns() * Index{sizeof(T)};
  Matrix<double> x = random_points((Index{17} << 20) / row_bytes | 1, 3, 1);
  x(101, 0) = 1e15;  // needs the exact reduction
  const Matrix<T> whole = phi.features(x, operators);
  for (Index first = 0; first < x.rows(); first += 97) {
    const Index count = std::min<Index>(97, x.rows() - first);
    const Matrix<T> part = phi.features(x.view().slice_rows(first, count), operators);
    ASSERT_EQ(std::memcmp(part.data(), &whole(first * operators.size(), 0), count * row_bytes), 0)
        << target << ", order " << order << ", from point " << first;
  }
}

TEST(StreamedFeatures, HaveTheBitsOfSmallBatches) {
  for (const std::string& target : cpu_info().simd_targets) {
    expect_bits_of_small_batches<float>(target, MapKind::kPair, 2);
    expect_bits_of_small_batches<double>(target, MapKind::kPhase, 1);
  }
  expect_bits_of_small_batches<double>("", MapKind::kPair, 0);
}

TEST(TransientThreads, RunEachTaskOnceAndPassOnAFailure) {
  const detail::TransientThreads transient;
  std::vector<int> runs(1000);
  detail::parallel_for(1000, 3, [&](Index task, int worker) {
    runs[task] += worker < 3 && detail::cannot_fork() ? 1 : 2;
  });
  EXPECT_EQ(runs, std::vector<int>(1000, 1));
  const auto fail = [](Index, int) { throw NumericalError("a task failed"); };
  EXPECT_THROW(detail::parallel_for(8, 3, fail), NumericalError);
}

}  // namespace
}  // namespace drff::test
