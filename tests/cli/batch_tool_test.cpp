// The tool as a batch job: larger than its memory, killed, and under mpirun.
#include <nlohmann/json.hpp>

#include "base/text.hpp"
#include "cli/tool.hpp"

namespace drff::test {
namespace {

using detail::cat;

class BatchTool : public Tool {
 protected:
  void write_points(const std::string& name, const Matrix<double>& points) {
    OutputFile file(files.path(name), format_from_extension(name).value_or(FileFormat::kNpy));
    file.write(points);
    file.commit();
  }

  static std::string ranks(int count) { return cat("mpirun -n ", count, " \"$DRFF\" "); }
};

#define DRFF_NEEDS_MPI() \
  if (std::string_view(DRFF_MPIRUN).empty()) GTEST_SKIP() << "built without MPI"

TEST_F(BatchTool, StaysWithinItsMemoryWhateverTheRows) {
  if (DRFF_SANITIZED) GTEST_SKIP() << "a sanitizer takes memory of its own";
  // 3 million rows are 120 MB as doubles.
  succeed("yes 0.5,1,2,-1,3 | head -n 3000000 > long.csv; head -n 4500 long.csv > short.csv");
  for (const char* command :
       {"features - -m 2 -o /dev/null --format npy < long.csv", "gram short.csv -m 8 -o out.npy",
        "gram short.csv -m 8 -o - --format npy > /dev/null",
        "fit long.csv --target 4 -m 8 --ridge 1 --lengthscale 1 -o model",
        "predict model long.csv --order 1 --score --target 4 -o out.npy"}) {
    succeed(cat("env time -f %M -o peak \"$DRFF\" ", command, " --memory 8M"));
    EXPECT_LT(table("peak")(0, 0), 50 << 10) << "KiB for " << command;
  }
}

TEST_F(BatchTool, StaysWithinItsMemoryWhateverTheDerivatives) {
  if (DRFF_SANITIZED) GTEST_SKIP() << "a sanitizer takes memory of its own";
  // The 5456 operators of a point have 87 MB of features.
  write_points("wide.csv", random_points(2, 30, 1));
  succeed(
      "env time -f %M -o peak \"$DRFF\" features wide.csv --order 3 -m 1000 --dtype f64 "
      "--memory 8M -o /dev/null --format npy");
  EXPECT_LT(table("peak")(0, 0), 50 << 10);
}

TEST_F(BatchTool, AFitChoosesItsMethodWithinTheMemoryGiven) {
  if (DRFF_SANITIZED) GTEST_SKIP() << "a sanitizer takes memory of its own";
  write_points("t.npy", random_points(2500, 3, 1));
  for (const auto& [mebibytes, method] : {std::pair{100, "can afford it"}, {40, "held-out"}}) {
    const std::string report = succeed(cat("env time -f %M -o peak \"$DRFF\" fit t.npy --target 2 ",
                                           "--json -o model --memory ", mebibytes, 'M'));
    EXPECT_TRUE(contains(report, method));
    EXPECT_LT(table("peak")(0, 0), (mebibytes + 50) << 10) << "KiB for " << method;
  }
}

TEST_F(BatchTool, PredictsTheSameInTiles) {
  write_points("train.npy", random_points(9000, 3, 1));
  succeed("drff fit train.npy --target 2 -m 8 --ridge 0.1 --lengthscale 1 -o model");
  const std::string command = "drff predict model train.npy --order 1 --score --target 2 --json ";
  auto whole = nlohmann::json::parse(succeed(command + "--std s.npy -o p.csv"));
  auto tiled = nlohmann::json::parse(succeed(command + "--std s2.npy -o p2.csv --memory 1"));
  EXPECT_LT(largest_difference(table("p2.csv"), table("p.csv")), 1e-14);
  EXPECT_LT(largest_difference(table("s2.npy"), table("s.npy")), 1e-14);
  EXPECT_NEAR(tiled["score"]["values"]["relative"], whole["score"]["values"]["relative"], 1e-13);
}

TEST_F(BatchTool, ResumesAfterAKillAndIsQuietInALog) {
  write_points("x.npy", random_points(900, 2, 1));
  const std::string job = "\"$DRFF\" gram x.npy -m 2000 --memory 1M ";
  EXPECT_EQ(run(job + "-o whole.npy").err, "");
  files.write("out.npy", "earlier");
  // The journal has a dozen lines about the job, and then one for each tile.
  const Outcome killed = run(job +
                             "-o out.npy & until [ -n \"$(sed -n 15p out.npy.drff-journal)\" ] || "
                             "! kill -0 $!; do :; done; kill -KILL $!; wait $!");
  ASSERT_EQ(killed.status, 128 + 9);
  EXPECT_EQ(read_file(files.path("out.npy")), "earlier");
  const Outcome refused = run(job + "-o out.npy --resume --seed 1");
  EXPECT_EQ(refused.status, 2);
  EXPECT_TRUE(contains(refused.err, "cannot resume out.npy"));
  EXPECT_GT(nlohmann::json::parse(succeed(job + "-o out.npy --resume --json"))["resumed_share"], 0);
  succeed("cmp whole.npy out.npy && ! ls *.drff-*");
}

TEST_F(BatchTool, ShowsABarOnATerminal) {
  // The reader holds the job up for longer than the bar waits to appear.
  const std::string screen = succeed(
      "seq 3000 > x.txt; script -qec '\"$DRFF\" features x.txt --memory 1M -m 64 -o - --format npy "
      "| { head -c 600000; sleep 1; cat; } > /dev/null' /dev/null");
  for (const char* part : {"drff: writing: [#", "%, ", "/s, ", " left"})
    EXPECT_TRUE(contains(screen, part));
}

TEST_F(BatchTool, ALateBadRowWritesNothing) {
  Matrix<double> x = random_points(200'000, 1, 1);
  x(199'998, 0) = std::nan("");
  write_points("x.npy", x);
  for (const char* output : {"", "-o -", "-o out.npy"}) {
    const Outcome outcome = run(cat("drff features x.npy -m 1 --memory 1M ", output));
    EXPECT_EQ(outcome.status, 2);
    EXPECT_EQ(outcome.out, "");
    EXPECT_TRUE(contains(outcome.err, "x.npy: row 199998, column 0"));
  }
  EXPECT_EQ(files.names().size(), 2);
}

TEST_F(BatchTool, NamesStayTextInJson) {
  files.write("names.csv", "=1+1,\"say \"\"hi\"\"\t\\\",007\n1,2,3\n");
  EXPECT_EQ(nlohmann::json::parse(succeed("drff features names.csv --header --json"))["columns"],
            nlohmann::json({"=1+1", "say \"hi\"\t\\", "007"}));
}

TEST_F(BatchTool, GivesTheResultOfOneProcessUnderMpirun) {
  DRFF_NEEDS_MPI();
  write_points("t.csv", random_points(101, 3, 1));
  files.write("two.csv", "1,2,3\n4,5,7\n");
  const std::string fit = "fit t.csv --target 2 -m 16 --threads 1 -o ";
  succeed("drff features t.csv -o f.npy; drff gram two.csv t.csv --order 1 -o k.npy; drff " + fit +
          "model; drff predict model t.csv --columns 0,1 -o p.npy");
  for (const int count : {1, 2, 3}) {
    const std::string report = succeed(ranks(count) + "features t.csv --json -o f2.npy");
    EXPECT_EQ(nlohmann::json::parse(report)["ranks"], count);
    succeed("cmp f.npy f2.npy && " + ranks(count) + "gram two.csv t.csv --order 1 -o k2.npy && " +
            ranks(count) + fit + "model2 && drff predict model2 t.csv --columns 0,1 -o p2.npy");
    EXPECT_LT(largest_difference(table("k2.npy"), table("k.npy")), 1e-13);
    EXPECT_LT(largest_difference(table("p2.npy"), table("p.npy")), 1e-10);
  }
  // What cannot be shared is done once, and jobs with outputs of their own stay apart.
  EXPECT_EQ(succeed(ranks(2) + "gram - -o - < two.csv"), succeed("drff gram two.csv -o -"));
  succeed(ranks(1) + "features t.csv -o a.npy : -n 1 \"$DRFF\" features x.csv -o b.npy");
  succeed("cmp f.npy a.npy && test -s b.npy");
}

TEST_F(BatchTool, AnErrorOnOneRankEndsAllWithOneMessage) {
  DRFF_NEEDS_MPI();
  files.write("out.npy", "earlier");
  const std::string job = "features x.csv -o out.npy ";
  const std::initializer_list<std::pair<std::string, const char*>> second_rank{
      {"features absent.csv -o out.npy", "rank 1: absent.csv: cannot open"},
      {job + "--bogus", "--bogus"},
      {job + "--seed 1", "different points or options"}};
  for (const auto& [arguments, cause] : second_rank) {
    const Outcome outcome = run(cat(ranks(1), job, ": -n 1 \"$DRFF\" ", arguments));
    EXPECT_EQ(outcome.status, 2);
    EXPECT_TRUE(contains(outcome.err, cause));
    EXPECT_EQ(outcome.err.find("drff: error"), outcome.err.rfind("drff: error"));
  }
  // Only the second rank cannot write far into a file.
  succeed("seq 3000 > long.csv");
  const Outcome outcome =
      run(ranks(1) + "features long.csv -o out.npy : -n 1 sh -c 'ulimit -f 40000; exec \"$DRFF\" " +
          "features long.csv -o out.npy'");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_TRUE(contains(outcome.err, "rank 1: out.npy: cannot write it"));
  EXPECT_EQ(read_file(files.path("out.npy")), "earlier");
}

TEST_F(BatchTool, EachRankTakesTheGpuOfItsPlaceOnTheNode) {
  DRFF_NEEDS_MPI();
  if (std::string_view(DRFF_CUDASIM).empty()) GTEST_SKIP() << "built without CUDA";
  succeed(
      "mpirun -n 3 sh -c 'r=$OMPI_COMM_WORLD_RANK; DRFF_RIG_ONLY_DEVICE=$r exec \"$CUDASIM\" gram "
      "x.csv -m 4 --json -o "
      "$r.npy > $r.json'");
  for (const int rank : {0, 1, 2}) {
    EXPECT_EQ(nlohmann::json::parse(read_file(files.path(cat(rank, ".json"))))["device"],
              cat("cuda:", rank));
  }
  const std::string fit = " fit x.csv --target b -m 4 --ridge 1 --lengthscale 1 -o ";
  succeed("mpirun -n 2 \"$CUDASIM\"" + fit + "a && drff" + fit +
          "b && drff predict a x.csv -o a.npy && drff predict b x.csv -o b.npy");
  EXPECT_LT(largest_difference(table("a.npy"), table("b.npy")), 1e-14);
}

TEST_F(BatchTool, ARankWhoseGpuIsBusyTakesTheCpuAndTheReportSaysWhy) {
  DRFF_NEEDS_MPI();
  if (std::string_view(DRFF_CUDASIM).empty()) GTEST_SKIP() << "built without CUDA";
  const auto report = nlohmann::json::parse(succeed(
      "export DRFF_RIG_ONLY_DEVICE=0; mpirun -n 2 \"$CUDASIM\" gram x.csv -m 4 --json -o a.npy"));
  EXPECT_EQ(report["device"], "cuda:0");
  EXPECT_TRUE(contains(report["warnings"].dump(), "busy"));
  succeed("drff gram x.csv -m 4 -o b.npy");
  EXPECT_LT(largest_difference(table("a.npy"), table("b.npy")), 1e-14);
}

}  // namespace
}  // namespace drff::test
