// Functionals in a map, a kernel and a model, against their definition.
#include "support/entries.hpp"
#include "support/errors.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

struct MapCase {
  Index frequencies;
  MapKind kind = MapKind::kPair;
  Index workspace_bytes = kDefaultWorkspaceBytes;
  Placement placement{};
};

class Sums : public OnTarget {
 protected:
  template <Real T>
  FeatureMap<T> map_for(const Entries& entries, const MapCase& job) {
    const Index dim = entries.operators.dim();
    return {context(job.workspace_bytes),
            2 * gaussian({.lengthscale = std::sqrt(dim)}),
            {dim, job.frequencies, 5, job.kind, Sampler::kBest}};
  }

  /// `call(out)` with that in the target's memory.
  template <Real T, class Call>
  Matrix<double> result_of(Index rows, Index cols, Placement placement, Call&& call) {
    const Placed<T> out(arena(), rows, cols, placement);
    call(out.view());
    return out.read();
  }

  template <Real T>
  Matrix<double> rows_of(const FeatureMap<T>& phi, InputView x, const Functionals& sums,
                         Placement placement = {}) {
    placement.column_major = false;
    return result_of<T>(sums.rows() * sums.components(), sums.outputs() * phi.columns(), placement,
                        [&](auto out) { phi.features(x, sums, out); });
  }

  template <Real T, Real Stored>
  void check_in(const Entries& entries, const MapCase& job) {
    SCOPED_TRACE(testing::Message() << entries.shape.entries << " entries, m = " << job.frequencies
                                    << ", " << 8 * sizeof(T) << " bits");
    const double epsilon = std::numeric_limits<T>::epsilon();
    const FeatureMap<T> phi = map_for<T>(entries, job);
    const Matrix<double> points = random_points(entries.shape.points, phi.dim(), 2);
    const Placed<Stored> x(arena(), points, job.placement);
    const Placed<Stored> coefficients(arena(), entries.coefficients, job.placement);
    const Functionals sums = entries.over(coefficients.view());
    const Expected rows = entries.features(phi, points);
    EXPECT_TRUE(matches(rows_of(phi, x.view(), sums, job.placement), rows));

    const Index sides = 1 + job.placement.padding;
    const Expected c = exactly(random_points(rows.values.cols(), sides, 3));
    const Expected v = exactly(random_points(entries.lines(), sides, 4));
    const Placed<Stored> at_c(arena(), c.values, job.placement);
    const Placed<Stored> at_v(arena(), v.values, job.placement);
    EXPECT_TRUE(
        matches(result_of<T>(entries.lines(), sides, job.placement,
                             [&](auto out) { phi.apply(x.view(), sums, at_c.view(), out); }),
                product(rows, false, c, epsilon)));
    const Expected projected = product(rows, true, v, epsilon);
    EXPECT_TRUE(matches(
        result_of<T>(rows.values.cols(), sides, job.placement,
                     [&](auto out) { phi.apply_transposed(x.view(), sums, at_v.view(), out); }),
        projected));
    if (entries.lines() > 100) return;
    EXPECT_TRUE(
        matches(result_of<T>(entries.lines(), sides, job.placement,
                             [&](auto out) { phi.apply_gram(x.view(), sums, at_v.view(), out); }),
                product(rows, false, projected, epsilon)));
    const Matrix<double> gram = result_of<T>(entries.lines(), entries.lines(), job.placement,
                                             [&](auto out) { phi.gram(x.view(), sums, out); });
    EXPECT_TRUE(matches(gram, product(rows, false, transposed(rows), epsilon)));
    EXPECT_TRUE(identical(gram, gram.view().transposed()));
  }

  void check(const Entries& entries, const MapCase& job) {
    check_in<float, double>(entries, job);
    check_in<double, float>(entries, job);
  }

  static constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
};

TEST_P(Sums, OfRaggedRowsInNoOrder) {
  const Entries ragged(of_every_parity(), {6, 8, 19, 2});
  check(ragged, {12});
  check(ragged, {7, MapKind::kPhase, kDefaultWorkspaceBytes, {3, 1, true}});
  check({gradient(2), {5, 4, 9, 1, 3}}, {5, MapKind::kPair, kDefaultWorkspaceBytes, {8, 0}});
  check({gradient(2), {5, 4, 9, 2, 2}}, {4, MapKind::kPhase});
}

TEST_P(Sums, WithCoefficientsThatVaryFromPointToPoint) {
  check(Entries::consecutive(up_to_order(2, 2), 9, 1), {133, MapKind::kPair, 20'000, {1, 1}});
  check(Entries::consecutive(of_every_parity(), 70, 1, 2), {8, MapKind::kPhase});
  check(Entries::consecutive(value(2), 3, 4), {8});
  check(Entries::consecutive(gradient(9), 6, 1), {70});
}

// A GPU takes the first by cuBLAS, and the phases of the second too.
TEST_P(Sums, OfManyOperatorsInputsOrComponents) {
  check({up_to_order(20, 1), {3, 2, 7, 3}}, {6});
  check(Entries::consecutive(gradient(50), 2, 1), {3, MapKind::kPhase});
  check(Entries::consecutive(gradient(2), 1, 5, 53), {3});
}

// Rows are then cut between launches, tiles and runs of sites.
TEST_P(Sums, InASmallWorkspace) {
  check({of_every_parity(), {9, 4, 30, 1, 2}}, {70, MapKind::kPair, 500});
  check_in<double, double>({gradient(17), {4, 2, 6, 2}}, {3, MapKind::kPhase, 2000});
}

// The warps of a GPU's block then share a row.
TEST_P(Sums, OfAFewLongRows) {
  check({of_every_parity(), {6, 2, 41, 5}}, {7});
  check(Entries::consecutive(gradient(2), 2, 19), {4, MapKind::kPhase, 2000});
}

TEST_P(Sums, OfSeveralFrames) {
  Entries frames(gradient(2), {150, 150, 300, 1});
  for (Index e = 0; e < frames.shape.entries; ++e)
    frames.point[e] = static_cast<int>(frames.row[e] / 10 * 10 + e % 10);
  check_in<double, double>(frames, {4});
  check_in<float, float>(frames, {4, MapKind::kPair, 100'000});
}

TEST_P(Sums, OfARowWithMorePointsThanATableHolds) {
  Entries energy = Entries::consecutive(value(1), 3, 3000);
  energy.row.assign(9000, 1);
  energy.row[0] = energy.point[1] = 0;
  energy.row.back() = 2;
  check_in<double, double>(energy, {2, MapKind::kPair, 10 << 20});
}

TEST_P(Sums, OfNoEntriesAreZero) {
  check({gradient(2), {0, 3, 0, 2}}, {4});
  check({gradient(2), {2, 0, 0, 1, 2}}, {4});
}

TEST_P(Sums, HaveTheSameBitsInAnyOrderAndAnyWorkspace) {
  const Entries sorted = Entries::consecutive(of_every_parity(), 3, 7, 2);
  Entries reversed = Entries::consecutive(of_every_parity(), 3, 7, 2);
  std::ranges::reverse(reversed.row);
  std::ranges::reverse(reversed.point);
  reversed.coefficients = Matrix<double>::copy_of(Dense(&sorted.coefficients(20, 0), 21, 6, -6));
  const Matrix<double> x = random_points(21, 2, 2);
  const FeatureMap<float> phi = map_for<float>(sorted, {9});
  EXPECT_TRUE(
      identical(rows_of(phi, x, sorted.on_host()),
                rows_of(map_for<float>(sorted, {9, MapKind::kPair, 500}), x, reversed.on_host())));
  const Matrix<double> v = random_points(6, 1, 3);
  EXPECT_TRUE(
      identical(phi.apply_gram(x, sorted.on_host(), v), phi.apply_gram(x, reversed.on_host(), v)));
}

TEST_P(Sums, TakeIndicesInTheContextsMemory) {
  const Entries entries(gradient(2), {4, 3, 6});
  auto* pairs = static_cast<int*>(arena().allocate(Index{12} * sizeof(int)));
  std::vector<int> interleaved;
  for (Index e = 0; e < 6; ++e)
    interleaved.insert(interleaved.end(), {static_cast<int>(entries.row[e]), entries.point[5 - e]});
  arena().write(pairs, interleaved.data(), Index{12} * sizeof(int));
  const FeatureMap<double> phi = map_for<double>(entries, {4});
  const Functionals sums(phi.context(), entries.operators, entries.coefficients,
                         {.row_index = IndexView(pairs, 6, 2),
                          .point_index = IndexView(pairs + 11, 6, -2),
                          .rows = 3});
  const Matrix<double> x = random_points(4, 2, 2);
  EXPECT_TRUE(matches(rows_of(phi, x, sums), entries.features(phi, x)));
}

TEST_P(Sums, MeetOperatorsInAGramMatrixFarFromTheOrigin) {
  const Entries entries(of_every_parity(), {5, 4, 9, 2});
  const Matrix<double> x = random_points(5, 2, 2, 1e6);
  const Matrix<double> y = random_points(3, 2, 3, 1e6);
  const FeatureMap<float> phi = map_for<float>(entries, {20});
  const double epsilon = std::numeric_limits<float>::epsilon();
  const Expected expected =
      entries.summed(reference_gram(phi, x, entries.operators, y, gradient(2)), epsilon);
  const Functionals sums = entries.on_host();
  EXPECT_TRUE(
      matches(result_of<float>(8, 6, {}, [&](auto out) { phi.gram(x, sums, y, gradient(2), out); }),
              expected));
  EXPECT_TRUE(
      matches(Matrix<double>::copy_of(phi.gram(y, gradient(2), x, sums)), transposed(expected)));
  const Expected v = exactly(random_points(8, 2, 4));
  EXPECT_TRUE(matches(
      result_of<float>(6, 2, {},
                       [&](auto out) { phi.apply_gram(y, gradient(2), x, sums, v.values, out); }),
      product(expected, true, v, epsilon)));
}

TEST_P(Sums, OfTheExactKernel) {
  const Kernel kernel = matern(3.5, {.lengthscale = {0.5, 2}});
  const Entries left(of_every_parity(), {7, 4, 11, 2});
  const Entries right(gradient(2), {5, 3, 8}, 2);
  const Matrix<double> x = random_points(7, 2, 3);
  const Matrix<double> y = random_points(5, 2, 4);
  const auto sums_of = [&](const Entries& rows, const Matrix<double>& at, const Entries& cols,
                           const Matrix<double>& other) {
    const Expected blocks =
        exactly(exact_gram(Context::cpu(), kernel, at, rows.operators, other, cols.operators));
    return cols.summed(transposed(rows.summed(blocks, kEpsilon)), kEpsilon).values;
  };
  const Placed<double> at_x(arena(), x);
  const Placed<float> of_x(arena(), left.coefficients);
  const Functionals sums = left.over(of_x.view());
  const Matrix<double> expected = sums_of(right, y, left, x);
  const Matrix<double> v = random_points(3, 2, 5);
  for (const Index bytes : {kDefaultWorkspaceBytes, Index{2000}}) {
    const Context on = context(bytes);
    const auto cross = [&](auto out) {
      exact_gram(on, kernel, at_x.view(), sums, y, right.on_host(), out);
    };
    EXPECT_LT(largest_difference(result_of<double>(8, 3, {1}, cross), expected), 1e-11);
    EXPECT_LT(largest_difference(result_of<float>(8, 3, {1, 0, true}, cross), expected), 1e-4);
    const auto times = [&](auto out) {
      apply_exact_gram(on, kernel, at_x.view(), sums, y, right.on_host(), v, out);
    };
    EXPECT_LT(
        largest_difference(result_of<double>(8, 2, {}, times), product(expected.view(), v.view())),
        1e-11);
  }
  const Matrix<double> square = exact_gram(context(), kernel, at_x.view(), sums);
  EXPECT_LT(largest_difference(square, sums_of(left, x, left, x)), 1e-10);
  EXPECT_TRUE(identical(square, square.view().transposed()));
  const Expected with_values = left.summed(
      exactly(exact_gram(Context::cpu(), kernel, x, left.operators, y, value(2))), kEpsilon);
  EXPECT_LT(
      largest_difference(exact_gram(context(), kernel, x, sums, y, value(2)), with_values.values),
      1e-12);
}

// Outputs are independent, so their Gram matrices add up.
TEST_P(Sums, OfTheExactKernelCoupleOutputs) {
  const Entries coupled(gradient(2), {5, 4, 12, 1, 2});
  const Matrix<double> x = random_points(5, 2, 3);
  const Expected blocks = exactly(exact_gram(Context::cpu(), gaussian(), x, gradient(2)));
  Matrix<double> expected(4, 4);
  std::fill_n(expected.data(), 16, 0.0);
  for (Index output = 0; output < 2; ++output) {
    const Matrix<double> half = Matrix<double>::copy_of(
        coupled.summed(blocks, 0).values.view().block(0, 10 * output, 4, 10).transposed());
    const Matrix<double> both = coupled.summed(exactly(half), 0).values;
    for (Index k = 0; k < 16; ++k) expected.data()[k] += both(k / 4, 4 * output + k % 4);
  }
  EXPECT_LT(largest_difference(exact_gram(context(), gaussian(), x, coupled.on_host()), expected),
            1e-13);
  const Matrix<double> v = random_points(4, 1, 5);
  EXPECT_LT(largest_difference(apply_exact_gram(context(), gaussian(), x, coupled.on_host(), v),
                               product(expected.view(), v.view())),
            1e-13);
}

TEST_P(Sums, InWeightedNormalEquations) {
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    const Entries entries(of_every_parity(), {6, 7, 19, 2, kind == MapKind::kPair ? 2 : 0});
    const FeatureMap<double> phi = map_for<double>(entries, {5, kind, 3000});
    const Matrix<double> points = random_points(6, 2, 2);
    const Matrix<double> values = random_points(7, 4, 3);
    const Matrix<double> per_row = random_points(7, kind == MapKind::kPair ? 2 : 1, 4, 1.5);
    const std::vector<double> per_component{3, 0.5};
    const Placed<double> x(arena(), points);
    const Placed<float> y(arena(), values, {1});
    const Placed<double> coefficients(arena(), entries.coefficients);
    NormalEquations sums(phi, 2, entries.blocks());
    sums.add(x.view(), entries.over(coefficients.view()), y.view(), {per_component, per_row});
    const Expected rows = entries.features(phi, points);
    Expected weighted = exactly(rows.values);
    for (Index k = 0; k < weighted.values.size(); ++k) {
      const Index line = k / weighted.values.cols();
      const double weight = per_component[line % 2] * per_row(line / 2, line % per_row.cols());
      weighted.values.data()[k] *= weight;
      weighted.tolerances.data()[k] = weight * rows.tolerances.data()[k];
    }
    EXPECT_TRUE(matches(sums.matrix(), product(weighted, true, rows, kEpsilon)));
    EXPECT_TRUE(matches(sums.right_side(),
                        product(weighted, true, exactly(Dense(values.data(), 14, 2)), kEpsilon)));
  }
}

TEST_P(Sums, NormalEquationsAreSolvedAndKept) {
  constexpr Index kDraws = 2000;
  const Entries entries(of_every_parity(), {6, 7, 19, 2, 2});
  const FeatureMap<double> phi = map_for<double>(entries, {5, MapKind::kPair, 3000});
  const Placed<double> coefficients(arena(), entries.coefficients);
  const Placed<double> x(arena(), random_points(6, 2, 2));
  NormalEquations sums(phi, 1, entries.blocks());
  sums.add(x.view(), entries.over(coefficients.view()), random_points(7, 2, 3));
  EXPECT_THROW(std::ignore = sums.solve(-1), InvalidArgument);
  EXPECT_THROW(std::ignore = sums.solve(0), NumericalError);  // 14 rows leave 20 columns open
  const Matrix<double> theta = sums.solve(0.5, kDraws, 1);
  Matrix<double> matrix = sums.matrix();
  for (Index k = 0; k < matrix.rows(); ++k) matrix(k, k) += 0.5;
  const Matrix<double> image = product(matrix.view(), theta.view());
  const Matrix<double> right = sums.right_side();
  // The mean of A t t' over the draws t is the identity.
  for (Index k = 0; k < matrix.rows(); ++k) {
    EXPECT_NEAR(image(k, 0), right(k, 0), 1e-9);
    double mean = 0;
    for (Index s = 1; s <= kDraws; ++s) mean += image(k, s) * theta(k, s) / kDraws;
    EXPECT_NEAR(mean, 1, 0.5);
  }
}

TEST_P(Sums, ArePredicted) {
  const Matrix<double> known = random_points(6, 2, 5, 3);
  const Matrix<double> x = random_points(5, 2, 2, 3);
  const Placed<double> at(arena(), x);
  for (const Method method : {Method::kExact, Method::kFeatures}) {
    const Model model = fit(context(4000), gaussian({.lengthscale = 1}),
                            {{known, value(2), random_points(6, 2, 6), {0.1}}},
                            {.frequencies = 6,
                             .amplitude = 1,
                             .validation_share = 0,
                             .method = method,
                             .trend = Trend::kLinear});
    const Matrix<double> at_points = model.predict(x, of_every_parity());
    for (const Index outputs : {0, 2}) {
      const Entries entries(of_every_parity(), {5, 4, 11, 3, outputs});
      const Matrix<double> by_output =
          entries.summed(exactly(Dense(at_points.data(), 15, 2)), 0).values;
      Matrix<double> expected(4, outputs == 0 ? 6 : 3);
      for (Index k = 0; k < expected.size(); ++k)
        expected.data()[k] = outputs == 0 ? by_output.data()[k] : by_output(k, 0) + by_output(k, 3);
      const auto predict = [&](auto out) { model.predict(at.view(), entries.on_host(), out); };
      EXPECT_LT(largest_difference(result_of<double>(4, expected.cols(), {2}, predict), expected),
                1e-11);
    }
  }
}

TEST_P(Sums, NameACoefficientThatIsNotFinite) {
  Entries entries(gradient(2), {4, 3, 6, 2});
  const Matrix<double> x = random_points(4, 2, 2);
  const FeatureMap<float> phi = map_for<float>(entries, {4});
  entries.coefficients(4, 3) = 1e39;
  EXPECT_TRUE(refuses("entry 4, component 1 and operator 1 is 1e+39, which is not finite in f32",
                      [&] { std::ignore = phi.features(x, entries.on_host()); }));
  entries.coefficients(4, 3) = NAN;
  EXPECT_TRUE(refuses("entry 4, component 1 and operator 1 is nan", [&] {
    std::ignore = phi.apply(x, entries.on_host(), random_points(8, 1, 1));
  }));
}

DRFF_RUN_ON_EVERY_TARGET(Sums);

}  // namespace
}  // namespace drff::test
