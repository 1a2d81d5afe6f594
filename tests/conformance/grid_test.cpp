// Sums and fits that use a grid's structure, against the same frequencies without it.
#include <cmath>
#include <numbers>
#include "support/dense.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class GridSums : public OnTarget {
 protected:
  FeatureMap<double> grid(Index dim, Index frequencies) {
    return {context(),
            gaussian({.lengthscale = 1}),
            {dim, frequencies, 0, MapKind::kPair, Sampler::kGrid, {2.5}}};
  }
};

TEST_P(GridSums, GiveTheNormalEquationsOfTheStackedRows) {
  for (const auto& [dim, frequencies] : {std::pair<Index, Index>{1, 9}, {2, 30}, {3, 56}}) {
    const FeatureMap<double> phi = grid(dim, frequencies);
    const OperatorSet operators{value(dim), gradient(dim)[0] + laplace_operator(dim)};
    const Matrix<double> x = random_points(130, dim, 1, 7);
    Matrix<double> y = random_points(130, 4, 2);
    const Matrix<double> weights = random_points(130, 1, 3, 2);
    NormalEquations sums(phi, 2);
    sums.add(Placed<double>(arena(), x).view(), operators, y, {.per_point = weights});

    Matrix<double> rows = reference_features(phi, x, operators).values;
    for (Matrix<double>* each : {&rows, &y}) {
      for (Index at = 0; at < each->size(); ++at)
        each->data()[at] *= std::sqrt(weights(at * 130 / each->size(), 0));
    }
    EXPECT_LT(largest_difference(sums.matrix(), product(rows.view().transposed(), rows.view())),
              1e-11);
    EXPECT_LT(largest_difference(sums.right_side(),
                                 product(rows.view().transposed(), Dense(y.data(), 260, 2))),
              1e-11);
  }
}

// These grids are large enough for a CPU to spread the points, which lie across a period's end.
TEST_P(GridSums, OfManyFrequenciesAreRightToRounding) {
  for (const auto& [dim, frequencies] : {std::pair<Index, Index>{1, 40}, {2, 240}}) {
    if (dim > 1 && context().device() != "cpu") continue;
    const FeatureMap<double> phi(context(), gaussian({.lengthscale = 0.1}),
                                 {dim, frequencies, 0, MapKind::kPair, Sampler::kGrid, {2.5}});
    const Matrix<double> x = random_points(50, dim, 1, 4.5);
    const Matrix<double> y = random_points(50, 2, 2);
    NormalEquations sums(phi, 2);
    sums.add(x, value(dim), y);
    const Matrix<double> rows = reference_features(phi, x, value(dim)).values;
    EXPECT_LT(largest_difference(sums.matrix(), product(rows.view().transposed(), rows.view())),
              1e-13);
    EXPECT_LT(largest_difference(sums.right_side(), product(rows.view().transposed(), y.view())),
              1e-13);
  }
}

TEST_P(GridSums, GiveTheDensePosteriorByEitherSolver) {
  const MixedGroups data(6, 2);
  const FeatureMap<double> phi = grid(2, 24);
  const DenseProcess dense(phi, data.groups);
  const Matrix<double> x = random_points(3, 2, 99);
  for (const Solver solver : {Solver::kDirect, Solver::kCg}) {
    const Model model = fit(phi, data.groups,
                            {.standardize = false,
                             .amplitude = 1,
                             .solver = solver,
                             .tolerance = 1e-10,
                             .preconditioner_frequencies = 2});
    EXPECT_LT(largest_difference(model.predict(x, gradient(2)), dense.mean(x, gradient(2))), 1e-8);
  }
}

TEST_P(GridSums, AModelGivesItsPriorOutsideTheExtent) {
  const Scratch files;
  const Matrix<double> x = random_points(20, 1, 1);
  const FeatureMap<double> phi = grid(1, 16);
  fit(phi, {{x, value(1), x, {0.01}}}, {.standardize = false, .amplitude = 3})
      .save(files.path("model"));
  const Model model = Model::load(context(), files.path("model"));
  const double period = std::numbers::pi / phi.frequencies()(0, 0);
  const Matrix<double> at = matrix_of({{0.5}, {0.5 + period}, {0.5 - 2 * period}});
  const Placed<double> out(arena(), 3, 1);
  model.predict(Placed<double>(arena(), at).view(), value(1), out.view());
  EXPECT_LT(largest_difference(out.read(), matrix_of({{0.5}, {0}, {0}})), 0.01);
  EXPECT_LT(largest_difference(model.standard_deviation(at, value(1)), matrix_of({{0}, {3}, {3}})),
            0.01);
  EXPECT_TRUE(refuses("outside the extent", [&] { std::ignore = model.covariance(at, value(1)); }));
  EXPECT_TRUE(refuses("outside the extent", [&] {
    std::ignore = model.update({{at, value(1), at}});
  }));
}

DRFF_RUN_ON_EVERY_TARGET(GridSums);

}  // namespace
}  // namespace drff::test
