// The matrix-free products and the normal equations, against products of reference features.
#include <cmath>

#include "support/entries.hpp"
#include "support/errors.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

struct ProductCase {
  Index points;
  OperatorSet operators;
  Index frequencies;
  Index sides;
  MapKind kind = MapKind::kPair;
  Index workspace_bytes = kDefaultWorkspaceBytes;
  Placement placement{};
};

class Products : public OnTarget {
 protected:
  /// `call(in, out)` with both in the target's memory.
  template <Real T, class Call>
  Matrix<double> run(const Matrix<double>& in, Index rows, Placement placement, Call&& call) {
    const Placed<T> from(arena(), in, placement);
    const Placed<T> to(arena(), rows, in.cols(), placement);
    call(from.view(), to.view());
    return to.read();
  }

  template <Real T>
  void check_in(const ProductCase& job) {
    const Index dim = job.operators.dim();
    const FeatureMap<T> phi(context(job.workspace_bytes), 2 * gaussian(),
                            {dim, job.frequencies, 5, job.kind, Sampler::kBest});
    const double epsilon = std::numeric_limits<T>::epsilon();
    const Matrix<double> x = random_points(job.points, dim, 1);
    const Matrix<double> y = random_points(3, dim, 2);
    const Placed<T> at_x(arena(), x, job.placement);
    const Placed<T> at_y(arena(), y);
    const Expected of_x = reference_features(phi, x, job.operators);
    const Expected of_y = reference_features(phi, y, value(dim));
    const Matrix<double> c = random_points(phi.columns(), job.sides, 3);
    const Matrix<double> v = random_points(of_x.values.rows(), job.sides, 4);
    SCOPED_TRACE(testing::Message() << job.points << " points, m = " << job.frequencies << ", "
                                    << 8 * sizeof(T) << " bits");

    const Expected projected = product(of_x, true, exactly(v), epsilon);
    EXPECT_TRUE(
        matches(run<T>(c, v.rows(), job.placement,
                       [&](auto in, auto out) { phi.apply(at_x.view(), job.operators, in, out); }),
                product(of_x, false, exactly(c), epsilon)));
    EXPECT_TRUE(matches(run<T>(v, c.rows(), job.placement,
                               [&](auto in, auto out) {
                                 phi.apply_transposed(at_x.view(), job.operators, in, out);
                               }),
                        projected));
    EXPECT_TRUE(matches(run<T>(v, 3, job.placement,
                               [&](auto in, auto out) {
                                 phi.apply_gram(at_y.view(), value(dim), at_x.view(), job.operators,
                                                in, out);
                               }),
                        product(of_y, false, projected, epsilon)));
  }

  void check(const ProductCase& job) {
    check_in<float>(job);
    check_in<double>(job);
  }
};

TEST_P(Products, MatchTheDenseOnes) {
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    check({1, value(1), 1, 1, kind});
    check({7, of_every_parity(), 37, 3, kind, kDefaultWorkspaceBytes, {3, 1, true}});
  }
  check({0, value(2), 5, 2});
  check({5, up_to_order(3, 2), 401, 1});
  check({3, gradient(3), 6, 34, MapKind::kPair, kDefaultWorkspaceBytes, {2, 0}});
  check({301, of_every_parity(), 9, 2});
  check({45, of_every_parity(), 9, 2, MapKind::kPair, 2000});
  check({2, value(60), 5, 1});
}

// A GPU takes these by GEMMs, as it does at large d. The CPU has tiles for up to two operators.
TEST_P(Products, MatchTheDenseOnesWithManyColumns) {
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    check({90, value(2), 7, 70, kind});
    check({150, of_every_parity(), 5, 23, kind, 6000, {3, 1, true}});
  }
  check({0, value(2), 5, 70});
  check({37, OperatorSet{value(2) + partial({1, 0}), partial({0, 1})}, 390, 8});
  check({1100, value(1), 3, 195});
  check({1, gradient(50), 3, 1});
}

// The sizes straddle a tile of sources and a block's second target.
TEST_P(Products, MatchTheDenseOnesAtTheEdgesOfTiles) {
  for (const Index count : {31, 129, 257}) {
    check({count, gradient(2), 3, 11});
    check({2, value(2), count, 1});
  }
}

// A GPU has kernels for 1, 4, 10 and 20 columns.
TEST_P(Products, MatchTheDenseOnesAtEachWidthOfAKernel) {
  for (const Index columns : {1, 2, 4, 5, 10, 11, 20, 21}) check({9, value(2), 6, columns});
}

TEST_P(Products, AreAdjoint) {
  const FeatureMap<double> phi(context(), matern(2.5), {2, 50});
  const Matrix<double> x = random_points(21, 2, 1);
  const Matrix<double> c = random_points(100, 1, 2);
  const Matrix<double> v = random_points(63, 1, 3);
  const double forward =
      product(v.view().transposed(), phi.apply(x, of_every_parity(), c).view())(0, 0);
  const double back =
      product(c.view().transposed(), phi.apply_transposed(x, of_every_parity(), v).view())(0, 0);
  EXPECT_NEAR(forward, back, 1e-13 * std::abs(back));
}

TEST_P(Products, LoseNoDigitsToAnOffsetInSinglePrecision) {
  const Matrix<double> x = random_points(9, 2, 1, 1e6);
  const Matrix<double> v = random_points(27, 1, 2);
  const OperatorSet operators = up_to_order(2, 1);
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    const FeatureMap<float> phi(context(), gaussian(), {2, 20, 0, kind});
    const Matrix<double> rows = reference_features(phi, x, operators).values;
    const Matrix<double> c = product(rows.view().transposed(), v.view());
    const Matrix<double> kv = product(rows.view(), c.view());
    EXPECT_LT(largest_difference(Matrix<double>::copy_of(phi.apply_transposed(x, operators, v)), c),
              1e-5);
    EXPECT_LT(largest_difference(Matrix<double>::copy_of(phi.apply(x, operators, c)), kv), 1e-5);
    EXPECT_LT(largest_difference(Matrix<double>::copy_of(phi.apply_gram(x, operators, v)), kv),
              1e-5);
  }
}

TEST_P(Products, ServeThinGramMatrices) {
  const FeatureMap<double> phi(context(), gaussian(), {2, 9});
  const Matrix<double> x = random_points(257, 2, 1);
  const Matrix<double> y = random_points(2, 2, 2);
  EXPECT_TRUE(matches(gram(phi, x, value(2), y, of_every_parity()),
                      reference_gram(phi, x, value(2), y, of_every_parity())));
  EXPECT_TRUE(matches(gram(phi, y, gradient(2), x, value(2)),
                      reference_gram(phi, y, gradient(2), x, value(2))));
}

TEST_P(Products, NormalEquationsAddUpBatchesWeightsAndMerges) {
  const OperatorSet operators = of_every_parity();
  const Matrix<double> x = random_points(30, 2, 1);
  const Matrix<double> y = random_points(30, 6, 2);
  const std::vector<double> per_operator{2, 0, 0.5};
  Matrix<double> per_point = random_points(30, 3, 3, 1);
  for (Index i = 0; i < 20; ++i)
    std::fill_n(&per_point(i, 0), 3, i < 10 ? 1 : double{per_point(i, 0)});
  const Placed<float> points(arena(), x, {1, 0, true});
  const Placed<double> values(arena(), y, {2});
  const Placed<double> weights(arena(), per_point);

  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    const FeatureMap<float> phi(context(3000), 3 * gaussian(), {2, 7, 0, kind});
    NormalEquations sums(phi, 2);
    NormalEquations near(phi, 2);
    NormalEquations far(FeatureMap<float>(Context::cpu(), 3 * gaussian(), {2, 7, 0, kind}), 2);
    const auto add = [&](NormalEquations& to, Index first, Index count, InputView of_points) {
      to.add(points.view().slice_rows(first, count), operators,
             values.view().slice_rows(first, count), {per_operator, of_points});
    };
    add(sums, 0, 1, {});
    add(sums, 1, 0, {});
    add(sums, 1, 5, {});
    far.add(x.view().slice_rows(6, 4), operators, y.view().slice_rows(6, 4), {per_operator});
    add(sums, 10, 10, weights.view().block(10, 0, 10, 1));
    add(near, 20, 10, weights.view().slice_rows(20, 10));
    sums.merge(near);
    sums.merge(far);

    const Matrix<double> rows = reference_features(phi, x, operators).values;
    Matrix<double> weighted = Matrix<double>::copy_of(rows.view().transposed());
    for (Index at = 0; at < weighted.size(); ++at)
      weighted.data()[at] *= per_operator[at % 3] * per_point.data()[at % 90];
    const Placed<double> matrix(arena(), phi.columns(), phi.columns(), {1});
    sums.matrix(matrix.view());
    EXPECT_LT(largest_difference(matrix.read(), product(weighted.view(), rows.view())), 1e-11);
    EXPECT_TRUE(identical(sums.matrix().view().transposed(), matrix.read()));
    EXPECT_LT(
        largest_difference(sums.right_side(), product(weighted.view(), Dense(y.data(), 90, 2))),
        1e-12);
  }
}

DRFF_RUN_ON_EVERY_TARGET(Products);

}  // namespace
}  // namespace drff::test
