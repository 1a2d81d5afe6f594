#include "cli/tool.hpp"

namespace drff::test {
namespace {

TEST_F(Tool, SamplesAFieldAsAModelAndOnALattice) {
  const std::string field =
      "drff sample --kernel 'matern(nu=2.5)' -m 32 --seed 3 --divergence-free --periods 2,none ";
  succeed(field + "--dim 2 -o model");
  succeed(field + "--lattice 0:2:2,-1:1:3 -o drawn.npy");
  succeed("drff predict model --lattice 0:1:2,-1:1:3 -o predicted.npy");
  const Matrix<double> expected =
      sample_prior(Context::cpu(), matern(2.5), 2, 1, {32, 3, {2, kNoPeriod}, true})
          .predict(matrix_of({{0, -1}, {0, 0}, {0, 1}, {1, -1}, {1, 0}, {1, 1}}), value(2));
  for (const char* name : {"drawn.npy", "predicted.npy"})
    EXPECT_LT(largest_difference(array(name, "(2, 3, 1, 2)", 2), expected), 1e-12);
}

TEST_F(Tool, SaysWhyAFieldCannotBeSampled) {
  for (const auto& [arguments, cause] :
       {std::pair{"sample --dim 3 --kernel exponential --divergence-free", "too rough"},
        {"sample --dim 1 --periods -1", "period must be positive"},
        {"sample --dim 3 --lattice 0:1:2 -o f.npy", "1 axis, but the model has 3"},
        {"sample --lattice 0:1 -o f.npy", "FIRST:LAST:COUNT"},
        {"sample", "--dim"},
        {"predict x.csv", "X is required"}}) {
    const Outcome outcome = run(std::string("drff ") + arguments);
    EXPECT_EQ(outcome.status, 2) << arguments;
    EXPECT_TRUE(contains(outcome.err, cause));
  }
}

}  // namespace
}  // namespace drff::test
