// What a simulation takes from a model: its flat form, its box, and its values on a lattice.
#include "drff/evaluator.hpp"
#include "support/errors.hpp"
#include "support/every_model.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class Simulation : public OnTarget {
 protected:
  /// The kinds that are slow to fit compute on the host, and so need only one target.
  template <class Visit>
  void for_each_model(Visit&& visit) {
    const bool takes_all = context().device() == "cpu" && GetParam().name == targets()[0].name;
    for (const ModelKind& kind : every_model()) {
      SCOPED_TRACE(kind.name);
      if (kind.is_cheap || takes_all) visit(kind.make(context()));
    }
  }
};

/// N lanes at a time, where 1 is what a GPU takes.
template <class T, int N>
Matrix<double> evaluated(const Model& model, const Matrix<double>& x) {
  const std::vector<T> array = model.flatten<T>();
  Matrix<double> found(x.rows(), 6);
  for (Index i = 0; i < x.rows(); ++i) {
    const T point[] = {static_cast<T>(x(i, 0)), static_cast<T>(x(i, 1))};
    const detail::FlatSum<T, 2, 2, true, N> sum(array.data(), point);
    for (int k = 0; k < 6; ++k) found(i, k) = sum.sums[k / 2][k % 2];
    T values[2];
    Evaluator<T, 2, 2>(array.data())(point, values);
    EXPECT_NEAR(values[1], found(i, 1), sizeof(T) == 4 ? 1e-4 : 1e-12);
  }
  return found;
}

TEST_P(Simulation, TheEvaluatorGivesWhatPredictDoes) {
  for_each_model([](const Model& model) {
    const bool is_near_five = model.box()(0, 0) > 3;
    Matrix<double> x = random_points(9, 2, 7, is_near_five ? 5 : 0);
    x(0, 0) += 2;  // beyond a grid's extent
    for (Index c = 0; c < 2; ++c) x(1, c) = SmoothTable(1, value(2)).x(0, c);
    for (Index k = 0; k < x.size(); ++k) x.data()[k] = static_cast<float>(x.data()[k]);
    const Matrix<double> expected = model.predict(x, up_to_order(2, 1));
    double size = 0;
    for (Index k = 0; k < expected.size(); ++k) size = std::hypot(size, expected.data()[k]);
    EXPECT_LT(largest_difference(evaluated<double, 1>(model, x), expected), 1e-10);
    EXPECT_LT(largest_difference(evaluated<double, 2>(model, x), expected), 1e-10);
    EXPECT_LT(largest_difference(evaluated<float, 1>(model, x), expected), 2e-5 * size);
    EXPECT_LT(largest_difference(evaluated<float, 4>(model, x), expected), 2e-5 * size);
  });
}

TEST_P(Simulation, ALatticeGivesWhatItsPointsDo) {
  const OperatorSet operators{value(2), gradient(2)[1]};
  for_each_model([&](const Model& model) {
    const Matrix<double> first = random_points(9, 1, 1, 5.5);
    const Matrix<double> second = random_points(8, 1, 2, 5);
    Matrix<double> x(72, 2);
    for (Index i = 0; i < x.rows(); ++i) {
      x(i, 0) = first(i / 8, 0);
      x(i, 1) = second(i % 8, 0);
    }
    const Placed<double> out(arena(), 72, 4, {.padding = 1});
    model.predict_lattice({Placed<double>(arena(), first).view(), second.view().transposed()},
                          operators, out.view());
    EXPECT_LT(largest_difference(out.read(), model.predict(x, operators)), 1e-11);
  });
}

TEST_P(Simulation, ALatticeInSmallTilesIsTheSame) {
  const Model field = sample_prior(context(), gaussian(), 3, 2, {.frequencies = 16});
  const std::array axes{random_points(5, 1, 1), random_points(13, 1, 2), random_points(21, 1, 3)};
  Matrix<double> x(5 * 13 * 21, 3);
  for (Index i = 0; i < x.rows(); ++i) {
    x(i, 0) = axes[0](i / (13 * 21), 0);
    x(i, 1) = axes[1](i / 21 % 13, 0);
    x(i, 2) = axes[2](i % 21, 0);
  }
  for (const Index workspace : {Index{16} << 10, Index{128} << 10}) {
    EXPECT_LT(
        largest_difference(
            field.on(context(workspace)).predict_lattice({axes[0], axes[1], axes[2]}, value(3)),
            field.predict(x, value(3))),
        1e-13);
  }
  EXPECT_EQ(field.predict_lattice({axes[0], {}, axes[2]}, value(3)).rows(), 0);
  EXPECT_TRUE(refuses("2 axes, but the model has 3 inputs", [&] {
    std::ignore = field.predict_lattice({axes[0], axes[1]}, value(3));
  }));
  EXPECT_TRUE(refuses("axis 1 of the lattice", [&] {
    std::ignore = field.predict_lattice({axes[0], matrix_of({{NAN}}), axes[2]}, value(3));
  }));
}

// The values are those of the CPU back end, where the statistics of fields are tested.
TEST_P(Simulation, ASeedGivesOneFieldOnEveryBackEnd) {
  const FieldOptions options{.frequencies = 24, .seed = 5, .divergence_free = true};
  const Kernel kernel = matern(2.5) * sinc() + gaussian();
  const Matrix<double> x = random_points(4, 3, 1);
  const Matrix<double> two = sample_prior(context(), kernel, 3, 2, options).predict(x, value(3));
  EXPECT_LT(
      largest_difference(Matrix<double>::copy_of(Dense(two.data(), 4, 3, 6, 2)),
                         sample_prior(Context::cpu(), kernel, 3, 1, options).predict(x, value(3))),
      1e-12);
}

DRFF_RUN_ON_EVERY_TARGET(Simulation);

}  // namespace
}  // namespace drff::test
