// The dense routines that no library supplies on both back ends, against their definitions.
#include <cmath>
#include "backend/tables.hpp"
#include "support/dense.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class DenseAlgebra : public OnTarget {
 protected:
  const Context where = context();
  detail::Backend& backend = *where.backend();
  detail::Algebra& algebra = backend.algebra();
};

TEST_P(DenseAlgebra, GathersAndScattersRowsAndColumns) {
  detail::ResidentTables tables(backend);
  const detail::RowList rows{tables(std::vector<Index>{12, 10}), 10};
  const detail::Array all = algebra.copy_of(matrix_of({{1, 2, 3}, {4, 5, 6}, {7, 8, 9}}));
  const detail::Array picked = algebra.allocate(2, 3);
  algebra.gather_rows(all, rows, picked);
  EXPECT_TRUE(identical(backend.fetch(picked), matrix_of({{7, 8, 9}, {1, 2, 3}})));
  algebra.scatter_rows(picked, rows, all.transposed());
  EXPECT_TRUE(identical(backend.fetch(all), matrix_of({{1, 2, 7}, {2, 5, 8}, {3, 8, 9}})));
}

// A factor with a positive diagonal is unique. The sizes straddle a panel.
TEST_P(DenseAlgebra, AnUpdateGivesTheFactorOfTheSum) {
  for (const auto& [side, rank] : {std::pair<Index, Index>(1, 3), {32, 1}, {70, 5}}) {
    Matrix<double> before = random_points(side, side, 1);
    for (Index i = 0; i < side; ++i) {
      before(i, i) += 2;
      for (Index j = i + 1; j < side; ++j) before(i, j) = 0;
    }
    const Matrix<double> u = random_points(side, rank, 2);
    const detail::Array factor = algebra.copy_of(before);
    algebra.update_cholesky(factor, algebra.copy_of(u));
    const Matrix<double> after = backend.fetch(factor);

    Matrix<double> expected = product(before.view(), before.view().transposed());
    const Matrix<double> added = product(u.view(), u.view().transposed());
    for (Index k = 0; k < added.size(); ++k) expected.data()[k] += added.data()[k];
    EXPECT_LT(largest_difference(product(after.view(), after.view().transposed()), expected),
              1e-12);
    for (Index i = 0; i < side; ++i) EXPECT_GT(after(i, i), 0);
  }
}

TEST_P(DenseAlgebra, CholeskyRefusesAllThatIsNotPositiveDefinite) {
  const auto factors = [&](const Matrix<double>& a) {
    return algebra.cholesky(algebra.copy_of(a));
  };
  EXPECT_TRUE(factors(matrix_of({{4, 2}, {2, 2}})));
  EXPECT_FALSE(factors(matrix_of({{-4, 2}, {2, 2}})));
  EXPECT_FALSE(factors(matrix_of({{4, 2}, {2, 0.5}})));
  EXPECT_FALSE(factors(matrix_of({{4, NAN}, {NAN, 2}})));
  EXPECT_FALSE(factors(matrix_of({{HUGE_VAL, 2}, {2, 2}})));
}

TEST_P(DenseAlgebra, ASingularFactorHasNoInverse) {
  const detail::Array factor = algebra.copy_of(matrix_of({{2, 0}, {1, 0}}));
  algebra.invert(factor);
  EXPECT_TRUE(std::isnan(backend.fetch(factor)(0, 0)));
}

DRFF_RUN_ON_EVERY_TARGET(DenseAlgebra);

}  // namespace
}  // namespace drff::test
