// Several files as one table, a range of its rows, and formats that are not read.
#include "cli/tool.hpp"

namespace drff::test {
namespace {

TEST_F(Tool, ReadsSeveralFilesAsOneTableAndARangeOfItsRows) {
  files.write("more.csv", "b,a\n4,3\n6,5\n");
  files.write("part.csv", "a,b\n-1,0\n3,4\n");
  succeed("drff features part.csv -m 3 -o expected.csv");
  succeed("drff features x.csv more.csv --row-range 2:4 -m 3 -o range.csv");
  EXPECT_TRUE(identical(table("range.csv"), table("expected.csv")));
  succeed("drff gram x.csv --append more.csv -m 3 -o all.csv");
  succeed("drff gram x.csv x.csv --append more.csv --row-range 3:99 -m 3 -o block.csv");
  const Matrix<double> all = table("all.csv");
  EXPECT_LT(
      largest_difference(table("block.csv"), Matrix<double>::copy_of(all.view().block(3, 0, 2, 3))),
      1e-14);
}

TEST_F(Tool, FitsTheSameRowsOfEveryFile) {
  files.write("first.csv", "x,y,dy/dx\n0,0,1\n1,2,1\n");
  files.write("second.csv", "dy/dx,x,y\n0,2,3\n-1,3,1\n");
  files.write("part.csv", "x,y,dy/dx\n1,2,1\n2,3,0\n");
  files.write("x1", "0\n1\n");
  files.write("x2", "2\n3\n");
  files.write("y1", "0\n2\n");
  files.write("y2", "3\n1\n");
  files.write("g", "1\n1\n0\n-1\n");
  const auto predicted = [&](const std::string& data) {
    succeed("drff fit " + data + " --ridge 0.01 --lengthscale 1 -m 8 -o model");
    succeed("drff predict model x1 x2 -o y.csv");
    return table("y.csv");
  };
  const Matrix<double> expected = predicted("part.csv");
  EXPECT_EQ(expected.rows(), 4);
  for (const std::string data :
       {"first.csv second.csv", "--values y1 x1 x2 --values y2 --gradients g"})
    EXPECT_LT(largest_difference(predicted(data + " --row-range 1:3"), expected), 1e-12) << data;
}

TEST_F(Tool, SaysWhyFilesOrRowsCannotBeRead) {
  files.write("other.csv", "a,c\n1,2\n");
  files.write("wide.csv", "1,2,3\n");
  files.write("t.parquet", "PAR1\x15\x04");
  files.write("t.nc", "CDF\x01");
  for (const auto& [arguments, cause] : {std::pair{"x.csv other.csv", "has the columns a, c"},
                                         {"x.csv wide.csv", "wide.csv has 3 columns"},
                                         {"x.csv --row-range 3:", "none of the 3 rows"},
                                         {"x.csv --row-range 2", "must be A:B"},
                                         {"x.csv:/points", "not an HDF5 file"},
                                         {"t.parquet", "a Parquet file; convert"},
                                         {"t.nc", "nccopy"}}) {
    const Outcome outcome = run(std::string("drff features ") + arguments);
    EXPECT_EQ(outcome.status, 2) << arguments;
    EXPECT_TRUE(contains(outcome.err, cause));
  }
}

}  // namespace
}  // namespace drff::test
