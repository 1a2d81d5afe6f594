// The tool in someone else's job: under a launcher, in its scripts, and within its limits.
#include "cli/tool.hpp"

namespace drff::test {
namespace {

class LaunchTool : public Tool {
 protected:
  void SetUp() override {
    if (std::string_view(DRFF_MPIRUN).empty()) GTEST_SKIP() << "built without MPI";
    succeed("drff features x.csv -m 4 -o alone.npy");
  }

  /// On two ranks, with the rank in $r.
  Outcome launch(const std::string& script) {
    files.write("job.sh", "r=$OMPI_COMM_WORLD_RANK\n" + script + '\n');
    return run("mpirun -n 2 sh job.sh");
  }

  bool is_right(const std::string& name) {
    return read_file(files.path(name)) == read_file(files.path("alone.npy"));
  }
};

TEST_F(LaunchTool, AScriptRunsSeveralCommandsOnAnyRanks) {
  const Outcome outcome = launch(R"(set -e
      "$DRFF" features x.csv -m 4 -o first$r.npy
      if [ $r = 1 ]; then "$DRFF" features x.csv -m 4 -o only.npy; fi
      "$DRFF" features x.csv -m 4 -o both.npy
      true)");
  ASSERT_EQ(outcome.status, 0) << outcome.err;
  for (const char* name : {"first0.npy", "first1.npy", "only.npy", "both.npy"})
    EXPECT_TRUE(is_right(name)) << name;
}

TEST_F(LaunchTool, RanksThatDisagreeOnOneOutputStop) {
  files.write("x0.csv", "1,2\n3,4\n");
  files.write("x1.csv", "1,2\n3,5\n");
  for (const std::string job : {"x$r.csv", "x.csv --seed $r"}) {
    const Outcome outcome = launch("exec \"$DRFF\" features -m 4 -o mixed.npy " + job);
    EXPECT_EQ(outcome.status, 2) << job;
    EXPECT_TRUE(contains(outcome.err, "different points or options"));
    EXPECT_FALSE(files.names().contains("mixed.npy"));
  }
}

TEST_F(LaunchTool, AMissingRankEndsInAdvice) {
  const Outcome outcome =
      run("DRFF_MPI_TIMEOUT=1 mpirun -n 1 \"$DRFF\" features x.csv -o lost.npy : -n 1 sleep 20");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_TRUE(contains(outcome.err, "DRFF_MPI=0"));
}

TEST_F(LaunchTool, PathsMayBeLongAndHoldColons) {
  const std::string directory = "ufs:" + std::string(150, 'a') + '/' + std::string(150, 'b');
  succeed("mkdir -p " + directory + " && mpirun -n 2 \"$DRFF\" features x.csv -m 4 -o " +
          directory + "/12:30.npy");
  EXPECT_TRUE(is_right(directory + "/12:30.npy"));
}

TEST_F(Tool, ReportsATightAddressSpace) {
  if (DRFF_SANITIZED) GTEST_SKIP() << "a sanitizer takes memory of its own";
  const Outcome outcome =
      run("ulimit -v 150000; timeout 60 \"$DRFF\" fit x.csv --target b --device cpu -o model");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_TRUE(contains(outcome.err, "memory"));
}

}  // namespace
}  // namespace drff::test
