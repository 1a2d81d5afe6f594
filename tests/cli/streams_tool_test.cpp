// Nothing but numbers lands in a result, and no input is replaced, however the streams are set.
#include "cli/tool.hpp"

namespace drff::test {
namespace {

using StreamsTool = Tool;

TEST_F(StreamsTool, AnInputOnStandardInputIsNotReplaced) {
  const std::string before = read_file(files.path("x.csv"));
  for (const char* command : {"drff features - -o x.csv < x.csv", "drff gram - -o ./x.csv < x.csv",
                              "drff features x.csv -o - >> x.csv"}) {
    EXPECT_NE(run(command).status, 0) << command;
    EXPECT_EQ(read_file(files.path("x.csv")), before) << command;
  }
}

TEST_F(StreamsTool, ReportsAndWarningsStayOutOfTheNumbers) {
  const std::string job = "drff gram x.csv -m 4 --lengthscale 1e-5 --format csv ";
  succeed(job + "-o expected.csv");
  for (const char* streams : {"-o /dev/fd/1 | cat > out.csv", "-o out.csv > out.csv",
                              "-o out.csv 2>&-", "-o /proc/self/fd/1 > out.csv"}) {
    run("rm -f out.csv; " + job + streams);
    EXPECT_EQ(read_file(files.path("out.csv")), read_file(files.path("expected.csv"))) << streams;
  }
}

}  // namespace
}  // namespace drff::test
