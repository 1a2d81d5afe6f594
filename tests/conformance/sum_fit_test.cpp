// Fits, bands, updates and samples on functionals with weights, by every method.
#include "support/errors.hpp"
#include "support/ragged_sums.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class SumFits : public OnTarget {
 protected:
  /// `fit_of(groups)` has the prior whose blocks `gram` gives.
  template <class Fit, class Gram>
  void expect_textbook(Index outputs, Fit&& fit_of, Gram&& gram) {
    const RaggedSums seen(7, outputs, 1);
    const RaggedSums asked(3, outputs, 5);
    std::array<std::vector<double>, 4> kept;
    const Functionals sums = asked.slice(0, 3, kept[0]);
    const auto [mean, covariance] = seen.posterior(asked, gram);

    Observations whole = seen.group(0, 7, kept[1]);
    const Placed<double> points(arena(), seen.x, {.padding = 1});
    const Placed<double> coefficients(arena(),
                                      Matrix<double>::copy_of(Dense(kept[1].data(), 21, 6)));
    whole.points = points.view();
    whole.operators =
        whole.operators.functionals()->with_coefficients({coefficients.view().data, 21, 2, 3});
    const Model model = fit_of({whole});
    const Model updated = fit_of({seen.group(0, 4, kept[2])}).update({seen.group(4, 3, kept[3])});
    for (const Model& each : {model, updated, Model::from_bytes(context(), updated.to_bytes())}) {
      EXPECT_EQ(each.outputs(), outputs);
      EXPECT_LT(largest_difference(each.predict(asked.x, sums), mean), 1e-9);
      EXPECT_LT(largest_difference(each.covariance(asked.x, sums), covariance), 1e-9);
      const Matrix<double> deviations = each.standard_deviation(asked.x, sums);
      for (Index k = 0; k < deviations.size(); ++k)
        EXPECT_NEAR(std::pow(deviations.data()[k], 2), covariance(k, k), 1e-9);
    }
  }

  const Kernel kernel = matern(2.5, {.lengthscale = 2});
  const FitOptions as_written{.standardize = false, .amplitude = 1, .tolerance = 1e-12};
  const OperatorSet operators = up_to_order(2, 1);
};

TEST_P(SumFits, AnExactModelIsTheTextbookOne) {
  for (const Solver solver : {Solver::kAuto, Solver::kCg}) {
    FitOptions options = as_written;
    options.method = Method::kExact;
    options.solver = solver;
    expect_textbook(
        solver == Solver::kCg ? 2 : 1,
        [&](const std::vector<Observations>& groups) {
          return fit(context(), kernel, groups, options);
        },
        [&](const auto& x, const auto& y) {
          return exact_gram<double>(Context::cpu(), kernel, x, operators, y, operators);
        });
  }
}

TEST_P(SumFits, AFeatureModelIsTheTextbookOne) {
  const FeatureMap<double> phi(context(), kernel, {2, 5});
  for (const Index outputs : {1, 3}) {
    expect_textbook(
        outputs,
        [&](const std::vector<Observations>& groups) { return fit(phi, groups, as_written); },
        [&](const auto& x, const auto& y) { return phi.gram(x, operators, y, operators); });
  }
}

TEST_P(SumFits, AStreamGivesTheSameModel) {
  const RaggedSums seen(7, 2, 1);
  const FeatureMap<double> phi(context(), kernel, {2, 5});
  std::vector<double> kept;
  FitOptions options = as_written;
  options.solver = Solver::kCg;
  options.preconditioner_frequencies = 2;
  const Model streamed = fit_stream(
      phi,
      {7, [&](Index first, Index count) { return std::vector{seen.group(first, count, kept)}; }, 0},
      options);
  const auto gram = [&](const auto& x, const auto& y) {
    return phi.gram(x, operators, y, operators);
  };
  EXPECT_LT(largest_difference(streamed.predict(seen.x, seen.slice(0, 7, kept)),
                               seen.posterior(seen, gram).first),
            1e-9);
}

TEST_P(SumFits, ARecordGivesEachGroupAnyNumberOfRows) {
  const RaggedSums seen(7, 1, 1);
  const FeatureMap<double> phi(context(), kernel, {2, 5});
  const std::array<std::array<Index, 5>, 2> starts{{{0, 0, 3, 3, 4}, {4, 5, 5, 5, 7}}};
  std::array<std::vector<double>, 2> kept;
  const auto read = [&](Index first, Index count) {
    const auto group = [&](Index k) {
      return seen.group(starts.at(k).at(first),
                        starts.at(k).at(first + count) - starts.at(k).at(first), kept.at(k));
    };
    return std::vector{group(0), group(1)};
  };
  const Model model = fit_stream(phi, {.rows = 4, .read = read, .has_records = true}, as_written);
  const auto gram = [&](const auto& x, const auto& y) {
    return phi.gram(x, operators, y, operators);
  };
  EXPECT_LT(largest_difference(model.predict(seen.x, seen.slice(0, 7, kept[0])),
                               seen.posterior(seen, gram).first),
            1e-9);
}

TEST_P(SumFits, PlainGroupsAndQueriesGoWithCoupledOutputs) {
  const Matrix<double> x = random_points(4, 2, 1);
  const Matrix<double> y = random_points(4, 2, 2);
  // One more value of the second output, which alone couples nothing to the first.
  const std::vector<Index> second{1};
  const Matrix<double> one = matrix_of({{1}});
  const Matrix<double> place = matrix_of({{0.3, 0.1}});
  const Functionals of_second(value(2), one, {.output_index = second});
  const Matrix<double> with_gap = matrix_of({{std::nan(""), 1}});
  const Model coupled =
      fit(context(), kernel, {{x, value(2), y, {0.1}}, {place, of_second, one, {0.1}}}, as_written);
  const Model apart = fit(
      context(), kernel, {{x, value(2), y, {0.1}}, {place, value(2), with_gap, {0.1}}}, as_written);
  const Matrix<double> z = random_points(2, 2, 3);
  EXPECT_LT(largest_difference(coupled.predict(z, operators), apart.predict(z, operators)), 1e-10);
  EXPECT_LT(largest_difference(coupled.standard_deviation(z, operators),
                               apart.standard_deviation(z, operators)),
            1e-10);
  EXPECT_LT(largest_difference(coupled.covariance(z, operators), apart.covariance(z, operators)),
            1e-10);

  const RaggedSums mixed(3, 2, 5);
  std::vector<double> kept;
  const Functionals sums = mixed.slice(0, 3, kept);
  EXPECT_LT(largest_difference(coupled.standard_deviation(mixed.x, sums),
                               apart.standard_deviation(mixed.x, sums)),
            1e-7);
  EXPECT_LT(largest_difference(coupled.covariance(mixed.x, sums), apart.covariance(mixed.x, sums)),
            1e-10);
  EXPECT_TRUE(
      refuses("fitted apart", [&] { std::ignore = apart.update({mixed.group(0, 3, kept)}); }));
}

DRFF_RUN_ON_EVERY_TARGET(SumFits);

}  // namespace
}  // namespace drff::test
