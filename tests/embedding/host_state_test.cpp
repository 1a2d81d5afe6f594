// What the library leaves of its host's state.
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cfenv>
#include <cstdlib>

#include "support/reference.hpp"

namespace drff::test {
namespace {

TEST(HostState, NoCallTrapsOrChangesTheFloatingPointEnvironment) {
  const Matrix<double> x = random_points(60, 2, 1);
  const Matrix<double> y = random_points(60, 3, 2);
  const Context context = Context::cpu({.threads = 2});
  const auto results = [&] {
    return std::array{exact_gram(context, matern(2.5), x, up_to_order(2, 2)),
                      fit(context, {{x, up_to_order(2, 1), y}}).predict(x, gradient(2))};
  };
  const auto expected = results();
  std::feclearexcept(FE_ALL_EXCEPT);
  std::fesetround(FE_UPWARD);
  feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
  const int traps = fegetexcept();  // some processors have none
  const auto found = results();
  const std::array after{fegetexcept(), std::fegetround(), std::fetestexcept(FE_ALL_EXCEPT)};
  std::fesetenv(FE_DFL_ENV);
  EXPECT_EQ(after, (std::array{traps, FE_UPWARD, 0}));
  EXPECT_TRUE(identical(found[0], expected[0]));
  EXPECT_TRUE(identical(found[1], expected[1]));
}

TEST(HostState, AForkedChildComputesWithoutTheParentsThreads) {
  const FeatureMap<double> phi(Context::cpu({.threads = 2}), gaussian(), {3, 512});
  const Matrix<double> x = random_points(500, 3, 1);
  const Matrix<double> expected = phi.features(x, gradient(3));
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    std::_Exit(identical(phi.features(x, gradient(3)), expected) ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

}  // namespace
}  // namespace drff::test
