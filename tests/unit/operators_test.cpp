#include "drff/drff.hpp"
#include "support/errors.hpp"

namespace drff::test {
namespace {

TEST(Operators, ComeByTotalOrderThenInDescendingLexicographicOrder) {
  EXPECT_TRUE(up_to_order(2, 2) ==
              OperatorSet({partial({0, 0}), partial({1, 0}), partial({0, 1}), partial({2, 0}),
                           partial({1, 1}), partial({0, 2})}));
  EXPECT_TRUE(hessian(3) ==
              OperatorSet({partial({2, 0, 0}), partial({1, 1, 0}), partial({1, 0, 1}),
                           partial({0, 2, 0}), partial({0, 1, 1}), partial({0, 0, 2})}));
  EXPECT_EQ(up_to_order(8, 4).size(), 495);
  EXPECT_EQ(up_to_order(1, 100).size(), 101);
  EXPECT_EQ(up_to_order(8, 4).order(), 4);
}

TEST(Operators, FormAnAlgebra) {
  const Operator dx = partial({1, 0});
  const Operator dy = partial({0, 1});
  EXPECT_EQ(dx * dx + dy * dy, laplace_operator(2));
  EXPECT_EQ((dx + dy) * (dx - dy), partial({2, 0}) - partial({0, 2}));
  EXPECT_EQ(dx * 2 - dy, directional({2, -1}));
  EXPECT_EQ((dx - dx).order(), 0);
  EXPECT_EQ((dx - dx).to_string(), "0");
  EXPECT_EQ((0.5 * dx * dy - value(2) - 3 * dy).to_string({"t"}), "-f - 3 df/dx1 + 0.5 d2f/dtdx1");
}

TEST(Operators, RefuseNonsense) {
  EXPECT_TRUE(refuses("order of a derivative", [] { partial({1, -1}); }));
  EXPECT_TRUE(refuses("order of a derivative", [] { partial({60, 60}); }));
  EXPECT_TRUE(refuses("number of inputs", [] { gradient(0); }));
  EXPECT_TRUE(refuses("the limit is", [] { up_to_order(1000, 50); }));
  EXPECT_TRUE(refuses("cannot be combined", [] { value(2) + value(3); }));
  EXPECT_TRUE(refuses("cannot be combined", [] { concatenate(value(2), value(3)); }));
  EXPECT_TRUE(refuses("finite", [] { 1e200 * (1e200 * value(1)); }));
  EXPECT_TRUE(refuses("an axis", [] { return Operator(2, {{1, {2}}}); }));
  EXPECT_TRUE(refuses("number of operators", [] { return OperatorSet(std::vector<Operator>{}); }));
}

}  // namespace
}  // namespace drff::test
