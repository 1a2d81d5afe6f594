#include <random>

#include "support/dense.hpp"
#include "support/errors.hpp"
#include "support/job_files.hpp"

namespace drff::test {
namespace {

using namespace std::string_literals;

struct Stopped : std::exception {};

class Jobs : public testing::Test {
 protected:
  /// Stops the job after this many tiles.
  void run_until(int tiles, const std::function<JobProgress(const JobOptions&)>& job) const {
    JobOptions stopping = options;
    stopping.progress = [&](const JobProgress&) {
      if (--tiles == 0) throw Stopped();
    };
    EXPECT_THROW(job(stopping), Stopped);
  }

  Scratch scratch;
  JobOptions options{.memory_bytes = 2000};
  const FeatureMap<double> phi{Context::cpu(), gaussian(), {2, 5}};
  const OperatorSet operators = up_to_order(2, 1);
  const Matrix<double> points = random_points(23, 2, 1);
  const GramAxis axis{PointSource(points), operators};
};

TEST_F(Jobs, ResultsDoNotDependOnTheTiles) {
  for (int seed = 0; seed < 120; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    const Matrix<double> x = random_points(1 + random() % 20, 2, seed);
    const Matrix<double> y = random_points(1 + random() % 20, 2, seed + 1000);
    const OperatorSet p = up_to_order(2, static_cast<int>(random() % 3));
    const OperatorSet q = up_to_order(2, static_cast<int>(random() % 2));
    const bool is_text = seed % 2 == 0;
    const std::string path = scratch.path(is_text ? "out.csv" : "out.npy");
    options = {is_text ? FileFormat::kCsv : FileFormat::kNpy, Index{1} << (5 + random() % 13)};

    write_features(phi, PointSource(x), p, path, options);
    ASSERT_TRUE(identical(read_result(path, phi.columns()), phi.features(x, p)));
    write_gram(phi, {PointSource(x), p}, GramAxis{PointSource(y), q}, path, options);
    ASSERT_TRUE(matches(read_result(path, y.rows() * q.size()), reference_gram(phi, x, p, y, q)));
    const JobProgress last = write_gram(phi, {PointSource(x), p}, std::nullopt, path, options);
    const Matrix<double> k = read_result(path, x.rows() * p.size());
    ASSERT_TRUE(matches(k, reference_gram(phi, x, p, x, p)));
    ASSERT_TRUE(is_text || identical(k, k.view().transposed()));
    ASSERT_EQ(last.done, 8 * static_cast<double>(k.size()));
    write_exact_gram(Context::cpu(), cauchy(), {PointSource(x), q}, std::nullopt, path, options);
    ASSERT_LT(largest_difference(read_result(path, x.rows() * q.size()),
                                 exact_gram(Context::cpu(), cauchy(), x, q)),
              1e-14);
  }
  EXPECT_EQ(scratch.names(), (std::set{"out.csv"s, "out.npy"s}));
}

TEST_F(Jobs, AStoppedJobKeepsTheEarlierFileAndResumesToTheSameBytes) {
  for (const FileFormat format : {FileFormat::kNpy, FileFormat::kCsv}) {
    for (const bool is_gram : {false, true}) {
      const auto job = [&](const JobOptions& given) {
        return is_gram ? write_gram(phi, axis, std::nullopt, scratch.path("out"), given)
                       : write_features(phi, axis.points, operators, scratch.path("out"), given);
      };
      options.format = format;
      options.resume = true;
      EXPECT_EQ(job(options).reused, 0);
      const std::string whole = read_file(scratch.path("out"));
      scratch.write("out", "earlier");
      run_until(2, job);
      run_until(5, job);
      EXPECT_EQ(read_file(scratch.path("out")), "earlier");
      const JobProgress last = job(options);
      EXPECT_GT(last.reused, 0);
      EXPECT_LT(last.reused, last.total);
      EXPECT_EQ(read_file(scratch.path("out")), whole);

      // As after a power cut: some bytes never reached the disk, and the journal is torn.
      run_until(5, job);
      std::fstream(scratch.path("out.drff-part"), std::ios::in | std::ios::out).seekp(130)
          << "lost";
      std::ofstream(scratch.path("out.drff-journal"), std::ios::app) << "5 1";
      EXPECT_LT(job(options).reused, last.reused);
      EXPECT_EQ(read_file(scratch.path("out")), whole);
      EXPECT_EQ(scratch.names(), std::set{"out"s});
    }
  }
}

TEST_F(Jobs, ResumingRefusesAnotherJobAndKeepsWhatWasDone) {
  const std::string path = scratch.path("out");
  const auto job = [&](const JobOptions& given) {
    return write_features(phi, axis.points, operators, path, given);
  };
  run_until(3, job);
  options.resume = true;
  Matrix<double> moved = Matrix<double>::copy_of(points);
  moved(22, 1) += 1e-9;
  const FeatureMap<double> reseeded(phi.context(), gaussian(), {2, 5, 1});
  const FeatureMap<float> single(phi.context(), gaussian(), {2, 5});
  const std::initializer_list<std::pair<const char*, std::function<void()>>> others{
      {"its points", [&] { write_features(phi, PointSource(moved), operators, path, options); }},
      {"its frequencies", [&] { write_features(reseeded, axis.points, operators, path, options); }},
      {"its precision", [&] { write_features(single, axis.points, operators, path, options); }},
      {"its derivatives", [&] { write_features(phi, axis.points, hessian(2), path, options); }},
      {"its command", [&] { write_gram(phi, axis, std::nullopt, path, options); }},
      {"its memory", [&] { job({.resume = true}); }},
      {"not a regular file",
       [&] { write_features(phi, axis.points, operators, "/dev/null", options); }}};
  for (const auto& [cause, other] : others) EXPECT_TRUE(refuses(cause, other));
  EXPECT_EQ(job(options).reused, 3 * 3 * 3 * 10 * 8);
}

TEST_F(Jobs, TwoJobsCannotWriteOneFile) {
  const auto job = [&](const JobOptions& given) {
    write_gram(phi, axis, std::nullopt, scratch.path("out.npy"), given);
  };
  job({.progress = [&](const JobProgress&) {
    EXPECT_TRUE(refuses("another job", [&] { job({}); }));
  }});
  EXPECT_EQ(read_result(scratch.path("out.npy"), 69).rows(), 69);
}

TEST_F(Jobs, TooLittleDiskIsRefusedBeforeAnyPointIsRead) {
  const PointSource endless(Index{1} << 45, 2, [](Index, MatrixView<double>) { FAIL(); });
  for (const FileFormat format : {FileFormat::kNpy, FileFormat::kCsv}) {
    EXPECT_TRUE(refuses<OutOfSpace>("not enough disk space", [&] {
      write_features(phi, endless, operators, scratch.path("out"), {format});
    }));
  }
  EXPECT_TRUE(scratch.names().empty());
}

TEST_F(Jobs, AStreamThatIsReadAgainForEachPassGivesTheDensePosterior) {
  const Matrix<double> x = random_points(12, 2, 2);
  const Matrix<double> pairs = random_points(24, 2, 3);
  const Matrix<double> mix = random_points(12, 2, 4);
  Matrix<double> y = random_points(12, 4, 5);
  y(3, 1) = y(7, 0) = std::nan("");
  const std::vector<Observations> groups{
      {x, operators, InputView(y).slice_cols(0, 3), {0.1}},
      {pairs, value(2), InputView(y).slice_cols(3, 1), {0.2}, mix}};
  const Matrix<double> expected = DenseProcess(phi, groups).mean(points, operators);
  FitOptions fitting{.standardize = false, .amplitude = 1, .tolerance = 1e-11};
  for (const Solver solver : {Solver::kDirect, Solver::kCg}) {
    fitting.solver = solver;
    fitting.preconditioner_frequencies = 2;
    fitting.posterior_draws = 3;
    const Model streamed = fit_stream(phi, stream_over(groups, 0), fitting);
    EXPECT_LT(largest_difference(streamed.predict(points, operators), expected), 1e-10);
    EXPECT_LT(largest_difference(streamed.standard_deviation(points, operators),
                                 fit(phi, groups, fitting).standard_deviation(points, operators)),
              1e-10);
  }
  ObservationStream short_of_rows = stream_over(groups, 0);
  short_of_rows.read = [&](Index, Index) { return stream_over(groups, 0).read(0, 1); };
  EXPECT_TRUE(refuses("must be (12, 2)", [&] { fit_stream(phi, short_of_rows); }));
}

TEST_F(Jobs, AnotherJobsUnfinishedFileIsNeverPublished) {
  const std::string path = scratch.path("out.npy");
  std::set<std::string> others;
  options.progress = [&](const JobProgress&) {
    if (!others.empty()) return;
    others = scratch.names();
    for (const std::string& name : others) {
      std::filesystem::remove(scratch.path(name));
      scratch.write(name, "of another job");
    }
  };
  EXPECT_TRUE(refuses<IoError>(
      "removed or replaced", [&] { write_features(phi, axis.points, operators, path, options); }));
  EXPECT_EQ(scratch.names(), others);
}

}  // namespace
}  // namespace drff::test
