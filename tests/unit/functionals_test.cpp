// What functionals refuse, and the CPU's paths for large ones.
#include "support/entries.hpp"
#include "support/errors.hpp"

namespace drff::test {
namespace {

using Numbers = std::vector<Index>;

class FunctionalsInput : public testing::Test {
 protected:
  [[nodiscard]] testing::AssertionResult is_refused(std::string_view cause,
                                                    const EntryIndices& indices) const {
    return refuses(cause, [&] {
      std::ignore = phi.features(x, Functionals(gradient(2), coefficients, indices));
    });
  }

  const FeatureMap<double> phi{Context::cpu(), gaussian(), {2, 4}};
  const Matrix<double> x = random_points(3, 2, 1);
  Matrix<double> coefficients = random_points(3, 2, 2);
};

TEST_F(FunctionalsInput, AnIndexOutOfRangeNamesItsEntry) {
  EXPECT_TRUE(is_refused("row_index of entry 1 is -1, but indices start at 0",
                         {.row_index = Numbers{0, -1, 1}}));
  EXPECT_TRUE(is_refused("row_index of entry 2 is 2, out of range for 2 rows",
                         {.row_index = Numbers{0, 1, 2}, .rows = 2}));
  EXPECT_TRUE(is_refused("point_index of entry 1 is 3, but x has 3 points",
                         {.point_index = Numbers{0, 3, 1}}));
  EXPECT_TRUE(is_refused("output_index of entry 0 is 2, out of range for 2 outputs",
                         {.output_index = Numbers{2, 0, 1}, .outputs = 2}));
  EXPECT_TRUE(is_refused("point_index of entry 3 is 0, but indices start at 1",
                         {.point_index = Numbers{1, 2, 0}, .first_index = 1}));
  for (const Index wild : {Index{1} << 50, std::numeric_limits<Index>::max()})
    EXPECT_TRUE(is_refused("row_index of entry 2 is", {.row_index = Numbers{0, 1, wild}}));
  EXPECT_TRUE(is_refused("memory", {.rows = Index{1} << 60}));
  EXPECT_TRUE(is_refused("cannot be -1 rows", {.rows = -1}));
}

TEST_F(FunctionalsInput, AWrongShapeIsNamed) {
  EXPECT_TRUE(is_refused("row_index has 2 numbers, but the coefficients have 3 entries",
                         {.row_index = Numbers{0, 1}}));
  EXPECT_TRUE(is_refused("needs an output_index", {.outputs = 2}));
  EXPECT_TRUE(refuses("shape (3, 1, 2), but must have (entries, components, 3)",
                      [&] { Functionals(up_to_order(2, 1), coefficients); }));
  const Functionals sums(gradient(2), coefficients);
  EXPECT_TRUE(refuses("must have (3, 1, 2)",
                      [&] { std::ignore = sums.with_coefficients(random_points(4, 2, 1)); }));
  EXPECT_TRUE(refuses("one for each of the 3 entries",
                      [&] { std::ignore = phi.features(random_points(4, 2, 1), sums); }));
  const Functionals coupled(gradient(2), coefficients, {.output_index = Numbers{0, 1, 0}});
  EXPECT_TRUE(refuses("the rows act on 2 outputs but the columns on 1",
                      [&] { std::ignore = phi.gram(x, coupled, x, value(2)); }));
  EXPECT_TRUE(refuses("must be (16, 1)",
                      [&] { std::ignore = phi.apply(x, coupled, random_points(8, 1, 1)); }));
  EXPECT_TRUE(
      refuses("made for 1 coupled output", [&] { NormalEquations(phi, 0).add(x, coupled); }));
  const Model model = fit(phi, {{x, value(2), random_points(3, 1, 3)}}, {.ridge = 1});
  EXPECT_TRUE(refuses("act on 2 outputs, but the model has 1",
                      [&] { std::ignore = model.predict(x, coupled); }));
}

TEST_F(FunctionalsInput, EveryCallReadsTheCoefficientsAnew) {
  const Functionals sums(gradient(2), coefficients);
  const Model model = fit(phi, {{x, value(2), random_points(3, 1, 3)}}, {.ridge = 1});
  NormalEquations equations(phi, 0);
  equations.add(x, sums);
  const Matrix<double> before = equations.matrix();
  coefficients(1, 1) = HUGE_VAL;
  const Matrix<double> v = random_points(3, 1, 3);
  for (const auto& call : std::initializer_list<std::function<void()>>{
           [&] { std::ignore = phi.gram(x, value(2), x, sums); },
           [&] { std::ignore = phi.apply_transposed(x, sums, v); },
           [&] { std::ignore = exact_gram(phi.context(), gaussian(), x, sums); },
           [&] { std::ignore = apply_exact_gram(phi.context(), gaussian(), x, sums, v); },
           [&] { std::ignore = model.predict(x, sums); }, [&] { equations.add(x, sums); }})
    EXPECT_TRUE(refuses("entry 1, component 0 and operator 1 is inf", call));
  EXPECT_TRUE(identical(equations.matrix(), before));
}

// A product looks at only a few before it starts.
TEST_F(FunctionalsInput, AProductNamesABadCoefficientAmongMany) {
  Entries entries(gradient(2), {3, 4, 100});
  const Model model = fit(phi, {{x, value(2), random_points(3, 1, 3)}}, {.ridge = 1});
  const Functionals sums = entries.on_host();
  Matrix<double> zeros(8, 1);
  std::fill_n(zeros.data(), 8, 0.0);
  entries.coefficients(99, 0) = -HUGE_VAL;
  EXPECT_TRUE(refuses("entry 99,", [&] { std::ignore = phi.apply(x, sums, zeros); }));
  EXPECT_TRUE(refuses("entry 99,", [&] {
    std::ignore = phi.apply_transposed(x, sums, zeros.view().slice_rows(0, 4));
  }));
  EXPECT_TRUE(refuses("entry 99,", [&] { std::ignore = model.predict(x, sums); }));
}

// Lengths in metres of an atom, where the coefficients bring the operators back into range or not.
TEST(FunctionalsUnits, GiveTheRescaledResultOrAMessage) {
  const Entries entries(hessian(2), {5, 3, 19, 2});
  const Matrix<double> x = random_points(5, 2, 1);
  const auto scaled = [](const Matrix<double>& numbers, int exponent) {
    Matrix<double> copy = Matrix<double>::copy_of(numbers);
    for (Index k = 0; k < copy.size(); ++k) copy.data()[k] = std::ldexp(copy.data()[k], exponent);
    return copy;
  };
  const auto results = [&](int length, int factor, int which) {
    const FeatureMap<float> phi(Context::cpu(), gaussian({.lengthscale = std::ldexp(1, length)}),
                                {2, 8});
    const Matrix<double> coefficients = scaled(entries.coefficients, factor);
    const Matrix<double> at = scaled(x, length);
    const Functionals sums = entries.over(coefficients);
    const Matrix<double> v = random_points(which == 1 ? 16 : 6, 1, 2);
    const Matrix<float> result = which == 0   ? phi.features(at, sums)
                                 : which == 1 ? phi.apply(at, sums, v)
                                 : which == 2 ? phi.apply_transposed(at, sums, v)
                                 : which == 3 ? phi.apply_gram(at, sums, v)
                                              : phi.gram(at, sums);
    return scaled(Matrix<double>::copy_of(result), (which < 3 ? 1 : 2) * (2 * length - factor));
  };
  for (int which = 0; which < 5; ++which) {
    const Matrix<double> expected = results(0, 0, which);
    EXPECT_LT(largest_difference(results(-33, -66, which), expected), 1e-5) << which;
    for (int length = -75; length <= 75; length += 5) {
      for (int factor = -160; factor <= 160; factor += 8) {
        try {
          EXPECT_LT(largest_difference(results(length, factor, which), expected), 1e-4)
              << which << " with lengths of 2^" << length << " and coefficients of 2^" << factor;
        } catch (const InvalidArgument& error) {
          EXPECT_TRUE(contains(error.what(), "f32"));
        }
      }
    }
  }
}

// Above 16 MiB the rows are streamed, and these do not start on cache lines.
TEST(LargeFunctionals, StreamedRowsHaveTheBitsOfSmallOnes) {
  for (const Index each : {1, 2}) {
    const Entries entries = Entries::consecutive(of_every_parity(), 2100, each);
    const Matrix<double> x = random_points(2100 * each, 2, 2);
    const FeatureMap<float> phi(Context::cpu({.threads = 3}), gaussian(), {2, 1021});
    const Matrix<float> all = phi.features(x, entries.on_host());
    const Entries few = Entries::consecutive(of_every_parity(), 70, each);
    const Matrix<double> first = Matrix<double>::copy_of(x.view().slice_rows(0, 70 * each));
    const Matrix<float> some = phi.features(first, few.on_host());
    EXPECT_TRUE(identical(all.view().slice_rows(0, 70), some));
    EXPECT_TRUE(matches(Matrix<double>::copy_of(some), few.features(phi, first)));
  }
}

// Beyond its range, the fast sine hands a phase to libm.
TEST(LargeFunctionals, PhasesOfAnySize) {
  for (const Index dim : {2, 11}) {
    for (const Index each : {1, 2}) {
      const Entries entries = Entries::consecutive(up_to_order(dim, 1), 6, each, 2);
      Matrix<double> x = random_points(6 * each, dim, 2);
      std::fill_n(&x(1, 0), dim, 0.0);
      x(1, 0) = 0x1p50;  // whose products are exact
      const FeatureMap<double> phi(Context::cpu(), gaussian(), {dim, 40});
      const Matrix<double> expected =
          entries.summed(exactly(phi.features(x, entries.operators)), 0).values;
      EXPECT_LT(largest_difference(phi.features(x, entries.on_host()), expected), 1e-14);
    }
  }
}

// No batch of points ends by itself, so each is cut when it is full.
TEST(LargeFunctionals, PointsThatEveryRowMayNeed) {
  const Entries entries(gradient(2), {9000, 700, 20'000, 1, 2});
  const Matrix<double> x = random_points(9000, 2, 2);
  const FeatureMap<double> phi(Context::cpu({3, 100'000}), gaussian(), {2, 3});
  const Expected rows = entries.features(phi, x);
  EXPECT_TRUE(matches(phi.features(x, entries.on_host()), rows));
  const Expected c = exactly(random_points(12, 1, 3));
  const double epsilon = std::numeric_limits<double>::epsilon();
  EXPECT_TRUE(matches(phi.apply(x, entries.on_host(), c.values), product(rows, false, c, epsilon)));
  NormalEquations sums(phi, 0, 2);
  sums.add(x, entries.on_host());
  EXPECT_TRUE(matches(sums.matrix(), product(rows, true, rows, epsilon)));
}

}  // namespace
}  // namespace drff::test
