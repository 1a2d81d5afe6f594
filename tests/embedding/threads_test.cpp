// One map and one model, shared by the application's threads. This also runs under ThreadSanitizer.
#include <thread>

#include "support/every_call.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

class Sharing : public testing::Test {
 protected:
  /// Everything that an application might call, with operator sets that the map has not yet met.
  void use(int job) const {
    const Matrix<double> x = random_points(job % 2 == 0 ? 2 : 90, 3, job);
    const OperatorSet operators = up_to_order(3, job % 3);
    const Matrix<double> v = random_points(x.rows() * operators.size(), 1, job);
    EXPECT_TRUE(matches(phi_.features(x, operators), reference_features(phi_, x, operators)));
    EXPECT_TRUE(identical(phi_.gram(x, operators), alone_.gram(x, operators)));
    EXPECT_TRUE(identical(phi_.apply_gram(x, operators, v), alone_.apply_gram(x, operators, v)));
    EXPECT_TRUE(identical(model_.predict(x, operators), model_alone_.predict(x, operators)));
    EXPECT_LT(largest_difference(model_.standard_deviation(x, value(3)),
                                 model_alone_.standard_deviation(x, value(3))),
              1e-13);
  }

 private:
  static Model fitted(const FeatureMap<double>& phi) {
    return fit(phi, {{random_points(20, 3, 1), value(3), random_points(20, 1, 2)}}, {.ridge = 1});
  }

  const FeatureMap<double> phi_{Context::cpu({.threads = 3}), gaussian(), {3, 150}};
  const FeatureMap<double> alone_{Context::cpu({.threads = 1}), gaussian(), {3, 150}};
  const Model model_ = fitted(phi_);
  const Model model_alone_ = fitted(alone_);
};

TEST_F(Sharing, BetweenThreadsThatEachStartATeam) {
  std::vector<std::jthread> threads;
  threads.reserve(4);
  for (int job = 0; job < 4; ++job) threads.emplace_back([this, job] { use(job); });
}

TEST_F(Sharing, OfEveryMethodOfAMapAndAModel) {
  for (const Method method : {Method::kExact, Method::kFeatures})
    call_everything_from_threads(Context::cpu({.threads = 2}), method);
}

TEST_F(Sharing, InsideTheApplicationsParallelRegion) {
#pragma omp parallel for num_threads(4)
  for (int job = 0; job < 8; ++job) use(job);
}

}  // namespace
}  // namespace drff::test
