// The exact derivatives that every back end has.
#include "support/dense.hpp"
#include "support/errors.hpp"
#include "support/kernel_values.hpp"
#include "support/reference.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class ExactGram : public OnTarget {};

TEST_P(ExactGram, MatchesTheReference) {
  const auto& [x, y, kernels] = kernel_values();
  const Placed<double> left(arena(), x, {.padding = 2});
  const Placed<double> right(arena(), y, {.column_major = true});
  int tested = 0;
  for (const ExactKernel& exact : kernels) {
    if (!has_exact_gram_on_gpu(exact.kernel)) continue;
    ++tested;
    for (const auto& [p, q, values] : exact.blocks) {
      const Placed<double> out(arena(), x.rows(), y.rows(), {1, 1, tested % 2 == 0});
      exact_gram(context(), 2 * exact.kernel, left.view(), p, right.view(), q, out.view());
      const Matrix<double> k = out.read();
      for (Index pair = 0; pair < x.rows(); ++pair) {
        EXPECT_NEAR(k(pair, pair) / 2, values[pair], 1e-9 * std::abs(values[pair]))
            << exact.kernel.to_string() << ' ' << p.to_string() << ' ' << q.to_string() << pair;
      }
    }
  }
  EXPECT_EQ(tested, 9);
}

// Entry by entry, so that the layout, the tiles and the mirror have no part in what is expected.
TEST_P(ExactGram, PutsEveryBlockInItsPlace) {
  const Kernel kernel = matern(3.5, {.lengthscale = {0.5, 2}});
  const OperatorSet p = up_to_order(2, 1);
  const OperatorSet q{laplace_operator(2) - partial({1, 0}), value(2)};
  const Matrix<double> x = random_points(37, 2, 1);
  const Matrix<double> y = random_points(21, 2, 2);
  const Placed<float> left(arena(), x);
  const Placed<float> right(arena(), y);
  for (const bool symmetric : {false, true}) {
    const Matrix<double>& z = symmetric ? x : y;
    const OperatorSet& r = symmetric ? p : q;
    const Placed<float> out(arena(), x.rows() * p.size(), z.rows() * r.size(), {.padding = 3});
    exact_gram(context(20'000), kernel, left.view(), p, (symmetric ? left : right).view(), r,
               out.view());
    const Matrix<double> k = out.read();
    for (Index at = 0; at < p.size() * r.size(); ++at) {
      const Index a = at / r.size();
      const Index b = at % r.size();
      const Matrix<double> block =
          exact_gram(Context::cpu(), kernel, x, p[a], Matrix<double>::copy_of(z), r[b]);
      for (Index pair = 0; pair < block.size(); ++pair) {
        ASSERT_NEAR(k(pair / z.rows() * p.size() + a, pair % z.rows() * r.size() + b),
                    block.data()[pair], 1e-7 * std::abs(block.data()[pair]) + 1e-13);
      }
    }
    EXPECT_TRUE(!symmetric || identical(k, k.view().transposed()));
  }
  EXPECT_EQ(exact_gram(context(), kernel, Matrix<double>(0, 2), p).size(), 0);
}

TEST_P(ExactGram, NeverFallsBackFromTheGpuInSilence) {
  const auto call = [&] { return exact_gram(context(), sinc(), matrix_of({{1}}), value(1)); };
  if (context().device() == "cpu") {
    EXPECT_EQ(call()(0, 0), 1);
  } else {
    EXPECT_TRUE(refuses("CPU only", call));
  }
}

TEST_P(ExactGram, ItsProductIsThatOfTheStoredMatrix) {
  const Matrix<double> x = random_points(5, 3, 1);
  const Matrix<double> y = random_points(11, 3, 2);
  const OperatorSet both = up_to_order(3, 1);
  for (const Kernel& kernel : {matern(2.5, {.lengthscale = {1, 2, 3}}), gaussian() + cauchy()}) {
    for (const auto& [p, q] :
         {std::pair(both, both), {value(3), gradient(3)}, {hessian(3), both}}) {
      const Matrix<double> v = random_points(11 * q.size(), 2, 3);
      const Placed<double> out(arena(), 5 * p.size(), 2, {1, 0, true});
      apply_exact_gram(context(), kernel, Placed<float>(arena(), x).view(), p, y, q,
                       Placed<double>(arena(), v).view(), out.view());
      const Matrix<double> k = exact_gram(Context::cpu(), kernel, x, p, y, q);
      EXPECT_LT(largest_difference(out.read(), product(k.view(), v.view())), 1e-12);
    }
  }
}

DRFF_RUN_ON_EVERY_TARGET(ExactGram);

}  // namespace
}  // namespace drff::test
