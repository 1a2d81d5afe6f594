// Paths of the CPU back end that only large jobs or several threads reach.
#include "host/pairwise_gram.hpp"
#include "maps/map_data.hpp"
#include "support/reference.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class LargeOnCpu : public OnTarget {
 protected:
  /// A small batch is written through the cache, and the conformance suite checks that path.
  template <Real T>
  void expect_streamed_rows_to_equal_cached_ones(Index frequencies, Placement placement) {
    const FeatureMap<T> phi(context(), gaussian(), {2, frequencies});
    const OperatorSet operators{value(2), partial({1, 0}), value(2) + partial({0, 1})};
    const Index points = (17 << 20) / (6 * frequencies * Index{sizeof(T)});
    const Matrix<double> x = random_points(points, 2, 1);
    const Matrix<double> streamed = features(phi, x, operators, {}, placement);
    for (Index first = 0; first < points; first += points / 4) {
      const Index count = std::min(points / 4, points - first);
      ASSERT_TRUE(identical(streamed.view().slice_rows(3 * first, 3 * count),
                            phi.features(x.view().slice_rows(first, count), operators)));
    }
  }
};

TEST_P(LargeOnCpu, StreamingStoresGiveTheSameBitsAtAnyAlignment) {
  expect_streamed_rows_to_equal_cached_ones<float>(256, {});
  expect_streamed_rows_to_equal_cached_ones<float>(20'011, {.shift = 3});
  expect_streamed_rows_to_equal_cached_ones<double>(69, {.padding = 1});
}

TEST_P(LargeOnCpu, SharedSumsInSeveralTilesMatchTheIdentity) {
  const Matrix<double> x = random_points(290, 2, 1);
  const Matrix<double> y = random_points(270, 2, 2);
  const FeatureMap<float> phi(context(70'000), gaussian(), {2, 9});
  for (const OperatorSet& operators : {OperatorSet(value(2)), up_to_order(2, 1)}) {
    for (const Matrix<double>* right : {&x, &y}) {
      EXPECT_TRUE(matches(gram(phi, x, operators, *right, operators),
                          reference_gram(phi, x, operators, *right, operators)));
    }
  }
}

DRFF_RUN_ON_EVERY_TARGET(LargeOnCpu);

TEST(PairStructure, FindsTheDistinctSums) {
  const auto sums = [](const OperatorSet& operators) {
    const detail::SymbolTable table(operators, 0.25);
    return detail::find_pair_structure(table, table).value_or(detail::PairStructure{}).sums.size();
  };
  EXPECT_EQ(sums(up_to_order(8, 1)), 45);
  EXPECT_EQ(sums(up_to_order(8, 2)), 495);
  EXPECT_EQ(sums({value(8), laplace_operator(8)}), 3);
  EXPECT_EQ(sums(value(1) + partial({1})), 0);
}

TEST(CpuGram, SharesSumsOnlyWhereThatPaysAndFits) {
  const auto shares_sums = [](Index nx, Index ny, const OperatorSet& operators,
                              MapKind kind = MapKind::kPair, Index bytes = kDefaultWorkspaceBytes) {
    const auto map =
        detail::draw_map<float>(*Context::cpu().backend(), gaussian(), {8, 1024, 0, kind}).data;
    host::Workspace workspace(bytes);
    const host::CpuFeatures<float> features(map, host::select_simd_kernels("").f32, workspace);
    const auto plan = features.plan(detail::SymbolTable(operators, 1));
    const auto side = [&](Index points) {
      return detail::GramSide{MatrixView<float>(nullptr, points, 8), &plan, operators.size()};
    };
    return choose_pairwise<float>(features, {side(nx), side(ny), false, {}}, GramMethod::kAuto)
        .has_value();
  };
  EXPECT_TRUE(shares_sums(500, 500, up_to_order(8, 1)));
  EXPECT_TRUE(shares_sums(2000, 2000, value(8)));
  EXPECT_FALSE(shares_sums(1, 1, up_to_order(8, 2)));
  EXPECT_FALSE(shares_sums(500, 500, up_to_order(8, 1), MapKind::kPhase));
  EXPECT_FALSE(shares_sums(500, 500, up_to_order(8, 2), MapKind::kPair, 1 << 20));
}

TEST(CpuThreads, DoNotChangeABit) {
  const Matrix<double> x = random_points(300, 4, 1);
  const FeatureMap<float> one(Context::cpu({.threads = 1}), gaussian(), {4, 500});
  const FeatureMap<float> five(Context::cpu({.threads = 5}), gaussian(), {4, 500});
  EXPECT_TRUE(identical(one.features(x, gradient(4)), five.features(x, gradient(4))));
  EXPECT_TRUE(identical(one.gram(x, up_to_order(4, 1)), five.gram(x, up_to_order(4, 1))));
}

}  // namespace
}  // namespace drff::test
