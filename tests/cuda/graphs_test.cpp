// Capture in CUDA graphs. These run in the rig and on a real GPU.
#include "backend/backend.hpp"
#include "support/cuda_arena.hpp"
#include "support/entries.hpp"
#include "support/errors.hpp"
#include "support/kernel_process.hpp"

namespace drff::test {
namespace {

class Graphs : public testing::Test {
 protected:
  ~Graphs() override {
    if (replay_ != nullptr) {
      EXPECT_EQ(cudaGraphExecDestroy(replay_), cudaSuccess);
    }
  }

  void record(const std::function<void()>& work) {
    cudaGraph_t graph = nullptr;
    ASSERT_EQ(cudaStreamBeginCapture(arena.stream(), cudaStreamCaptureModeGlobal), cudaSuccess);
    EXPECT_NO_THROW(work());
    ASSERT_EQ(cudaStreamEndCapture(arena.stream(), &graph), cudaSuccess);
    ASSERT_EQ(cudaGraphInstantiate(&replay_, graph, 0), cudaSuccess);
    ASSERT_EQ(cudaGraphDestroy(graph), cudaSuccess);
  }

  /// After the points have changed, so that nothing of the first run can pass for the result.
  void replay_at(const Matrix<double>& points) {
    arena.write(x.view().data, points.data(), points.size() * Index{sizeof(double)});
    ASSERT_NE(replay_, nullptr);
    ASSERT_EQ(cudaGraphLaunch(replay_, arena.stream()), cudaSuccess);
  }

  CudaArena arena{true};
  const FeatureMap<double> phi{arena.context(kDefaultWorkspaceBytes), gaussian(), {2, 6}};
  const FeatureMap<double> on_cpu{Context::cpu(), gaussian(), {2, 6}};
  const OperatorSet operators = up_to_order(2, 1);
  const Placed<double> x{arena, random_points(20, 2, 1)};
  const Matrix<double> later = random_points(20, 2, 2);

 private:
  cudaGraphExec_t replay_ = nullptr;
};

TEST_F(Graphs, ReplayFeaturesGramMatricesAndProducts) {
  const Matrix<double> v = random_points(60, 2, 3);
  const Placed<double> in(arena, v);
  const Placed<double> features(arena, 60, 12);
  const Placed<double> gram(arena, 60, 60);
  const Placed<double> projected(arena, 12, 2);
  const Placed<double> applied(arena, 60, 2);
  const Placed<double> product(arena, 60, 2);
  const auto work = [&] {
    phi.features(x.view(), operators, features.view());
    phi.gram(x.view(), operators, gram.view());
    phi.apply_transposed(x.view(), operators, in.view(), projected.view());
    phi.apply(x.view(), operators, projected.view(), applied.view());
    phi.apply_gram(x.view(), operators, in.view(), product.view());
  };
  work();
  record(work);
  // The workspace grows, which is nothing to the graph.
  std::ignore = phi.apply_gram(random_points(400, 2, 4), operators, random_points(1200, 9, 5));
  replay_at(later);
  EXPECT_TRUE(matches(features.read(), reference_features(phi, later, operators)));
  EXPECT_TRUE(matches(gram.read(), reference_gram(phi, later, operators, later, operators)));
  const Matrix<double> expected = on_cpu.apply_gram(later, operators, v);
  EXPECT_LT(largest_difference(applied.read(), expected), 1e-12);
  EXPECT_LT(largest_difference(product.read(), expected), 1e-12);
}

// A capture can neither allocate nor wait.
TEST_F(Graphs, ReplayFunctionalsWithNewPointsAndCoefficients) {
  Entries entries(operators, {20, 6, 30, 2});
  const Placed<double> coefficients(arena, entries.coefficients);
  const Functionals sums = entries.over(coefficients.view());
  const Matrix<double> v = random_points(12, 1, 3);
  const Model model = fit(phi, {{later, value(2), random_points(20, 1, 4)}}, {.ridge = 1});
  const Placed<double> in(arena, v);
  const Placed<double> features(arena, 12, 12);
  const Placed<double> gram(arena, 12, 12);
  const Placed<double> product(arena, 12, 1);
  const Placed<double> predicted(arena, 6, 2);
  const auto work = [&] {
    phi.features(x.view(), sums, features.view());
    phi.gram(x.view(), sums, gram.view());
    phi.apply_gram(x.view(), sums, in.view(), product.view());
    model.predict(x.view(), sums, predicted.view());
  };
  work();
  record(work);
  entries.coefficients = random_points(30, 6, 5);
  arena.write(coefficients.view().data, entries.coefficients.data(), Index{180} * sizeof(double));
  replay_at(later);
  EXPECT_TRUE(matches(features.read(), entries.features(phi, later)));
  EXPECT_LT(largest_difference(gram.read(), on_cpu.gram(later, entries.on_host())), 1e-12);
  EXPECT_LT(largest_difference(product.read(), on_cpu.apply_gram(later, entries.on_host(), v)),
            1e-11);
  EXPECT_LT(largest_difference(predicted.read(), model.predict(later, entries.on_host())), 1e-12);
}

TEST_F(Graphs, ReplayThePredictionsOfADensityIntoAPaddedArray) {
  const Matrix<double> sample = random_points(30, 2, 3);
  const Model model = fit_density(phi, sample, {}, {.ridge = 1});
  const Placed<double> out(arena, 20, 3, {.padding = 2});
  const auto work = [&] { model.predict(x.view(), operators, out.view()); };
  work();
  record(work);
  replay_at(later);
  const Model expected = fit_density(on_cpu, sample, {}, {.ridge = 1});
  EXPECT_LT(largest_difference(out.read(), expected.predict(later, operators)), 1e-11);
}

TEST_F(Graphs, ReplayThePredictionsOfAnExactModel) {
  const Matrix<double> known = random_points(5, 2, 3);
  const Matrix<double> y = random_points(5, 3, 4);
  const std::vector<Observations> groups{{known, operators, y, {0.1}}};
  const Kernel kernel = matern(2.5, {.lengthscale = 1});
  const Model model = fit(phi.context(), kernel, groups, {.standardize = false, .amplitude = 1});
  const Placed<double> slopes(arena, 20, 3);
  const Placed<double> curvatures(arena, 20, 1);
  const auto work = [&] {
    model.predict(x.view(), operators, slopes.view());
    model.predict(x.view(), laplace_operator(2), curvatures.view());
  };
  work();
  record(work);
  replay_at(later);
  const KernelProcess textbook(kernel, groups);
  EXPECT_LT(largest_difference(slopes.read(), textbook.mean(later, operators)), 1e-10);
  EXPECT_LT(largest_difference(curvatures.read(), textbook.mean(later, laplace_operator(2))),
            1e-10);
}

TEST_F(Graphs, ReplayThoseOfASumBehindAWarp) {
  const Model model = fit(phi.context(), parse_kernel("gaussian+cauchy", {.lengthscale = 1}),
                          {{random_points(5, 2, 3), operators, random_points(5, 3, 4), {0.1}}},
                          {.amplitude = 1, .periods = {2, kNoPeriod}});
  const OperatorSet curvature = laplace_operator(2);
  const Placed<double> slopes(arena, 20, 3);
  const Placed<double> curvatures(arena, 20, 1);
  const auto work = [&] {
    model.predict(x.view(), operators, slopes.view());
    model.predict(x.view(), curvature, curvatures.view());
  };
  work();
  record(work);
  replay_at(later);
  const Model host = model.on(Context::cpu());
  EXPECT_LT(largest_difference(slopes.read(), host.predict(later, operators)), 1e-10);
  EXPECT_LT(largest_difference(curvatures.read(), host.predict(later, curvature)), 1e-10);
}

// Python's collector may run a destructor at any time.
TEST_F(Graphs, AnotherContextMayEndDuringACapture) {
  const Placed<double> out(arena, 60, 12);
  phi.prepare(operators);
  CudaArena elsewhere(false);
  std::optional<Model> model =
      fit(FeatureMap<double>(elsewhere.context(kDefaultWorkspaceBytes), gaussian(), {2, 4}),
          {{later, value(2), random_points(20, 1, 3)}}, {.ridge = 1});
  record([&] {
    model.reset();
    phi.features(x.view(), operators, out.view());
  });
  replay_at(later);
  EXPECT_TRUE(matches(out.read(), reference_features(phi, later, operators)));
}

// As PyTorch does it: the first call is on one stream, and the capture on another.
TEST_F(Graphs, AreCapturedOnAStreamThatTheContextHasNotMet) {
  CudaArena first(true);
  const Context context = first.context(kDefaultWorkspaceBytes);
  const FeatureMap<double> map(context, gaussian(), {2, 6});
  const Placed<double> gram(arena, 60, 60);
  ASSERT_EQ(cudaStreamSynchronize(arena.stream()), cudaSuccess);
  map.gram(x.view(), operators, gram.view());
  context.synchronize();
  context.backend()->use_stream(arena.stream());
  record([&] { map.gram(x.view(), operators, gram.view()); });
  replay_at(later);
  context.backend()->use_stream(first.stream());
  std::ignore = map.gram(random_points(70, 2, 3), operators);  // beside the replay
  EXPECT_TRUE(matches(gram.read(), reference_gram(map, later, operators, later, operators)));
}

TEST_F(Graphs, ACallThatCannotBeCapturedSaysWhyAndSpoilsNothing) {
  const Placed<double> out(arena, 60, 12);
  const Placed<double> gram(arena, 60, 60);
  phi.prepare(operators);
  record([&] {
    EXPECT_TRUE(refuses("host memory", [&] { phi.features(later, operators, out.view()); }));
    EXPECT_TRUE(refuses("upload tables", [&] { phi.prepare(hessian(2)); }));
    EXPECT_TRUE(refuses("start cuBLAS", [&] { phi.gram(x.view(), operators, gram.view()); }));
    EXPECT_TRUE(refuses("wait for it", [&] { phi.context().synchronize(); }));
    phi.features(x.view(), operators, out.view());
  });
  replay_at(later);
  EXPECT_TRUE(matches(out.read(), reference_features(phi, later, operators)));
}

}  // namespace
}  // namespace drff::test
