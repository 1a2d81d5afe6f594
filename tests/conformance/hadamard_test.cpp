// The transforms of a Hadamard map, against dense sums over the frequencies that it reports.
#include "support/entries.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class Hadamard : public OnTarget {
 protected:
  template <Real T>
  FeatureMap<T> map(Index dim, Index m, MapKind kind) {
    std::vector<double> lengthscales(dim, 9);
    lengthscales[1] = 4;
    return {context(),
            3 * matern(2.5, {.lengthscale = lengthscales}),
            {dim, m, 7, kind, Sampler::kHadamard}};
  }

  template <Real T>
  void check_features(Index dim, Index m, MapKind kind) {
    const FeatureMap<T> phi = map<T>(dim, m, kind);
    const Matrix<double> x = random_points(2, dim, 1);
    for (const OperatorSet& operators :
         {OperatorSet(value(dim)), OperatorSet{gradient(dim)[1], value(dim)}})
      EXPECT_TRUE(matches(features(phi, x, operators), reference_features(phi, x, operators)));
  }

  template <Real T>
  void check_products(const OperatorSet& operators, Index points, MapKind kind) {
    const Index dim = operators.dim();
    const FeatureMap<T> phi = map<T>(dim, 470, kind);
    const double epsilon = std::numeric_limits<T>::epsilon();
    const Matrix<double> x = random_points(points, dim, 1);
    const Expected rows = reference_features(phi, x, operators);
    const Matrix<double> c = random_points(phi.columns(), 2, 3);
    const Matrix<double> v = random_points(rows.values.rows(), 2, 4);
    const Expected projected = product(rows, true, exactly(v), epsilon);
    const Placed<T> at(arena(), x);
    const Placed<T> given_c(arena(), c);
    const Placed<T> given_v(arena(), v, {2, 1});
    const Placed<T> found_c(arena(), c.rows(), 2);
    const Placed<T> found_v(arena(), v.rows(), 2, {2, 1});
    phi.apply(at.view(), operators, given_c.view(), found_v.view());
    EXPECT_TRUE(matches(found_v.read(), product(rows, false, exactly(c), epsilon)));
    phi.apply_transposed(at.view(), operators, given_v.view(), found_c.view());
    EXPECT_TRUE(matches(found_c.read(), projected));
    phi.apply_gram(at.view(), operators, given_v.view(), found_v.view());
    EXPECT_TRUE(matches(found_v.read(), product(rows, false, projected, epsilon)));
  }
};

// The last stages of these sizes take 4, 8 and 2 entries on a GPU.
TEST_P(Hadamard, FeaturesAreThoseOfItsFrequencies) {
  for (const auto& [dim, m] : {std::pair<Index, Index>{150, 470}, {512, 200}, {600, 300}}) {
    check_features<float>(dim, m, MapKind::kPair);
    check_features<double>(dim, m, MapKind::kPhase);
  }
  check_features<double>(5, 70, MapKind::kPair);
}

TEST_P(Hadamard, ProductsAreThoseOfItsFrequencies) {
  constexpr Index kDim = 150;
  check_products<double>(up_to_order(kDim, 1), 2, MapKind::kPair);
  check_products<float>(gradient(kDim), 1, MapKind::kPhase);
  check_products<float>(value(kDim), 33, MapKind::kPair);
  check_products<double>(OperatorSet{gradient(kDim)[3], 2 * value(kDim)}, 2, MapKind::kPhase);
}

DRFF_RUN_ON_EVERY_TARGET(Hadamard);

}  // namespace
}  // namespace drff::test
