// Tables as simulation codes, spreadsheets and statistics packages write them.
#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

class SimulationFiles : public testing::Test {
 protected:
  using Words = std::vector<std::string>;

  Table read(const std::string& bytes, const ReadOptions& options = {}) {
    return read_table(scratch.write("table", bytes), options);
  }

  Scratch scratch;
  const Matrix<double> polar = matrix_of({{1.5, -2, 3}, {4, 5, -6.25}, {7, 8.5, 9}});
};

TEST_F(SimulationFiles, GiveTheCleanTable) {
  const std::string rows = "1.5 -2 3\n4 5 -6.25\n7 8.5 9\n";
  for (const std::string& text :
       Words{"TITLE = \"run 2\"\nVARIABLES = \"p\", \"q\", \"r\"\nZONE T=\"wall\", I=3, F=POINT\n" +
                 rows,
             "variables = p q r\nzone i=2\n1.5 -2 3\n4 5 -6.25\nzone i=1\n7 8.5 9\n",
             "% Model: duct.mph\n% Nodes: 3\n% p    q    r\n" + rows,
             " Polar of a plate\n\n Re = 1e6\n\n p q r\n ---- ---- ----\n" + rows,
             "! written by the solver\np q r\n" + rows + "! converged\n",
             "p q r\n===========\n" + rows + "===========\n", "p q r\ndeg - m/s\n" + rows,
             "p,q,r\n[m],[s],[1]\n1.5,-2,3\n4,5,-6.25\n7,8.5,9\n",
             "   p q r\n0 1.5 -2 3\n1 4 5 -6.25\n2 7 8.5 9\n"}) {
    const Table table = read(text);
    EXPECT_TRUE(identical(table.values, polar)) << text;
    EXPECT_EQ(table.names, (Words{"p", "q", "r"})) << text;
  }
}

TEST_F(SimulationFiles, FortranMayDropTheLetterOfALongExponent) {
  EXPECT_TRUE(identical(read("0.25-101 -1.5+120\n1 2\n").values,
                        matrix_of({{0.25e-101, -1.5e120}, {1, 2}})));
}

TEST_F(SimulationFiles, TecplotBlocksAreRefused) {
  EXPECT_TRUE(refuses("POINT format",
                      [&] { read("VARIABLES = p q\nZONE I=2, DATAPACKING=BLOCK\n1 2\n3 4\n"); }));
}

TEST_F(SimulationFiles, ARowThatStartsWithAHashIsNoComment) {
  EXPECT_TRUE(identical(
      read("run,p,q,r\n#1,1.5,-2,3\n#2,4,5,-6.25\n#3,7,8.5,9\n", {{"p", "q", "r"}}).values, polar));
  for (const std::string error : {"#N/A", "#WERT!", "#NOM?", "#NV"})
    EXPECT_TRUE(refuses("line 3", [&] { read("p,q\n1,2\n" + error + ",4\n5,6\n"); })) << error;
}

TEST_F(SimulationFiles, SkippedLinesKeepTheirNumbers) {
  EXPECT_TRUE(identical(
      read("3\r\n1 1 1\r\n1.5 -2 3\n4 5 -6.25\n7 8.5 9\n", {.skip_rows = 2}).values, polar));
  EXPECT_TRUE(refuses("line 4", [&] { read("3\n1 2\n3 4\n5\n", {.skip_rows = 1}); }));
  EXPECT_TRUE(refuses("no rows after", [&] { read("1 2\n", {.skip_rows = 5}); }));
}

TEST_F(SimulationFiles, DerivativesAreReadInTheUsualSpellings) {
  for (const std::string name :
       {"dcl.dre", "dcl_dre", "dcl / dre", "d(cl)/d(re)", "dcl/dre [1/m]", "∂cl/∂re"}) {
    const std::string path = scratch.write("table", "re,cl," + name + "\n1,2,3\n4,5,6\n");
    const ObservationTable table = read_observations(path, {"cl"});
    EXPECT_TRUE(identical(Matrix<double>::copy_of(table.points()), matrix_of({{1}, {4}}))) << name;
    EXPECT_TRUE(identical(Matrix<double>::copy_of(table.values()), matrix_of({{2, 3}, {5, 6}})))
        << name;
  }
}

TEST_F(SimulationFiles, ADoubtfulDerivativeIsNamed) {
  const ObservationTable table =
      read_observations(scratch.write("table", "re,cl,grad_re\n1,2,3\n4,5,6\n"), {"cl"});
  ASSERT_EQ(table.notes.size(), 1U);
  EXPECT_TRUE(contains(table.notes[0], "grad_re"));
}

TEST_F(SimulationFiles, SeparateGradientsFollowTheirNames) {
  Words notes;
  const auto ordered = [&](const std::string& header) {
    const TableFile file(scratch.write("table", header + "\n1,2\n"));
    return order_gradients(file, {"a", "b"}, {"y"}, notes).read(0, 1);
  };
  for (const char* header : {"dy/db,dy/da", "grad_b,grad_a", "b,a"})
    EXPECT_TRUE(identical(ordered(header), matrix_of({{2, 1}}))) << header;
  EXPECT_TRUE(notes.empty());
  EXPECT_TRUE(identical(ordered("first,second"), matrix_of({{1, 2}})));
  ASSERT_EQ(notes.size(), 1U);
  EXPECT_TRUE(contains(notes[0], "by position"));
}

TEST_F(SimulationFiles, AHeaderInACommentMayHaveCommasWhereTheRowsHaveNone) {
  const std::vector<std::string> names{"t", "depth [m]", "p"};
  for (const char* text :
       {"# t, depth [m], p\n1 2 3\n4 5 6\n", "#t,depth [m],p\n1\t2\t3\n4\t5\t6\n"})
    EXPECT_EQ(read(text).names, names) << text;
}

TEST(ColumnNames, OfGradientsGoToTheirOutputsInAnyCaseOrAreSaidNotTo) {
  const std::vector<std::string> inputs{"t", "T"};
  const std::vector<std::string> outputs{"p", "rho"};
  std::vector<std::string> notes;
  const auto order = [&](const std::vector<std::string>& columns) {
    return match_gradient_columns(columns, inputs, outputs, notes);
  };
  EXPECT_EQ(order({"dRho/dT", "dP/dt", "dP/dT", "dRho/dt"}), (std::vector<Index>{1, 3, 2, 0}));
  EXPECT_TRUE(notes.empty());
  EXPECT_EQ(order({"du/dT", "dv/dT", "du/dt", "dv/dt"}), (std::vector<Index>{2, 3, 0, 1}));
  EXPECT_EQ(notes.size(), 1);
  EXPECT_TRUE(refuses("neither by name", [&] { order({"drho/dt", "dv/dt", "drho/dT", "dv/dT"}); }));
  EXPECT_EQ(match_columns({"id", "Rho [kg]", "P"}, outputs), (std::vector<Index>{2, 1}));
}

}  // namespace
}  // namespace drff::test
