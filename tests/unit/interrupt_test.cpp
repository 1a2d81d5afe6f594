#include <gtest/gtest.h>

#include "drff/drff.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

TEST(InterruptChecks, StopACallAndLeaveTheMapUsable) {
  const FeatureMap<double> phi(Context::cpu({.threads = 2}), gaussian(), {2, 512});
  const Matrix<double> x = random_points(20'000, 2, 1);
  const Matrix<double> v = random_points(x.rows(), 1, 2);
  const Matrix<double> before = phi.apply_transposed(x, value(2), v);
  const FeatureMap<double> serial(Context::cpu({.threads = 1}), phi.frequencies());
  {
    const InterruptCheck check([] { throw std::range_error("stop"); });
    EXPECT_THROW(std::ignore = serial.apply_transposed(x, value(2), v), std::range_error);
    try {  // the other thread may have done all of it first
      std::ignore = phi.apply_transposed(x, value(2), v);
    } catch (const std::range_error& error) {
      EXPECT_STREQ(error.what(), "stop");
    }
  }
  EXPECT_EQ(phi.apply_transposed(x, value(2), v)(7, 0), before(7, 0));
}

}  // namespace
}  // namespace drff::test
