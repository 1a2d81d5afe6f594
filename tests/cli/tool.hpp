// Runs the built tool as a user would.
#pragma once

#include <sys/wait.h>

#include "support/errors.hpp"
#include "support/job_files.hpp"
#include "support/reference.hpp"

namespace drff::test {

struct Outcome {
  int status;
  std::string out;
  std::string err;
};

class Tool : public testing::Test {
 protected:
  Tool() { files.write("x.csv", "a,b\n0.5,-1\n0.25,2\n-1,0\n"); }

  /// In the scratch directory. `drff`, `cudasim` and `mpirun` are shell functions, and $DRFF and
  /// $CUDASIM the programs.
  Outcome run(const std::string& script) {
    const std::string command = "export DRFF='" DRFF_TOOL "' CUDASIM='" DRFF_CUDASIM
                                R"('; drff() { "$DRFF" "$@"; }; cudasim() { "$CUDASIM" "$@"; }; )"
                                "mpirun() { '" DRFF_MPIRUN R"(' "$@"; }; cd ')" +
                                files.path() + "' && { " + script + "; } </dev/null >'" +
                                streams_.path("out") + "' 2>'" + streams_.path("err") + "'";
    const int status = std::system(command.c_str());  // NOLINT(bugprone-command-processor)
    return {WEXITSTATUS(status), read_file(streams_.path("out")), read_file(streams_.path("err"))};
  }

  std::string succeed(const std::string& script) {
    const Outcome outcome = run(script);
    EXPECT_EQ(outcome.status, 0) << script << ": " << outcome.err;
    return outcome.out;
  }

  Matrix<double> table(const std::string& name) { return read_table(files.path(name)).values; }

  /// An f64 .npy file with this shape in its header, as a matrix of `cols` columns.
  Matrix<double> array(const std::string& name, const std::string& shape, Index cols) {
    EXPECT_TRUE(contains(read_file(files.path(name)).substr(0, 128),
                         "'<f8', 'fortran_order': False, 'shape': " + shape));
    return read_result(files.path(name), cols);
  }

  FeatureMap<double> map_of(const std::string& name) { return {Context::cpu(), table(name)}; }

  Scratch files;

 private:
  Scratch streams_;
};

}  // namespace drff::test
