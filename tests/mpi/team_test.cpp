// Runs under mpirun with any number of ranks. Each compares the team's result with its own, alone.
#include <gtest/gtest.h>

#include <cmath>

#include "drff/mpi.hpp"
#include "support/equations.hpp"
#include "support/errors.hpp"
#include "support/job_files.hpp"
#include "support/kernel_process.hpp"
#include "support/ragged_sums.hpp"
#include "support/test_function.hpp"

namespace drff::test {
namespace {

class Ranks : public testing::Test {
 protected:
  Ranks() {
    MPI_Bcast(directory_.data(), static_cast<int>(directory_.size()), MPI_CHAR, 0, MPI_COMM_WORLD);
  }
  ~Ranks() override { MPI_Barrier(MPI_COMM_WORLD); }

  [[nodiscard]] std::string shared_path() const { return directory_ + "out.npy"; }
  [[nodiscard]] bool is_last() const { return team.rank() == team.size() - 1; }

  /// Uneven shares, which leave one rank without each group.
  [[nodiscard]] std::vector<Observations> my_part(std::vector<Observations> groups) const {
    for (Observations& group : groups) {
      const Index sites = group.values.rows;
      const int idle = group.combinations.rows > 0 ? team.size() - 1 : 0;
      const auto start = [&](Index rank) {
        const Index busy = std::max(team.size() - 1, 1);
        const Index before = team.size() > 1 && rank > idle ? rank - 1 : rank;
        return sites * before * before / (busy * busy);
      };
      group = slice(group, start(team.rank()), start(team.rank() + 1) - start(team.rank()));
    }
    return groups;
  }

  static Observations slice(const Observations& group, Index first, Index count) {
    const std::vector<Observations> one{group};
    return stream_over(one, 0).read(first, count)[0];
  }

  const Team team = mpi::team(MPI_COMM_WORLD);
  const Context context = Context::cpu({.threads = 1});
  const FeatureMap<double> phi{context, gaussian(), {2, 7}};
  const OperatorSet operators = up_to_order(2, 1);
  Scratch own;

 private:
  std::string directory_ = own.path();
};

TEST_F(Ranks, WriteTheFilesOfOneProcess) {
  for (const Index rows : {0, 1, 2, 37}) {
    const Matrix<double> x = random_points(rows, 2, 1);
    const GramAxis axis{PointSource(x), operators};
    write_features(phi, axis.points, operators, own.path("alone.npy"));
    write_features(phi, axis.points, operators, shared_path(), {.team = team});
    EXPECT_EQ(read_file(shared_path()), read_file(own.path("alone.npy")));
    write_gram(phi, axis, std::nullopt, shared_path(), {.team = team});
    if (rows == 0) continue;
    const Matrix<double> k = read_result(shared_path(), 3 * rows);
    EXPECT_TRUE(matches(k, reference_gram(phi, x, operators, x, operators)));
    EXPECT_TRUE(identical(k, k.view().transposed()));
  }
}

TEST_F(Ranks, MergeTheirTrianglesToSolveAnEquation) {
  const Poisson problem;
  const Model u = solve_equations(context, my_part(problem.groups), 1, {.team = team});
  EXPECT_LT(largest_error(u, disc(177), Poisson::solution), 5e-12);
}

TEST_F(Ranks, AJobThatOneRankStopsEndsOnAllAndIsResumedByAnyNumber) {
  const Matrix<double> x = random_points(60, 2, 1);
  const GramAxis axis{PointSource(x), operators};
  write_gram(phi, axis, std::nullopt, shared_path(), {.memory_bytes = 9000, .team = team});
  const std::string whole = read_file(shared_path());
  int rounds = 0;
  const auto stop = [&](const JobProgress&) {
    if (is_last() && ++rounds == 3) throw DeviceError("the GPU fell off the bus");
  };
  EXPECT_TRUE(refuses<DeviceError>("fell off the bus", [&] {
    write_gram(phi, axis, std::nullopt, shared_path(),
               {.memory_bytes = 9000, .team = team, .progress = stop});
  }));
  team.together([&] {
    if (!is_last()) return;
    const JobOptions alone{.memory_bytes = 9000, .resume = true};
    EXPECT_GT(write_gram(phi, axis, std::nullopt, shared_path(), alone).reused, 0);
  });
  EXPECT_EQ(read_file(shared_path()), whole);
}

TEST_F(Ranks, FitFunctionalsThatCoupleOutputs) {
  const RaggedSums seen(7, 2, 1);
  std::array<std::vector<double>, 2> kept;
  const auto start = [&](Index rank) {
    return rank == 1 && team.size() > 2 ? 0 : 7 * rank / team.size();
  };
  const std::vector mine{
      seen.group(start(team.rank()), start(team.rank() + 1) - start(team.rank()), kept[0])};
  const FitOptions options{.standardize = false, .amplitude = 1, .team = team};
  const Kernel kernel = gaussian({.lengthscale = 1});
  const auto expect_mean = [&](const Model& model, auto&& gram) {
    EXPECT_LT(largest_difference(model.predict(seen.x, seen.slice(0, 7, kept[1])),
                                 seen.posterior(seen, gram).first),
              1e-9);
  };
  expect_mean(fit(phi, mine, options),
              [&](const auto& x, const auto& y) { return phi.gram(x, operators, y, operators); });
  expect_mean(fit(context, kernel, mine, options), [&](const auto& x, const auto& y) {
    return exact_gram<double>(context, kernel, x, operators, y, operators);
  });
}

TEST_F(Ranks, FitTheDensePosteriorFromUnevenAndEmptyShares) {
  const MixedGroups data(9, 2);
  const Matrix<double> x = random_points(4, 2, 99);
  const Matrix<double> expected = DenseProcess(phi, data.groups).mean(x, operators);
  for (const Solver solver : {Solver::kDirect, Solver::kCg}) {
    FitOptions options{.standardize = false,
                       .amplitude = 1,
                       .solver = solver,
                       .tolerance = 1e-11,
                       .preconditioner_frequencies = 6,
                       .posterior_draws = 2};
    const Model alone = fit(phi, data.groups, options);
    options.team = team;
    const Model model = fit(phi, my_part(data.groups), options);
    EXPECT_LT(largest_difference(model.predict(x, operators), expected), 1e-10);
    // The draws are solved to 1e-4, and either run may stop an iteration later.
    EXPECT_LT(largest_difference(model.standard_deviation(x, operators),
                                 alone.standard_deviation(x, operators)),
              solver == Solver::kCg ? 1e-3 : 1e-10);
  }
}

TEST_F(Ranks, TuneToTheBitsOfOneProcess) {
  const Matrix<double> x = random_points(700, 2, 1, 1e3 / 3);
  Matrix<double> y = random_points(700, 3, 2);
  for (Index i = 0; i < x.rows(); ++i) {
    y(i, 0) += 9 * std::sin(2 * x(i, 0));
    y(i, 1) += 18 * std::cos(2 * x(i, 0));
  }
  const std::vector<Observations> groups{{x, operators, y}};
  FitOptions options{.frequencies = 16, .tuning_points = 200};
  const Model alone = fit(context, gaussian(), groups, options);
  options.team = team;
  const Model model = fit(context, gaussian(), my_part(groups), options);
  EXPECT_EQ(model.summary().lengthscales, alone.summary().lengthscales);
  EXPECT_EQ(model.summary().points, 700);
  EXPECT_EQ(model.summary().validation_points, alone.summary().validation_points);
  EXPECT_NEAR(model.summary().series[1].validation_rmse.at(0),
              alone.summary().series[1].validation_rmse.at(0), 1e-9);
  EXPECT_LT(largest_difference(model.predict(x, operators), alone.predict(x, operators)), 1e-9);
}

TEST_F(Ranks, MakeTheExactFitOfOneProcess) {
  const FirstOrderGroups data(9, 2);
  const Matrix<double> x = random_points(4, 3, 99);
  const Model alone = fit(context, data.groups);
  const Model model = fit(context, my_part(data.groups), {.team = team});
  EXPECT_EQ(model.summary().method, "exact");
  EXPECT_EQ(to_json(model.summary()), to_json(alone.summary()));
  EXPECT_TRUE(identical(model.predict(x, gradient(3)), alone.predict(x, gradient(3))));
}

TEST_F(Ranks, FindTheSameCopiesOutliersAndParts) {
  Matrix<double> x = random_points(900, 2, 1);
  Matrix<double> y(900, 2);
  std::copy_n(x.data(), 40, &x(880, 0));
  for (Index i = 0; i < 900; ++i) {
    y(i, 0) = std::sin(3 * x(i, 0)) * x(i, 1) + (i % 200 == 50 ? 5 : 0);
    y(i, 1) = i % 9 == 0 ? x(i, 0) : std::nan("");
  }
  const std::vector<Observations> groups{{x, value(2), y}};
  const FitSummary alone = fit(context, groups, {.frequencies = 32}).summary();
  const FitSummary summary =
      fit(context, my_part(groups), {.frequencies = 32, .team = team}).summary();
  EXPECT_EQ(summary.copies, 20);
  EXPECT_EQ(summary.outliers.size(), 5);
  EXPECT_EQ(summary.parts.size(), 2);
  EXPECT_EQ(summary.warnings, alone.warnings);
}

TEST_F(Ranks, ShareLearnedFrequenciesGridsAndTheChoiceAmongMethods) {
  const auto wave = [](auto x) { return std::sin(9.0 * x[0] * x[1]); };
  const Runs runs(wave, 150, 2, 1);
  for (FitOptions options : {FitOptions{.frequencies = 24, .method = Method::kLearned},
                             FitOptions{.frequencies = 40, .sampler = Sampler::kGrid},
                             FitOptions{.memory_bytes = 1 << 19, .budget_seconds = 2}}) {
    const Model alone = fit(context, runs.values(), options);
    options.team = team;
    const Model model = fit(context, my_part(runs.values()), options);
    EXPECT_EQ(model.summary().choice, alone.summary().choice);
    EXPECT_TRUE(identical(model.frequencies(), alone.frequencies()));
    EXPECT_LT(largest_difference(model.predict(runs.x, value(2)), alone.predict(runs.x, value(2))),
              1e-6);
  }
}

TEST_F(Ranks, AnErrorOnOneIsThrownOnAllAndLeavesTheTeamUsable) {
  Matrix<double> x = random_points(5, 2, 1);
  const Matrix<double> y = random_points(5, 1, 2);
  FitOptions options{.ridge = 1, .team = team};
  const auto run = [&] { return fit(phi, {{x, value(2), y}}, options); };
  x(3, 1) = is_last() ? std::nan("") : 0;
  EXPECT_TRUE(refuses("nan at (3, 1)", run));
  x(3, 1) = 0;
  for (const char* stage : {"accumulating", "solving"}) {
    options.progress = [&](const FitProgress& step) {
      if (is_last() && step.stage == stage) throw IoError("stopped");
    };
    EXPECT_TRUE(refuses<IoError>("stopped", run));
  }
  options.progress = nullptr;
  EXPECT_EQ(run().summary().points, 5 * team.size());
  if (team.size() == 1) return;
  const FeatureMap<double> mine(context, gaussian(), {2, 7, static_cast<unsigned>(team.rank())});
  EXPECT_TRUE(refuses("different frequencies", [&] { fit(mine, {{x, value(2), y}}, options); }));
  EXPECT_TRUE(refuses("different points or options", [&] {
    write_features(mine, PointSource(x), operators, shared_path(), {.team = team});
  }));
  EXPECT_TRUE(refuses("only least squares", [&] { fit_pca(phi, x, 1, options); }));
}

TEST_F(Ranks, AnIntercommunicatorIsRefused) {
  if (team.size() == 1) GTEST_SKIP() << "two groups need two ranks";
  MPI_Comm group = MPI_COMM_NULL;
  MPI_Comm between = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, is_last() ? 1 : 0, 0, &group);
  MPI_Intercomm_create(group, 0, MPI_COMM_WORLD, is_last() ? 0 : team.size() - 1, 0, &between);
  EXPECT_TRUE(refuses("intercommunicator", [&] { mpi::team(between); }));
  MPI_Comm_free(&between);
  MPI_Comm_free(&group);
}

Index reduced_numbers = 0;

TEST_F(Ranks, WhatAFitReducesDoesNotGrowWithTheRows) {
  const auto reduced_for = [&](Index rows) {
    const Matrix<double> x = random_points(rows, 2, team.rank());
    reduced_numbers = 0;
    fit(phi, {{x, value(2), InputView(x).slice_cols(0, 1)}}, {.ridge = 1, .team = team});
    return reduced_numbers;
  };
  const Index few = reduced_for(30);
  EXPECT_EQ(few > 0, team.size() > 1);
  EXPECT_EQ(reduced_for(30'000), few);
}

}  // namespace
}  // namespace drff::test

// MPI's profiling interface lets a program watch the library's calls.
// NOLINTNEXTLINE(readability-identifier-naming): MPI's name
int MPI_Allreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                  MPI_Comm comm) {
  drff::test::reduced_numbers += count;
  return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  testing::InitGoogleTest(&argc, argv);
  const int status = RUN_ALL_TESTS();
  MPI_Finalize();
  return status;
}
