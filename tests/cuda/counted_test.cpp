// What whole fits ask of the runtime. bench/study gpu_report prints the properties that these
// record.
#include <array>
#include <cmath>

#include "cuda/rig_test.hpp"
#include "support/dense.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

class Counted : public RigTest {
 protected:
  Counted() { rig::profiled_ranges().clear(); }

  /// sum_c sin(2 x_c + x_0) and its gradient, with a little noise.
  static Matrix<double> observations_at(const Matrix<double>& x) {
    Matrix<double> y = random_points(x.rows(), 1 + x.cols(), 2);
    for (Index k = 0; k < y.size(); ++k) y.data()[k] *= 0.05;
    for (Index i = 0; i < x.rows(); ++i) {
      for (Index c = 0; c < x.cols(); ++c) {
        const double phase = 2 * x(i, c) + x(i, 0);
        y(i, 0) += std::sin(phase);
        y(i, 1) += std::cos(phase);
        y(i, 1 + c) += 2 * std::cos(phase);
      }
    }
    return y;
  }

  /// How often a range of this name was opened, at any depth.
  static std::int64_t ranges_named(const std::string& name) {
    std::int64_t count = 0;
    for (const auto& [path, opened] : rig::profiled_ranges())
      count += ('/' + path).ends_with('/' + name) ? opened : 0;
    return count;
  }

  /// The context's own start counts too.
  static void check_tuned_fit(Index points, const FitOptions& options) {
    const Matrix<double> x = random_points(points, 3, 1);
    const rig::Counters& counted = rig::count_from_now();
    const Model model = fit(Context::cuda(), {{x, up_to_order(3, 1), observations_at(x)}}, options);
    const std::int64_t evaluations = ranges_named("likelihood");
    RecordProperty("allocations", std::to_string(counted.allocations));
    RecordProperty("evaluations", std::to_string(evaluations));
    RecordProperty("waits", std::to_string(counted.host_waits));
    EXPECT_LT(model.summary().series.at(0).validation_relative.at(0), 0.3);
    EXPECT_LE(counted.allocations, 50);
    EXPECT_LE(counted.host_waits, 2 * evaluations + 20);
    EXPECT_EQ(counted.device_stalls, 0);
  }
};

TEST_F(Counted, ExactFit) {
  check_tuned_fit(60, {});
}

TEST_F(Counted, FeatureFit) {
  check_tuned_fit(90, {.frequencies = 48});
}

TEST_F(Counted, Learning) {
  const Matrix<double> x = random_points(16, 2, 1);
  const rig::Counters& counted = rig::count_from_now();
  std::vector<std::array<std::int64_t, 3>> seen;
  const auto note = [&](const FitProgress& progress) {
    if (progress.stage == "learning")
      seen.push_back({progress.step, counted.host_waits, counted.launches});
  };
  std::ignore = fit(FeatureMap<double>(Context::cuda(), gaussian(), {2, 8}),
                    {{x, up_to_order(2, 1), observations_at(x)}},
                    {.ridge = 1, .progress = note, .method = Method::kLearned});
  ASSERT_GE(seen.size(), 2);
  const std::int64_t steps = seen.back()[0] - seen[0][0];
  const std::int64_t waits = seen.back()[1] - seen[0][1];
  RecordProperty("steps", std::to_string(steps));
  RecordProperty("waits", std::to_string(waits));
  EXPECT_LE(100 * waits, steps);
  EXPECT_EQ(seen.back()[2] - seen[0][2], 2 * steps);
}

TEST_F(Counted, KernelIteration) {
  for (const Index points : {250, 500}) {
    const Matrix<double> x = random_points(points, 3, 1);
    const rig::Counters& counted = rig::count_from_now();
    std::vector<std::int64_t> seen;
    const auto note = [&](const FitProgress& progress) {
      if (progress.stage == "solving") seen.push_back(counted.launches + counted.gemms);
    };
    std::ignore = fit(Context::cuda(), matern(2.5, {.lengthscale = 1}),
                      {{x, up_to_order(3, 1), observations_at(x), {0.05}}},
                      {.amplitude = 1,
                       .validation_share = 0,
                       .solver = Solver::kCg,
                       .posterior = false,
                       .progress = note,
                       .method = Method::kExact});
    ASSERT_GE(seen.size(), 2);
    const std::int64_t launches = seen.back() - seen[seen.size() - 2];
    RecordProperty("launches", std::to_string(launches));
    EXPECT_LT(launches, 50) << points;
  }
}

TEST_F(Counted, Factor) {
  const Matrix<double> x = random_points(100, 3, 1);
  const Matrix<double> y = observations_at(x);
  const InputView few = x.view().slice_rows(0, 2);
  for (const Method method : {Method::kExact, Method::kFeatures}) {
    constexpr Index kTriangleBytes = 8 * 400 * 401 / 2;
    const rig::Counters& counted = rig::count_from_now();
    const Model model =
        fit(Context::cuda(), gaussian({.lengthscale = 1}), {{x, up_to_order(3, 1), y, {0.05}}},
            {.frequencies = 200, .amplitude = 1, .validation_share = 0, .method = method});
    const Matrix<double> band = model.standard_deviation(few, value(3));
    const Matrix<double> beside = model.on(Context::cuda()).standard_deviation(few, value(3));
    const std::int64_t downloaded = counted.downloaded_bytes;
    EXPECT_LT(downloaded, kTriangleBytes / 4);
    const Model loaded = Model::from_bytes(Context::cpu(), model.to_bytes());
    EXPECT_GE(counted.downloaded_bytes - downloaded, kTriangleBytes);
    EXPECT_TRUE(identical(beside, band));
    for (const Model& on_cpu : {loaded, model.on(Context::cpu())})
      EXPECT_LT(largest_difference(on_cpu.standard_deviation(few, value(3)), band), 1e-9);
  }
}

TEST_F(Counted, Density) {
  const rig::Counters& counted = rig::count_from_now();
  std::ignore =
      fit_density({Context::cuda(), gaussian()}, random_points(150, 3, 1), {}, {.frequencies = 12});
  RecordProperty("choleskys", std::to_string(counted.choleskys));
  RecordProperty("batches", std::to_string(counted.cholesky_batches));
  EXPECT_EQ(counted.choleskys, 1);
  EXPECT_GT(counted.cholesky_batches, 0);
}

// The host may keep none of the table, and every iteration passes over all of it.
TEST_F(Counted, Uploads) {
  const Matrix<double> x = random_points(120'000, 3, 1);
  const Matrix<double> y = observations_at(x);
  const auto read = [&](Index first, Index count) {
    return std::vector<Observations>{
        {x.view().slice_rows(first, count), up_to_order(3, 1), y.view().slice_rows(first, count)}};
  };
  const auto uploads_with = [&](std::int64_t device_bytes, Index workspace_bytes,
                                Matrix<double>& predicted) {
    rig::settings().device_capacity = rig::counters().live_device_bytes + device_bytes;
    const rig::Counters& counted = rig::count_from_now();
    const Model model = fit_stream(Context::cuda({.workspace_bytes = workspace_bytes}),
                                   gaussian({.lengthscale = 1}),
                                   {.rows = x.rows(), .read = read, .memory_bytes = 1},
                                   {.frequencies = 4,
                                    .ridge = 1,
                                    .solver = Solver::kCg,
                                    .preconditioner_frequencies = 2,
                                    .posterior = false,
                                    .trend = Trend::kLinear});
    predicted = model.predict(x.view().slice_rows(0, 5), value(3));
    return static_cast<double>(counted.uploaded_bytes) /
           static_cast<double>(8 * (x.size() + y.size()));
  };
  Matrix<double> kept;
  Matrix<double> streamed;
  const double uploads = uploads_with(96 << 20, 16 << 20, kept);
  RecordProperty("uploads", std::to_string(uploads));
  EXPECT_LT(uploads, 1.05);
  EXPECT_GT(uploads_with(13'000'000, 2 << 20, streamed), 3) << "the table does not fit";
  EXPECT_LT(largest_difference(kept, streamed), 1e-9);
}

}  // namespace
}  // namespace drff::test
