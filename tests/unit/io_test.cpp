#include <sys/stat.h>

#include <cmath>
#include <thread>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

using namespace std::string_literals;
using Names = std::vector<std::string>;

class Files : public testing::Test {
 protected:
  Table read(const std::string& bytes, const ReadOptions& options = {}) {
    return read_table(scratch.write("table", bytes), options);
  }

  testing::AssertionResult rejects(const std::string& bytes, std::string_view cause,
                                   const ReadOptions& options = {}) {
    return refuses(cause, [&] { read(bytes, options); });
  }

  static void write(const std::string& path, FileFormat format, InputView values,
                    const std::vector<Index>& shape = {}) {
    OutputFile file(path, format);
    file.write(values, shape);
    file.commit();
  }

  Scratch scratch;
  /// What NumPy wrote into the fixtures, and what the texts below spell.
  const Matrix<double> numbers = matrix_of({{1.5, -2, 3}, {4, 5, -6.25}});
};

std::string npy_with(const std::string& dictionary, std::size_t data_bytes = 0) {
  return "\x93NUMPY\1\0"s + static_cast<char>(dictionary.size()) + '\0' + dictionary +
         std::string(data_bytes, '\0');
}

std::string npy_of(const std::string& descr, const std::string& shape, std::size_t data_bytes) {
  return npy_with("{'descr': " + descr + ", 'fortran_order': False, 'shape': " + shape + "}",
                  data_bytes);
}

TEST_F(Files, NpyIsReadInEveryVersionOrderAndType) {
  const auto npy = [](const std::string& name) {
    return read_table(fixture("npy/" + name + ".npy"));
  };
  for (const char* name : {"f8", "f8_fortran_v2", "f4_big_endian", "f2_v3"}) {
    EXPECT_TRUE(identical(npy(name).values, numbers)) << name;
    EXPECT_EQ(npy(name).stored_dtype == DType::kF32, name == "f4_big_endian"s);
  }
  for (const char* name : {"i8", "i2_big_endian"}) {
    EXPECT_TRUE(identical(npy(name).values, matrix_of({{1, -2, 3}, {4, 5, -6}}))) << name;
  }
  EXPECT_TRUE(identical(npy("u1_vector").values, matrix_of({{0}, {7}, {255}})));
  EXPECT_TRUE(identical(read_table(fixture("npy/f8_fortran_v2.npy"), {{"2", "0"}}).values,
                        matrix_of({{3, 1.5}, {-6.25, 4}})));
  EXPECT_EQ(read(npy_of("'<f8'", "(0L, 3L)", 0)).values.cols(), 3);
}

TEST_F(Files, OldNpyHeadersAreRead) {
  if (public_data("npy").empty()) GTEST_SKIP() << "DRFF_DATA_DIR is not set";
  for (const char* name : {"npy/python3.npy", "npy/win64python2.npy"}) {
    EXPECT_TRUE(identical(read_table(public_data(name)).values, matrix_of({{1}, {1}})));
  }
}

TEST_F(Files, BadNpyIsRefusedWithItsCause) {
  const std::string whole = read_file(fixture("npy/f8.npy"));
  for (std::size_t size = 6; size < whole.size(); ++size) {
    EXPECT_TRUE(rejects(whole.substr(0, size), "truncated")) << size;
  }
  EXPECT_TRUE(rejects(whole + whole, "several arrays"));
  EXPECT_TRUE(rejects(npy_of("'<f8'", "(9000000000000000000, 8)", 64), "truncated"));
  EXPECT_TRUE(rejects(npy_of("'<f8'", "(0, 9000000000000000000)", 0), "at most"));
  EXPECT_TRUE(rejects(npy_of("'<f8'", "(2, 2, 2)", 64), "two axes"));
  EXPECT_TRUE(rejects(npy_of("'<f8'", "(2, 0)", 0), "no input columns"));
  EXPECT_TRUE(rejects(npy_of("'<f8'", "(-1,)", 0), "malformed"));
  EXPECT_TRUE(rejects(npy_of("'|O'", "(1,)", 8), "pickled"));
  EXPECT_TRUE(rejects(npy_of("'<c16'", "(1,)", 16), "'<c16' is not supported"));
  EXPECT_TRUE(rejects(npy_of("[('a', '<f8')]", "(1,)", 8), "structured"));
  EXPECT_TRUE(rejects(npy_with("{'descr': '<f8'}"), "must give"));
  EXPECT_TRUE(rejects(npy_of("'<f2'", "(2,)", 2) + "\0\x7C"s, "row 1, column 0 (from 0): inf"));
  EXPECT_TRUE(refuses("not a .npy", [&] { read_table(scratch.write("a.npy", "1,2\n")); }));
}

TEST_F(Files, TextIsReadAsPeopleWriteIt) {
  for (const char* text :
       {"a,b,c\n1.5,-2,3\n4,5,-6.25\n", "a,b,c\r\n1.5,-2,3\r\n\r\n,,\r\n4,5,-6.25",
        "\uFEFFa,b,c\r1.5,-2,3\r4,5,-6.25\r\x1A", "a;b;c\n1,5;-2;3\n4;5;-6,25\n",
        "sep=|\na|b|c\n1.5|-2|3\n4|5|-6.25\n", "a\tb\tc\t\n1.5\t-2\t3\t\n4\t5\t-6.25\t\n",
        "  a   b  c\n  0.15D+01  -2\t+3 # note\n 4 5 -625d-2  \n",
        "\"a\",\"b\",\"c\"\n\"1,5\",\"-2\",\"3\"\n\"4\",\"5\",\"-6,25\"\n",
        "a , b , c\n1.5 , \u22122 , 3\xC2\xA0\n4, 5, -6.25\n",
        "# made today\n# a b c\n1.5 -2 3\n# more\n4 5 -6.25\n",
        "Run 7 of the tunnel,,\n\na,b,c\n1.5,-2,3\n4,5,-6.25\n",
        ",a,b,c\n0,1.5,-2,3\n1,4,5,-6.25\n",
        "\"a\" \"b\" \"c\"\n\"1\" 1.5 -2 3\n\"2\" 4 5 -6.25\n"}) {
    const Table table = read(text);
    EXPECT_TRUE(identical(table.values, numbers)) << text;
    EXPECT_EQ(table.names, (Names{"a", "b", "c"})) << text;
  }
  EXPECT_TRUE(identical(read("1.5,-2,3\n4,5,-6.25\n").values, numbers));
  EXPECT_TRUE(identical(read("1e-999\n2\n").values, matrix_of({{0}, {2}})));
  EXPECT_EQ(read("a,b\n").values.rows(), 0);
}

TEST_F(Files, NamesAreDecoded) {
  EXPECT_EQ(read("\xFF\xFE\xE9\0\n\0"
                 "7\0"s)
                .names,
            Names{"\xC3\xA9"});
  EXPECT_EQ(read("\0a\0\n\0"
                 "7"s)
                .values(0, 0),
            7);
  EXPECT_EQ(read("\xE9\n7\n").names, Names{"\xC3\xA9"});
  EXPECT_EQ(read("\"x,\n\"\"y\"\"\",z\n1,2\n").names, (Names{"x,\n\"y\"", "z"}));
}

TEST_F(Files, ColumnsAreChosenByNameNumberOrDefault) {
  const std::string text = "Mach,note,dose/day,y,dy/dMach,d2y/dMachdMach\n1,so so,2,3,,\n";
  EXPECT_TRUE(identical(read(text, {{"y", "mach", "2"}}).values, matrix_of({{3, 1, 2}})));
  EXPECT_EQ(read("x,dose/day,y,dy/dx,d2y/dxdx\n1,2,3,4,5\n").names, (Names{"x", "dose/day"}));
  EXPECT_TRUE(rejects(text, "no column is named 'mahc'; the columns are 'Mach'", {{"mahc"}}));
  EXPECT_TRUE(rejects(text, "numbered 0 to 5", {{"6"}}));
  EXPECT_TRUE(rejects(text, "twice", {{"y", "3"}}));
  EXPECT_TRUE(rejects("a,a\n1,2\n", "more than one column", {{"a"}}));
  EXPECT_TRUE(rejects("1,2\n", "no header", {{"a"}}));
}

TEST_F(Files, BadTextIsRefusedWithItsLineAndColumn) {
  EXPECT_TRUE(rejects("a,b\n1,2\n\n3\n4,5\n", "table: line 4 has 1 cell but line 1 has 2"));
  EXPECT_TRUE(rejects("1,2\n3,4,5\n", "line 2 has 3 cells"));
  EXPECT_TRUE(rejects("a,b\n1,2\n3,4x\n", "line 3, column 2 ('b'): '4x' is not a number"));
  EXPECT_TRUE(rejects("a,b\n1,2\n3,\n", "line 3, column 2 ('b'): the cell is empty"));
  EXPECT_TRUE(rejects("nan,1\n2,3\n", "line 1, column 1: 'nan' is not finite"));
  EXPECT_TRUE(rejects("1,1e999\n", "not finite"));
  EXPECT_TRUE(rejects("NA,NA\n2,3\n", "line 1, column 1"));
  EXPECT_TRUE(rejects("a,b\n1,2\n#N/A,3\n", "line 3, column 1"));
  EXPECT_TRUE(rejects("a,b\nleft,right\n1,2\n", "line 2, column 1"));
  EXPECT_TRUE(rejects("a,b\n1,\"2\n3,4\n", "line 2: a quote is never closed"));
  EXPECT_TRUE(rejects("# nothing\n\n", "empty"));
  EXPECT_TRUE(rejects("PK\3\4", "zip"));
  EXPECT_TRUE(rejects("abcd\0\1\2"s, "zero byte"));
  EXPECT_TRUE(refuses("No such file", [&] { read_table(scratch.path("absent.csv")); }));
  EXPECT_TRUE(refuses("directory", [&] { read_table(scratch.path()); }));
}

TEST_F(Files, AmbiguousTextIsRefusedUntilAnOptionSettlesIt) {
  EXPECT_TRUE(rejects("1,2x\n3,4\n", "--header"));
  EXPECT_EQ(read("1,2x\n3,4\n", {.header = true}).values.rows(), 1);
  EXPECT_TRUE(rejects("a\tb\n1,250\t7\n", "'1,250' is ambiguous"));
  EXPECT_EQ(read("a\tb\n1,250\t7\n", {.decimal = ','}).values(0, 0), 1.25);
  EXPECT_TRUE(rejects("a;b\n1.250;7\n", "'1.250' is ambiguous"));
  EXPECT_TRUE(rejects("a;b\n1.250;7,5\n", "but the decimal mark is '.'"));
  EXPECT_TRUE(rejects("a\n1,5\n2,5\n", "--decimal"));
  EXPECT_EQ(read("a\n1,5\n2,5\n", {.decimal = ','}).values(1, 0), 2.5);
}

TEST_F(Files, NpyIsWrittenAsNumpyWritesIt) {
  write(scratch.path("out.npy"), FileFormat::kNpy, numbers);
  EXPECT_EQ(read_file(scratch.path("out.npy")), read_file(fixture("npy/f8.npy")));
  write(scratch.path("out.npy"), FileFormat::kNpy, numbers.view().transposed());
  EXPECT_TRUE(identical(read_table(scratch.path("out.npy")).values, numbers.view().transposed()));
}

TEST_F(Files, CsvHasALinePerPointAndReadsBackExactly) {
  const std::string path = scratch.path("out.csv");
  write(path, FileFormat::kCsv, numbers, {1, 2, 3});
  EXPECT_EQ(read_file(path), "1.5,-2,3,4,5,-6.25\n");
  const Matrix<double> awkward = matrix_of({{0.1 + 0.2, 5e-324}, {-1.7976931348623157e308, M_PI}});
  write(path, FileFormat::kCsv, awkward);
  EXPECT_TRUE(identical(read_table(path).values, awkward));
  EXPECT_TRUE(refuses("shape (4, 2)", [&] { write(path, FileFormat::kCsv, numbers, {4, 2}); }));
}

TEST_F(Files, AnOutputReplacesTheEarlierFileOnlyWhenCommitted) {
  const std::string path = scratch.write("out.csv", "earlier");
  ASSERT_EQ(chmod(path.c_str(), 0640), 0);
  OutputFile(path, FileFormat::kCsv).write(numbers);
  EXPECT_TRUE(refuses("after its array", [&] { OutputFile(path, FileFormat::kCsv).commit(); }));
  EXPECT_EQ(read_file(path), "earlier");
  EXPECT_EQ(scratch.names(), std::set{"out.csv"s});

  std::filesystem::create_symlink("out.csv", scratch.path("link"));
  write(scratch.path("link"), FileFormat::kCsv, matrix_of({{7}}));
  EXPECT_EQ(read_file(path), "7\n");
  EXPECT_EQ(static_cast<int>(std::filesystem::status(path).permissions()), 0640);
}

TEST_F(Files, APipeIsWrittenAndNotReplaced) {
  const std::string path = scratch.path("pipe");
  ASSERT_EQ(mkfifo(path.c_str(), 0600), 0);
  const std::jthread writer([&] { write(path, FileFormat::kNpy, numbers); });
  EXPECT_TRUE(identical(read_table(path).values, numbers));
  EXPECT_TRUE(std::filesystem::is_fifo(path));
}

}  // namespace
}  // namespace drff::test
