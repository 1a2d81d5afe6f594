#include <cmath>

#include "support/reference.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

struct Problem {
  Index x_points;
  OperatorSet p;
  Index y_points;  ///< -1 for x itself
  OperatorSet q;
  Index frequencies;
  MapKind kind = MapKind::kPair;
  Index workspace_bytes = kDefaultWorkspaceBytes;
  Placement in{};
  Placement out{};
};

constexpr Index kSame = -1;

class Gram : public OnTarget {
 protected:
  template <Real T>
  void check_in(const Problem& problem) {
    const Index dim = problem.p.dim();
    const FeatureMap<T> phi(context(problem.workspace_bytes), gaussian({.lengthscale = 0.7}),
                            {dim, problem.frequencies, 3, problem.kind});
    const Matrix<double> x = random_points(problem.x_points, dim, 1);
    const Matrix<double> other = random_points(std::max<Index>(problem.y_points, 0), dim, 2);
    const Matrix<double>& y = problem.y_points == kSame ? x : other;
    const Matrix<double> actual = gram(phi, x, problem.p, y, problem.q, problem.in, problem.out);
    SCOPED_TRACE(testing::Message() << actual.rows() << " x " << actual.cols() << ", d = " << dim
                                    << ", " << 8 * sizeof(T) << " bits");
    EXPECT_TRUE(matches(actual, reference_gram(phi, x, problem.p, y, problem.q)));
    if (&x == &y && problem.p == problem.q) {
      EXPECT_TRUE(identical(actual, actual.view().transposed()));
    }
  }

  void check(const Problem& problem) {
    check_in<float>(problem);
    check_in<double>(problem);
  }
};

TEST_P(Gram, OfPointsWithThemselvesMatchesTheIdentity) {
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    check({1, value(1), kSame, value(1), 1, kind});
    check({0, gradient(2), kSame, gradient(2), 5, kind});
    check({1, up_to_order(3, 2), kSame, up_to_order(3, 2), 33, kind});
    check({9, up_to_order(1, 4), kSame, up_to_order(1, 4), 21, kind});
    check({23, up_to_order(3, 1), kSame, up_to_order(3, 1), 67, kind});
  }
}

TEST_P(Gram, OfTwoSetsWithDifferentOperatorsMatchesTheIdentity) {
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    check({5, up_to_order(2, 1), 8, hessian(2), 19, kind});
    check({1, value(2), 13, gradient(2), 19, kind});
    check({13, gradient(2), 1, value(2), 19, kind});
    check({4, value(2), 0, value(2), 19, kind});
    check({6, gradient(2), kSame, up_to_order(2, 2), 19, kind});
    check({6, gradient(2), 6, gradient(2), 19, kind});
  }
}

// Sizes at which the CPU shares sums between blocks, over several of its tasks and chunks.
TEST_P(Gram, MatchesTheIdentityWhereBlocksShareSums) {
  check({70, up_to_order(4, 1), kSame, up_to_order(4, 1), 45});
  check({37, up_to_order(4, 2), kSame, up_to_order(4, 2), 43});
  check({30, up_to_order(3, 2), 61, up_to_order(3, 1), 43});
}

TEST_P(Gram, MatchesTheIdentityByEitherMethod) {
  const OperatorSet combined{value(2), laplace_operator(2), -partial({0, 1}), directional({1, 3})};
  for (const GramMethod method : {GramMethod::kDense, GramMethod::kPairwise}) {
    arena().gram_method = method;
    check({1, value(1), kSame, value(1), 1});
    check({3, up_to_order(4, 2), 2, up_to_order(4, 1), 35});
    check({35, combined, kSame, combined, 17, MapKind::kPair, kDefaultWorkspaceBytes, {1}, {3, 1}});
    check({67, gradient(2), kSame, gradient(2), 3, MapKind::kPair, 140'000});
    check(
        {33, partial({1, 0}), 70, up_to_order(2, 1), 3, MapKind::kPair, 140'000, {}, {0, 0, true}});
    check({2, value(50), 3, gradient(50), 5});
  }
}

TEST_P(Gram, OfAFewRowsOrColumnsMatchesTheIdentity) {
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    check({260, gradient(2), 2, up_to_order(2, 1), 7, kind});
    check({1, hessian(2), 257, value(2), 7, kind});
  }
}

TEST_P(Gram, KeepsTheWeightsOfTheFrequenciesInSharedSums) {
  arena().gram_method = GramMethod::kPairwise;
  const FeatureMap<double> phi(context(), 3 * gaussian(),
                               {2, 20, 1, MapKind::kPair, Sampler::kBest});
  const Matrix<double> x = random_points(4, 2, 1);
  const OperatorSet operators = up_to_order(2, 2);
  EXPECT_TRUE(matches(gram(phi, x, operators, x, operators),
                      reference_gram(phi, x, operators, x, operators)));
}

TEST_P(Gram, MatchesTheIdentityWithOneOperatorAndManyPoints) {
  check({431, value(2), kSame, value(2), 5});
  check({230, partial({1, 0}), 250, -2 * partial({0, 1}), 3});
}

TEST_P(Gram, TakesLinearCombinations) {
  const Operator laplace = laplace_operator(3);
  const OperatorSet one_parity_each = concatenate(
      up_to_order(3, 1), {laplace, directional({1, -2, 0.5}), -partial({0, 1, 0}), 3 * value(3)});
  check({50, one_parity_each, kSame, one_parity_each, 41});
  const OperatorSet mixed{value(3) + partial({1, 0, 0}), laplace - partial({0, 0, 1})};
  check({7, mixed, kSame, mixed, 41});
  check({7, mixed, 5, laplace, 41});
}

TEST_P(Gram, HonoursPaddedAndColumnMajorViews) {
  for (const Placement out : {Placement{3, 1}, Placement{2, 0, true}}) {
    const Placement in{1, 1, !out.column_major};
    const Index bytes = kDefaultWorkspaceBytes;
    check({33, gradient(3), kSame, gradient(3), 17, MapKind::kPair, bytes, in, out});
    check({5, gradient(3), 7, value(3), 17, MapKind::kPair, bytes, in, out});
    check({1, value(3), 7, value(3), 17, MapKind::kPhase, bytes, in, out});
  }
}

TEST_P(Gram, MatchesTheIdentityInTilesOfASmallWorkspace) {
  check({21, up_to_order(2, 1), kSame, up_to_order(2, 1), 300, MapKind::kPair, 150'000});
  check({19, gradient(2), 11, value(2), 300, MapKind::kPhase, 60'000});
  check({3, gradient(2), kSame, gradient(2), 7, MapKind::kPair, 1});
}

TEST_P(Gram, MatchesTheIdentityAtLargeDimension) {
  check({4, up_to_order(50, 1), 3, value(50), 270, MapKind::kPair, 1'000'000});
}

TEST_P(Gram, AgreesWithTheIdentityTo1eMinus12InF64) {
  const FeatureMap<double> phi(context(), matern(4.5), {3, 200});
  const Matrix<double> x = random_points(9, 3, 3);
  const OperatorSet operators = up_to_order(3, 2);
  EXPECT_LT(largest_difference(gram(phi, x, operators, x, operators),
                               reference_gram(phi, x, operators, x, operators).values),
            1e-12);
}

// The tolerance knows only the spread of the points, not their offset.
TEST_P(Gram, LosesNoDigitsToALargeCommonOffset) {
  const Matrix<double> x = random_points(40, 2, 4, 1.7e9);
  const Matrix<double> y = random_points(35, 2, 5, 1.7e9);
  const OperatorSet operators = up_to_order(2, 1);
  const FeatureMap<float> single(context(), gaussian(), {2, 30});
  const FeatureMap<double> twice(context(), gaussian(), {2, 30});
  EXPECT_TRUE(matches(gram<float, double>(single, x, operators, y, operators),
                      reference_gram(single, x, operators, y, operators)));
  EXPECT_TRUE(matches(gram(twice, x, operators, x, operators),
                      reference_gram(twice, x, operators, x, operators)));
}

TEST_P(Gram, LosesNoDigitsToAnOutlierAmongOtherPoints) {
  const FeatureMap<float> phi(context(), gaussian(), {2, 30});
  Matrix<double> x = random_points(8, 2, 6);
  const Matrix<double> inliers = Matrix<double>::copy_of(x.view().slice_rows(1, 7));
  x(0, 0) = 1e12;
  const Matrix<double> all = gram(phi, x, value(2), x, value(2));
  EXPECT_TRUE(matches(Matrix<double>::copy_of(all.view().block(1, 1, 7, 7)),
                      reference_gram(phi, inliers, value(2), inliers, value(2))));
}

TEST_P(Gram, OfDuplicatePointsRepeatsItsDiagonalBlock) {
  const FeatureMap<double> phi(context(), matern(2.5), {2, 64});
  const Matrix<double> x = matrix_of({{3, -1}, {3, -1}});
  const Matrix<double> k = gram(phi, x, up_to_order(2, 1), x, up_to_order(2, 1));
  for (Index at = 0; at < k.size(); ++at) {
    EXPECT_NEAR(k.data()[at], k(at / 6 % 3, at % 3), 1e-14);
  }
  EXPECT_NEAR(k(0, 0), 1, 1e-14);
}

DRFF_RUN_ON_EVERY_TARGET(Gram);

}  // namespace
}  // namespace drff::test
