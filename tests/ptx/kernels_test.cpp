// Every kernel that nvcc built, under the real libdrff_cuda.so, against the CPU back end.
// bench/study gpu_report prints the properties that these record.
#include <gtest/gtest.h>

#include <cmath>

#include "backend/tables.hpp"
#include "ptx/launcher.hpp"
#include "support/descent_case.hpp"
#include "support/entries.hpp"
#include "support/errors.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

class PtxKernels : public testing::Test {
 protected:
  static void TearDownTestSuite() {
    const testing::TestSuite& suite = *testing::UnitTest::GetInstance()->current_test_suite();
    if (suite.test_to_run_count() < suite.total_test_count() || !ptx::has_ptx()) return;
    RecordProperty("kernels", std::to_string(ptx::usage().size()));
    for (const auto& [name, used] : ptx::usage())
      EXPECT_GT(used.launches, 0) << "no test ran " << name;
  }

  void SetUp() override {
    if (!ptx::has_ptx()) GTEST_SKIP() << "CMAKE_CUDA_ARCHITECTURES names no virtual architecture";
  }

  /// `compute(context)` gives the same on both back ends, relative to its largest entry.
  template <class Compute>
  static testing::AssertionResult agree(double tolerance, const Compute& compute,
                                        CudaOptions options = {}) {
    options.pool_memory = false;  // so that an overrun is seen
    const Matrix<double> expected = Matrix<double>::copy_of(compute(Context::cpu()));
    double size = 0;
    for (Index k = 0; k < expected.size(); ++k) size = std::max(size, std::abs(expected.data()[k]));
    const double difference =
        largest_difference(Matrix<double>::copy_of(compute(Context::cuda(options))), expected);
    if (size > 0 && difference <= tolerance * size) return testing::AssertionSuccess();
    return testing::AssertionFailure() << "off by " << difference << " of " << size;
  }

  template <Real T>
  static constexpr double kRounding = 200 * std::numeric_limits<T>::epsilon();

  template <Real T>
  static void check_maps(Index dim, Index frequencies, MapKind kind, const CudaOptions& options) {
    SCOPED_TRACE(testing::Message()
                 << "d = " << dim << ", m = " << frequencies << ", " << 8 * sizeof(T) << " bits");
    const Matrix<double> x = random_points(dim > 3 ? 3 : 35, dim, 1);
    const OperatorSet operators =
        dim > 3 ? OperatorSet(laplace_operator(dim)) : up_to_order(dim, 1);
    const auto map = [&](const Context& on) {
      return FeatureMap<T>(on, matern(3.5, {.lengthscale = std::sqrt(dim)}),
                           {dim, frequencies, 3, kind});
    };
    EXPECT_TRUE(agree(
        kRounding<T>, [&](const Context& on) { return map(on).features(x, operators); }, options));
    EXPECT_TRUE(agree(
        kRounding<T>, [&](const Context& on) { return map(on).gram(x, operators); }, options));
    for (const Index columns : {2, 25}) {
      const Matrix<double> v = random_points(x.rows() * operators.size(), columns, 2);
      EXPECT_TRUE(agree(
          kRounding<T>, [&](const Context& on) { return map(on).apply_gram(x, operators, v); },
          options));
    }
  }

  template <Real T>
  static void check_functionals(const Entries& entries, Index frequencies, MapKind kind) {
    const Index dim = entries.operators.dim();
    const Matrix<double> x = random_points(entries.shape.points, dim, 1);
    const Matrix<double> v = random_points(entries.lines(), 1, 2);
    const auto map = [&](const Context& on) {
      return FeatureMap<T>(on, gaussian({.lengthscale = std::sqrt(dim)}),
                           {dim, frequencies, 3, kind});
    };
    EXPECT_TRUE(agree(kRounding<T>,
                      [&](const Context& on) { return map(on).features(x, entries.on_host()); }));
    EXPECT_TRUE(agree(kRounding<T>, [&](const Context& on) {
      return map(on).apply_gram(x, entries.on_host(), v);
    }));
  }

  static ptx::Usage usage_of(std::string_view part_of_name) {
    ptx::Usage total;
    for (const auto& [name, used] : ptx::usage()) {
      if (name.find(part_of_name) == std::string::npos) continue;
      total = {0, total.serial_instructions + used.serial_instructions, total.loads + used.loads,
               total.multiply_adds + used.multiply_adds};
    }
    return total;
  }

  /// Of sin(2 x_0 + x_1), with a little noise.
  static Matrix<double> observations_at(const Matrix<double>& x) {
    Matrix<double> y = random_points(x.rows(), 3, 2);
    for (Index i = 0; i < x.rows(); ++i) {
      const double phase = 2 * x(i, 0) + x(i, 1);
      y(i, 0) = y(i, 0) / 20 + std::sin(phase);
      y(i, 1) = y(i, 1) / 20 + 2 * std::cos(phase);
      y(i, 2) = y(i, 2) / 20 + std::cos(phase);
    }
    return y;
  }

  const OperatorSet slopes = up_to_order(2, 1);
  const Matrix<double> points = random_points(9, 2, 1);
  const Matrix<double> values = observations_at(points);
};

TEST_F(PtxKernels, DrawTheBitsOfTheCpu) {
  for (const char* kernel :
       {"gaussian", "matern(nu=0.7)", "laplacian", "cauchy*gaussian+2*matern(nu=2.5)",
        "spectrum:weibull(shape=1.5,scale=2)"}) {
    for (const Sampler sampler : {Sampler::kIid, Sampler::kSobol, Sampler::kBest}) {
      EXPECT_TRUE(agree(0, [&](const Context& on) {
        const FeatureMap<double> phi(on, parse_kernel(kernel),
                                     {3, 20, 77, MapKind::kPair, sampler});
        return Matrix<double>::copy_of(phi.frequencies());
      })) << kernel;
    }
  }
}

// The second difference of d^k grows as d^(k - 2), and has none of the terms of lower order.
TEST_F(PtxKernels, AThreadOfTheOrthogonalDrawTakesQuadraticallyManySteps) {
  const auto steps_at = [](Index dim) {
    const std::int64_t before = usage_of("Draws").serial_instructions;
    EXPECT_TRUE(agree(0, [&](const Context& on) {
      const FeatureMap<double> phi(on, matern(2.5),
                                   {dim, dim + 3, 5, MapKind::kPair, Sampler::kOrthogonal});
      return Matrix<double>::copy_of(phi.frequencies());
    }));
    return static_cast<double>(usage_of("Draws").serial_instructions - before);
  };
  const std::array steps{steps_at(64), steps_at(128), steps_at(192), steps_at(256)};
  const auto curvature = [&](int at) { return steps[at - 1] - 2 * steps[at] + steps[at + 1]; };
  const double exponent = 2 + std::log(curvature(2) / curvature(1)) / std::log(192.0 / 128);
  RecordProperty("exponent", std::to_string(exponent));
  EXPECT_LT(exponent, 2.1);
}

TEST_F(PtxKernels, FeaturesGramMatricesAndProducts) {
  const auto in_both = [](auto... arguments) {
    check_maps<float>(arguments...);
    check_maps<double>(arguments...);
  };
  in_both(2, 37, MapKind::kPair,
          CudaOptions{.gram_method = GramMethod::kPairwise, .points_per_draw = 0});
  in_both(3, 136, MapKind::kPhase, CudaOptions{});
  in_both(48, 8, MapKind::kPair, CudaOptions{.gram_method = GramMethod::kDense});
  in_both(50, 5, MapKind::kPhase, CudaOptions{});
}

TEST_F(PtxKernels, FusedProductsOfEveryWidth) {
  const auto check = [&]<class T>(T) {
    for (const Index columns : {1, 2, 4, 5, 10, 11, 21}) {
      const Matrix<double> v = random_points(points.rows(), columns, 2);
      EXPECT_TRUE(agree(kRounding<T>, [&](const Context& on) {
        return FeatureMap<T>(on, gaussian(), {2, 11}).apply_gram(points, value(2), v);
      })) << columns;
    }
  };
  check(0.0F);
  check(0.0);
}

TEST_F(PtxKernels, HadamardTransforms) {
  const auto check = [&]<class T>(T, Index dim, Index m) {
    const Matrix<double> x = random_points(2, dim, 1);
    const Matrix<double> v = random_points(2 * (1 + dim), 1, 2);
    const auto map = [&](const Context& on) {
      return FeatureMap<T>(on, gaussian({.lengthscale = std::sqrt(dim)}),
                           {dim, m, 3, MapKind::kPair, Sampler::kHadamard});
    };
    EXPECT_TRUE(
        agree(kRounding<T>, [&](const Context& on) { return map(on).features(x, value(dim)); }));
    EXPECT_TRUE(agree(kRounding<T>, [&](const Context& on) {
      return map(on).apply_gram(x, up_to_order(dim, 1), v);
    }));
  };
  check(0.0F, 200, 450);
  check(0.0, 520, 300);
}

TEST_F(PtxKernels, ExpansionsWithLongGradients) {
  const Matrix<double> x = random_points(5, 6, 1);
  const Matrix<double> y = random_points(5, 7, 2);
  EXPECT_TRUE(agree(1e-6,
                    [&](const Context& on) {
                      return fit(on, gaussian({.lengthscale = 2}),
                                 {{x, up_to_order(6, 1), y, {0.3}}},
                                 {.amplitude = 1,
                                  .validation_share = 0,
                                  .solver = Solver::kCg,
                                  .posterior = false,
                                  .method = Method::kExact})
                          .predict(x, gradient(6));
                    },
                    {.mixed_precision = true}));
}

// The phases are exact, so only libdevice's reduction of large ones is compared.
TEST_F(PtxKernels, LargePhases) {
  const Matrix<double> w = matrix_of({{1}, {0x1p20}, {0x1p45}, {-0x1p70}});
  const Matrix<double> x = matrix_of({{1}, {3}, {-11}});
  EXPECT_TRUE(agree(
      4e-16, [&](const Context& on) { return FeatureMap<double>(on, w).features(x, value(1)); }));
  EXPECT_TRUE(agree(
      3e-7, [&](const Context& on) { return FeatureMap<float>(on, w).features(x, value(1)); }));
}

TEST_F(PtxKernels, AFusedProductMultipliesFarMoreThanItLoads) {
  const Matrix<double> x = random_points(256, 8, 1);
  const FeatureMap<float> phi(Context::cuda(), gaussian(), {8, 128});
  const ptx::Usage before = usage_of("fourier_sums");
  std::ignore = phi.apply_gram(x, up_to_order(8, 1), random_points(x.rows() * 9, 1, 2));
  const ptx::Usage after = usage_of("fourier_sums");
  const double ratio = static_cast<double>(after.multiply_adds - before.multiply_adds) /
                       static_cast<double>(after.loads - before.loads);
  RecordProperty("multiply_adds_per_load", std::to_string(ratio));
  EXPECT_GT(ratio, 6);
}

TEST_F(PtxKernels, ExactGramMatricesAndProducts) {
  const OperatorSet operators = up_to_order(2, 2);
  const Matrix<double> v = random_points(points.rows() * operators.size(), 2, 3);
  for (const Kernel& kernel : {gaussian(), matern(4.5), rational_quadratic(2)}) {
    EXPECT_TRUE(agree(kRounding<double>, [&](const Context& on) {
      return exact_gram<double>(on, kernel, points, operators);
    }));
    EXPECT_TRUE(agree(kRounding<float>, [&](const Context& on) {
      return exact_gram<float>(on, kernel, points, operators);
    }));
    EXPECT_TRUE(agree(kRounding<double>, [&](const Context& on) {
      return apply_exact_gram(on, kernel, points, operators, v);
    }));
  }
}

TEST_F(PtxKernels, ABadPointInDeviceMemoryIsNamed) {
  const Context context = Context::cuda({.check_device_points = true});
  Matrix<double> x = random_points(5, 2, 1);
  x(3, 1) = HUGE_VAL;
  const detail::Array placed = context.backend()->algebra().copy_of(x);
  const FeatureMap<double> phi(context, gaussian(), {2, 4});
  EXPECT_TRUE(refuses("x(3, 1) is inf", [&] { std::ignore = phi.features(placed, value(2)); }));
}

TEST_F(PtxKernels, ATunedExactFitWithATrendAndAGap) {
  Matrix<double> y = Matrix<double>::copy_of(values);
  y(2, 1) = NAN;
  EXPECT_TRUE(agree(1e-6, [&](const Context& on) {
    const Model model = fit(on, matern(2.5), {{points, slopes, y}},
                            {.validation_share = 0, .trend = Trend::kLinear});
    Matrix<double> both(points.rows(), 6);
    model.predict(points, slopes, both.view().block(0, 0, points.rows(), 3));
    model.standard_deviation(points, slopes, both.view().block(0, 3, points.rows(), 3));
    return both;
  }));
}

TEST_F(PtxKernels, ATunedSumBehindAWarp) {
  const Matrix<double> x = random_points(4, 1, 1);
  const Matrix<double> y = random_points(4, 2, 2, 3);
  const Kernel sum = parse_kernel("linear(gaussian,matrix=[[1,2]])+matern(nu=2.5,lengthscale=1)");
  EXPECT_TRUE(agree(1e-4, [&](const Context& on) {
    return fit(on, sum, {{x, up_to_order(1, 1), y, {0.3}}},
               {.amplitude = 1, .periods = 3, .log_output = true})
        .predict(x, up_to_order(1, 1));
  }));
}

TEST_F(PtxKernels, SolversInMixedPrecision) {
  const Kernel kernel = matern(2.5, {.lengthscale = 1});
  for (const Method method : {Method::kFeatures, Method::kExact}) {
    EXPECT_TRUE(agree(1e-6,
                      [&](const Context& on) {
                        return fit(on, kernel, {{points, slopes, values, {0.3}}},
                                   {.frequencies = 8,
                                    .amplitude = 1,
                                    .validation_share = 0,
                                    .solver = Solver::kCg,
                                    .preconditioner_frequencies = 4,
                                    .posterior = false,
                                    .method = method})
                            .predict(points, slopes);
                      },
                      {.mixed_precision = true}));
  }
}

TEST_F(PtxKernels, UpdatesGridsAndDensities) {
  const auto on_features = [&](const Context& on, Sampler sampler) {
    return fit(on, gaussian({.lengthscale = 1}), {{points, slopes, values}},
               {.frequencies = 18, .sampler = sampler, .ridge = 0.01});
  };
  EXPECT_TRUE(agree(1e-8, [&](const Context& on) {
    return on_features(on, Sampler::kIid)
        .update({{points, value(2), values.view().block(0, 0, points.rows(), 1)}})
        .standard_deviation(points, slopes);
  }));
  EXPECT_TRUE(agree(1e-8, [&](const Context& on) {
    return on_features(on, Sampler::kGrid).predict(points, slopes);
  }));
  EXPECT_TRUE(agree(1e-10, [&](const Context& on) {
    return fit_density(FeatureMap<double>(on, gaussian(), {2, 6}), points, {}, {.ridge = 1})
        .predict(points, slopes);
  }));
}

TEST_F(PtxKernels, Functionals) {
  const auto in_both = [](const Entries& entries, Index frequencies, MapKind kind) {
    check_functionals<float>(entries, frequencies, kind);
    check_functionals<double>(entries, frequencies, kind);
  };
  in_both(Entries::consecutive(of_every_parity(), 9, 1), 8, MapKind::kPair);
  in_both(Entries::consecutive(of_every_parity(), 2, 3), 8, MapKind::kPair);
  in_both({of_every_parity(), {5, 2, 150, 2, 2}}, 7, MapKind::kPhase);
  in_both({up_to_order(17, 1), {3, 2, 5, 3}}, 4, MapKind::kPair);
}

TEST_F(PtxKernels, StepsOfDescent) {
  DescentCase given;
  given.add_block(up_to_order(2, 1), 9);
  given.add_block(value(2), 3, 2);
  given.add_member(5);
  EXPECT_TRUE(agree(kRounding<float>, [&](const Context& on) {
    const detail::Vector by_frequencies =
        given.after(on, {0, 0, 0}, detail::kGradient)[0].frequencies;
    return Matrix<double>::copy_of(MatrixView<const double>(by_frequencies.data(), 5, 2));
  }));
}

}  // namespace
}  // namespace drff::test
