// The fused steps that learn frequencies, against differences of the loss that they descend.
#include <complex>
#include <numeric>

#include "support/descent_case.hpp"
#include "support/reference.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

using detail::Block;
using detail::Expansion;
using detail::Vector;

/// Of column `column` of theta.
double derivative(const Expansion& f, const Operator& op, const double* x, Index column) {
  const Index m = std::ssize(f.frequencies) / op.dim();
  const Index width = std::ssize(f.coefficients) / (2 * m);
  double sum = 0;
  for (Index j = 0; j < m; ++j) {
    const double* w = &f.frequencies[j * op.dim()];
    const std::complex<double> wave = std::polar(1.0, std::inner_product(x, x + op.dim(), w, 0.0));
    for (const Operator::Term& term : op.terms()) {
      std::complex<double> part = term.coefficient * wave;
      for (const int axis : term.axes) part *= std::complex<double>(0, w[axis]);
      sum += f.coefficients[j * width + column] * part.real() +
             f.coefficients[(m + j) * width + column] * part.imag();
    }
  }
  return sum / std::sqrt(static_cast<double>(m));
}

double prediction(const Expansion& f, const Block& block, Index site, Index q, Index r) {
  const auto at = [&](Index e) { return &block.points[e * block.dim()]; };
  if (!block.is_sum) return derivative(f, block.operators[q], at(site), r);
  const Index operators = block.operators.size();
  double sum = 0;
  for (Index e = block.first_entry(site); e < block.ends[site]; ++e) {
    const Index column = (block.outputs.empty() ? 0 : block.outputs[e]) * block.columns + r;
    for (Index p = 0; p < operators; ++p)
      sum += block.coefficients[(2 * e + q) * operators + p] *
             derivative(f, block.operators[p], at(e), column);
  }
  return block.weights[2 * site + q] * sum;
}

/// The errors of each series and output.
std::vector<Vector> errors_of(const Expansion& f, const std::vector<Block>& blocks) {
  std::vector<Vector> all;
  for (const Block& block : blocks) {
    const Index width = block.site_rows() * block.columns;
    for (Index k = 0; k < width; ++k) {
      Vector& errors = all.emplace_back(block.sites());
      for (Index site = 0; site < block.sites(); ++site)
        errors[site] = block.values[site * width + k] -
                       prediction(f, block, site, k / block.columns, k % block.columns);
    }
  }
  return all;
}

/// Huber's, in units of the root mean square of the errors in `start`.
double loss_of(const std::vector<Vector>& errors, const std::vector<Vector>& start) {
  double sum = 0;
  for (std::size_t k = 0; k < start.size(); ++k) {
    const double squares =
        std::inner_product(start[k].begin(), start[k].end(), start[k].begin(), 0.0);
    for (const double error : errors[k]) {
      const double size =
          std::abs(error) / std::sqrt(squares / static_cast<double>(start[k].size()));
      sum += size < 1 ? size * size / 2 : size - 0.5;
    }
  }
  return sum;
}

class Descents : public OnTarget {
 protected:
  /// At some twenty numbers of each array, the last among them.
  void check_gradient(const DescentCase& given) {
    const std::vector<Expansion> found = given.after(context(), {0, 0, 0}, detail::kGradient);
    for (std::size_t member = 0; member < found.size(); ++member) {
      const std::vector<Vector> start = errors_of(given.members[member], given.blocks);
      for (const auto part : {&Expansion::frequencies, &Expansion::coefficients}) {
        const Vector& slopes = found[member].*part;
        const double size = std::max(-std::ranges::min(slopes), std::ranges::max(slopes));
        for (Index k = std::ssize(slopes) - 1; k >= 0; k -= std::ssize(slopes) / 40 * 2 + 1) {
          double expected = 0;
          for (const double step : {1e-6, -1e-6}) {
            Expansion moved = given.members[member];
            (moved.*part)[k] += step;
            expected += loss_of(errors_of(moved, given.blocks), start) / (2 * step);
          }
          EXPECT_NEAR(slopes[k], expected, 2e-5 * size) << "member " << member << ", number " << k;
        }
      }
    }
  }
};

TEST_P(Descents, FollowTheGradientForAnyOperatorsAndMembers) {
  DescentCase given{.outputs = 2};
  given.add_block({value(2) + partial({1, 0}), partial({2, 1}), laplace_operator(2)}, 5);
  given.add_block(value(2), 11);
  given.add_member(67);
  given.add_member(3);
  check_gradient(given);
}

TEST_P(Descents, FollowTheGradientOfCoupledSumsWithMoreEntriesThanATile) {
  DescentCase given{.coupled = 2};
  given.add_block(up_to_order(1, 1), 73, 11);
  given.add_member(2);
  check_gradient(given);
}

TEST_P(Descents, FollowTheGradientInManyInputs) {
  DescentCase given;
  given.add_block(gradient(35), 3);
  given.add_member(3);
  check_gradient(given);
}

TEST_P(Descents, FirstMoveEachNumberByItsStepSize) {
  DescentCase given;
  given.add_block(value(3), 20);
  given.add_member(5);
  const Vector slopes = given.after(context(), {0, 0, 0}, detail::kGradient)[0].frequencies;
  const Vector moved = given.after(context(), {1, 1, 0.25}, detail::kParameters)[0].frequencies;
  for (std::size_t k = 0; k < moved.size(); ++k)
    EXPECT_NEAR(moved[k], given.members[0].frequencies[k] - std::copysign(0.25, slopes[k]), 1e-12);
}

TEST_P(Descents, LearnsTheFrequencyOfAWave) {
  const Matrix<double> x = random_points(16, 1, 1);
  Matrix<double> y(16, 2);
  for (Index i = 0; i < 16; ++i) {
    y(i, 0) = std::sin(1.5 * x(i, 0));
    y(i, 1) = 1.5 * std::cos(1.5 * x(i, 0));
  }
  const FeatureMap<double> start(context(), matrix_of({{1}}));
  const Model model = fit(start, {{x, up_to_order(1, 1), y}},
                          {.standardize = false, .ridge = 1e-9, .method = Method::kLearned});
  EXPECT_NEAR(model.frequencies()(0, 0), 1.5, 0.01);
}

DRFF_RUN_ON_EVERY_TARGET(Descents);

}  // namespace
}  // namespace drff::test
