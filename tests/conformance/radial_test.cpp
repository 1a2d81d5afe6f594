// The fused kernels of exact fits, against the general formulas for exact derivatives, which
// tests/data/kernels.json anchors.
#include <numeric>
#include "backend/tables.hpp"
#include "maps/radial_sum.hpp"
#include "support/dense.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

using detail::Array;
using detail::Family;

struct Named {
  std::string name;
  Family family;
  double shape;
};

class Radial : public OnTarget {
 protected:
  static constexpr Index kDim = 3;

  Radial() { std::copy_n(x.data(), kDim, y.data()); }  // one pair coincides

  static Kernel kernel_at(const std::string& name, const std::vector<double>& lengthscales) {
    return 1.7 * parse_kernel(name, {.lengthscale = lengthscales});
  }
  static Matrix<double> reference(const Kernel& kernel, const Matrix<double>& a, int order_a,
                                  const Matrix<double>& b, int order_b) {
    return exact_gram(Context::cpu(), kernel, a, up_to_order(a.cols(), order_a), b,
                      up_to_order(b.cols(), order_b));
  }

  /// The back end's form of a kernel_at. The gamma mixture has its shape in its lengthscales.
  detail::RadialKernel radial_at(const Named& named, std::vector<double> lengthscales) {
    const double stretch = named.family == Family::kGammaMixture ? std::sqrt(named.shape) : 1;
    for (double& lengthscale : lengthscales) lengthscale = 1 / (stretch * lengthscale);
    return {named.family, named.shape, 1.7, detail::length(lengthscales), tables(lengthscales)};
  }

  const std::vector<Named> kernels{{"gaussian", Family::kGaussian, 0},
                                   {"matern(nu=1.5)", Family::kMatern, 1.5},
                                   {"matern(nu=4.5)", Family::kMatern, 4.5},
                                   {"rational-quadratic(alpha=1.3)", Family::kGammaMixture, 1.3}};
  const Named matern{"matern(nu=2.5)", Family::kMatern, 2.5};
  const std::vector<double> scales{0.7, 1.9, 1.1};
  const Context where = context();
  detail::Backend& backend = *where.backend();
  detail::Algebra& algebra = backend.algebra();
  detail::ResidentTables tables{backend};
  Matrix<double> x = random_points(5, kDim, 1);
  Matrix<double> y = random_points(133, kDim, 2);
};

TEST_P(Radial, BlocksAndTheirSlopesMatchTheGeneralFormulas) {
  constexpr double kStep = 1e-5;
  const Array left = algebra.copy_of(x);
  const Array right = algebra.copy_of(y);
  for (const Named& named : kernels) {
    const std::string& name = named.name;
    const detail::RadialKernel radial = radial_at(named, scales);
    for (int orders = 0; orders < 4; ++orders) {
      const auto gram_at = [&](const std::vector<double>& lengthscales) {
        return reference(kernel_at(name, lengthscales), x, orders / 2, y, orders % 2);
      };
      const Matrix<double> expected = gram_at(scales);
      const Array blocks = algebra.allocate(expected.rows(), expected.cols());
      const detail::RadialMatrix job{radial, left, right, blocks, false};
      backend.radial().gram(job);
      EXPECT_LT(largest_difference(backend.fetch(blocks), expected), 1e-13) << name << orders;

      const Matrix<double> w = random_points(expected.rows(), expected.cols(), 3);
      algebra.copy(w, blocks);
      const Array slopes = algebra.allocate(kDim, 1);
      backend.radial().lengthscale_slopes(job, slopes);
      const Index c = orders % kDim;
      const auto contracted = [&](double step) {
        std::vector<double> moved = scales;
        moved[c] *= std::exp(step);
        return std::inner_product(w.data(), w.data() + w.size(), gram_at(moved).data(), 0.0);
      };
      EXPECT_NEAR(backend.fetch(slopes)(c, 0),
                  (contracted(kStep) - contracted(-kStep)) / (2 * kStep), 1e-6)
          << name << orders;
    }
  }
}

/// Terms in one input, in two directions and in all the inputs. The last three numbers are the
/// logarithms of the roots of their weights, and the others of their lengthscales.
Kernel sum_at(const std::vector<double>& logs) {
  const auto at = [&](int k) { return std::exp(logs[k]); };
  const std::vector<double> second{0, 1, 0};
  const std::vector<double> slanted{1, 0, 0.5, -0.3, 0, 2};
  using Rows = MatrixView<const double>;
  return at(6) * at(6) * linear_map(matern(1.5, {at(0)}), Rows(second.data(), 1, 3)) +
         at(7) * at(7) *
             linear_map(rational_quadratic(2, {{at(1), at(2)}}), Rows(slanted.data(), 2, 3)) +
         at(8) * at(8) * gaussian({{at(3), at(4), at(5)}});
}

TEST_P(Radial, ASumAndItsSlopesMatchTheGeneralFormulas) {
  constexpr double kStep = 1e-5;
  const std::vector<double> logs{0.1, -0.3, 0.5, 0.2, 0.7, -0.1, 0.3, -0.5, 0};
  const detail::ResidentRadialSum sum(backend, sum_at(logs), kDim);
  const Array left = sum.project(algebra.copy_of(x));
  const Array right = sum.project(algebra.copy_of(y));
  for (int orders = 0; orders < 4; ++orders) {
    const Matrix<double> expected = reference(sum_at(logs), x, orders / 2, y, orders % 2);
    const Array blocks = algebra.allocate(expected.rows(), expected.cols());
    const detail::SumMatrix job{sum.sum, left, right, blocks, false};
    backend.radial().sum_gram(job);
    EXPECT_LT(largest_difference(backend.fetch(blocks), expected), 1e-12) << orders;

    const Matrix<double> w = random_points(expected.rows(), expected.cols(), 3);
    algebra.copy(w, blocks);
    const Array by_metric = algebra.allocate(sum.sum.entries, 1);
    backend.radial().metric_slopes(job, by_metric);
    const Matrix<double> found = backend.fetch(by_metric);
    const auto slopes = sum.by_parameters({found.data(), found.data() + found.size()});
    for (std::size_t k = 0; k < logs.size(); ++k) {
      const auto contracted = [&](double step) {
        std::vector<double> moved = logs;
        moved[k] += step;
        const Matrix<double> gram = reference(sum_at(moved), x, orders / 2, y, orders % 2);
        return std::inner_product(w.data(), w.data() + w.size(), gram.data(), 0.0);
      };
      EXPECT_NEAR(slopes[k], (contracted(kStep) - contracted(-kStep)) / (2 * kStep), 1e-5) << k;
    }
  }
}

TEST_P(Radial, ProductsOfASumMatchTheGeneralFormulas) {
  const Kernel kernel = sum_at(std::vector(9, 0.2));
  const Matrix<double> centres = random_points(11, kDim, 5);
  const std::vector<OperatorSet> sets{value(kDim), gradient(kDim), up_to_order(kDim, 1),
                                      directional({1, -2, 0.5}) + value(kDim)};
  for (const OperatorSet& wanted : sets) {
    for (const OperatorSet& given : sets) {
      const Matrix<double> v = random_points(centres.rows() * given.size(), 2, 6);
      Matrix<double> found(x.rows() * wanted.size(), 2);
      apply_exact_gram(where, kernel, x, wanted, centres, given, v, found);
      const Matrix<double> gram = exact_gram(Context::cpu(), kernel, x, wanted, centres, given);
      EXPECT_LT(largest_difference(found, product(gram.view(), v.view())), 1e-11);
    }
  }
}

TEST_P(Radial, ASymmetricJobTouchesOnlyTheLowerBlocks) {
  const Matrix<double> points = random_points(37, kDim, 4);
  const Kernel kernel = kernel_at(matern.name, scales);
  const detail::RadialKernel radial = radial_at(matern, scales);
  Matrix<double> expected = reference(kernel, points, 1, points, 1);
  const Array placed = algebra.copy_of(points);
  const Array whole = algebra.copy_of(expected);
  const Array lower = algebra.zeros(whole.rows, whole.cols);
  backend.radial().gram({radial, placed, placed, lower, true});
  for (Index k = 0; k < expected.size(); ++k) {
    if (k / whole.cols / 4 < k % whole.cols / 4) expected.data()[k] = 0;
  }
  EXPECT_LT(largest_difference(backend.fetch(lower), expected), 1e-13);

  const Array from_whole = algebra.allocate(kDim, 1);
  const Array from_lower = algebra.allocate(kDim, 1);
  backend.radial().lengthscale_slopes({radial, placed, placed, whole, false}, from_whole);
  backend.radial().lengthscale_slopes({radial, placed, placed, lower, true}, from_lower);
  EXPECT_LT(largest_difference(backend.fetch(from_lower), backend.fetch(from_whole)), 1e-9);
}

// 13 inputs take two runs of a CUDA thread's registers, and 136 centres two chunks on the CPU. The
// points end within a block's run.
TEST_P(Radial, AnExpansionIsTheGramMatrixTimesItsCoefficients) {
  constexpr Index kInputs = 13;
  const Matrix<double> z = random_points(11, kInputs, 5);
  const Matrix<double> centres = random_points(136, kInputs, 6);
  const Kernel kernel = kernel_at(matern.name, {2.5});
  const detail::RadialKernel radial = radial_at(matern, std::vector(kInputs, 2.5));
  for (const int order : {0, 1}) {
    const Index q = 1 + order * kInputs;
    const Matrix<double> c = random_points(centres.rows() * q, 2, 7);
    Matrix<double> arranged(2 * q, centres.rows());
    for (Index k = 0; k < c.size(); ++k) arranged(k % 2 * q + k / 2 % q, k / 2 / q) = c.data()[k];
    for (const OperatorSet& operators :
         {OperatorSet(value(kInputs)), gradient(kInputs), up_to_order(kInputs, 1)}) {
      const Array out = algebra.allocate(z.rows() * operators.size(), 2);
      backend.radial().evaluate({radial, algebra.copy_of(z),
                                 algebra.copy_of(centres.view().transposed()),
                                 algebra.copy_of(arranged), operators[0].order(), out});
      const Matrix<double> gram =
          exact_gram(Context::cpu(), kernel, z, operators, centres, up_to_order(kInputs, order));
      EXPECT_LT(largest_difference(backend.fetch(out), product(gram.view(), c.view())), 1e-13);
    }
  }
}

// A CUDA thread then has several stretches of centres, or its point is too long for shared memory.
TEST_P(Radial, AnExpansionMayHaveManyCentresOrInputs) {
  for (const auto& [points, count, dim] : {std::array<Index, 3>{520, 600, 1}, {2, 8, 4100}}) {
    const Matrix<double> z = random_points(points, dim, 5);
    const Matrix<double> centres = random_points(dim, count, 6);
    const Matrix<double> c = random_points(1, count, 7);
    const double lengthscale = std::sqrt(static_cast<double>(dim));
    const Array out = algebra.allocate(points, 1);
    backend.radial().evaluate({radial_at(kernels[0], std::vector(dim, lengthscale)),
                               algebra.copy_of(z), algebra.copy_of(centres), algebra.copy_of(c), 0,
                               out});
    const Matrix<double> found = backend.fetch(out);
    for (Index i = 0; i < points; ++i) {
      double sum = 0;
      for (Index j = 0; j < count; ++j) {
        double squares = 0;
        for (Index k = 0; k < dim; ++k) squares += std::pow(z(i, k) - centres(k, j), 2);
        sum += 1.7 * c(0, j) * std::exp(-squares / static_cast<double>(2 * dim));
      }
      ASSERT_NEAR(found(i, 0), sum, 1e-12) << i;
    }
  }
}

DRFF_RUN_ON_EVERY_TARGET(Radial);

}  // namespace
}  // namespace drff::test
