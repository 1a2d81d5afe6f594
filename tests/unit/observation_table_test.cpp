#include <cmath>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

using Strings = std::vector<std::string>;

ObservationTable observe(std::string_view text, const Strings& targets,
                         const ReadOptions& options = {}) {
  Scratch files;
  return read_observations(files.write("table.csv", text), targets, options);
}

TEST(ObservationTables, FindDerivativesInAnyOrderAndSpelling) {
  const ObservationTable table = observe(
      "d2Y/dx11dx1,x1,d2y/dx1^2,y,dY/dx11,x11,d3y/dx113,z,dz/dx1\n"
      "1,2,3,4,5,6,7,8,9\n"
      ",2,NA,nan,5,6,,8,\n",
      {"y"});
  EXPECT_EQ(table.input_names, (Strings{"x1", "x11"}));
  EXPECT_EQ(table.operators, (std::vector{value(2), partial({0, 1}), partial({2, 0}),
                                          partial({1, 1}), partial({0, 3})}));
  EXPECT_TRUE(identical(table.cells.view().slice_rows(0, 1), matrix_of({{2, 6, 4, 5, 3, 1, 7}})));
  for (const Index c : {0, 2, 3, 4}) EXPECT_TRUE(std::isnan(table.values()(1, c)));
}

TEST(ObservationTables, TakeSeveralTargetsNumbersOrDerivativesAlone) {
  EXPECT_TRUE(identical(observe("x,u,v,dv/dx,du/dx\n0,1,2,3,4\n", {"v", "u"}).values(),
                        matrix_of({{2, 1, 3, 4}})));
  EXPECT_TRUE(identical(observe("5,6,7\n", {"1"}).cells, matrix_of({{5, 7, 6}})));
  EXPECT_EQ(observe("x,dy/dx\n1,2\n", {}).operators, std::vector{partial({1})});
  EXPECT_EQ(observe("t,T,dT/dt\n1,2,3\n", {"T"}).input_names, Strings{"t"});
  const ObservationTable part =
      observe("a,b,y,dy/da,dy/db\n1,2,3,4,5\n", {"y"}, {.columns = {"b"}});
  EXPECT_TRUE(identical(part.cells, matrix_of({{2, 3, 5}})));
  EXPECT_TRUE(contains(part.notes.at(0), "dy/da"));
}

TEST(ObservationTables, NameWhatIsWrong) {
  const auto refused = [](std::string_view cause, std::string_view text, const Strings& targets) {
    EXPECT_TRUE(refuses(cause, [&] { observe(text, targets); }));
  };
  refused("name the target", "x,y\n1,2\n", {});
  refused("no column is named 'w'", "x,y\n1,2\n", {"w"});
  refused("'dy/dq' looks like a derivative", "x,y,dy/dq\n1,2,3\n", {"y"});
  refused("'d2y/dx' looks like a derivative", "x,y,d2y/dx\n1,2,3\n", {"y"});
  refused("same derivative", "a,b,y,d2y/dadb,d2y/dbda\n1,2,3,4,5\n", {"y"});
  refused("line 3, column 1 ('x'): the cell is empty", "x,y\n1,2\n,3\n", {"y"});
  refused("'inf' is not finite", "x,y\n1,2\n2,inf\n", {"y"});
  refused("'high' is not a number", "x,y\n1,2\n2,high\n", {"y"});
}

}  // namespace
}  // namespace drff::test
