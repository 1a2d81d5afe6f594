// Tables that are read in pieces. The properties hold for every seed; a failure names its own.
#include <sys/stat.h>

#include <cmath>
#include <cstring>
#include <random>
#include <thread>

#include "io/readers.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

using namespace std::string_literals;
using detail::cat;

class Seeded : public testing::Test {
 protected:
  Index below(Index count) { return static_cast<Index>(random() % count); }
  bool one_in(Index count) { return below(count) == 0; }
  std::string any_of(std::initializer_list<const char*> choices) {
    return choices.begin()[below(static_cast<Index>(choices.size()))];
  }

  /// In runs of random length.
  Matrix<double> read_in_pieces(const TableFile& file) {
    Matrix<double> all(file.rows(), file.cols());
    for (Index first = 0, count = 0; first < file.rows(); first += count) {
      count = 1 + below(file.rows() - first);
      file.read(first, all.view().slice_rows(first, count));
    }
    return all;
  }

  std::mt19937_64 random;
  Scratch scratch;
};

class AnyText : public Seeded {
 protected:
  /// Sets `number` to what the C library reads.
  std::string spell(double& number) {
    std::array<char, 64> digits{};
    const double drawn =
        std::ldexp(static_cast<double>(below(1 << 30) - (1 << 29)), -static_cast<int>(below(50)));
    const int form = static_cast<int>(below(4));
    std::ignore = std::snprintf(digits.data(), digits.size(),
                                form == 0   ? "%.17g"
                                : form == 1 ? "%+.8E"
                                : form == 2 ? "%.0f"
                                            : "%.5f",
                                drawn);
    number = std::strtod(digits.data(), nullptr);
    std::string text = digits.data();
    if (one_in(2)) std::replace(text.begin(), text.end(), 'E', 'D');
    std::replace(text.begin(), text.end(), '.', mark);
    return one_in(9) ? '"' + text + '"' : text;
  }

  std::string write(Matrix<double>& numbers) {
    const std::string delimiter = any_of({",", ";", "\t", " ", ", ", "  \t"});
    const std::string end = any_of({"\n", "\r\n", "\r"});
    mark = delimiter == ";" ? ',' : '.';
    std::string text = one_in(3) ? "# made for a test" + end : "";
    for (Index c = 0; c < numbers.cols(); ++c) text += cat('x', c, delimiter);
    text += "note" + end;
    for (Index i = 0; i < numbers.rows(); ++i) {
      if (one_in(9)) text += any_of({"", "# a remark", "  "}) + end;
      for (Index c = 0; c < numbers.cols(); ++c) text += spell(numbers(i, c)) + delimiter;
      text += i > 50 ? any_of({"7", "word", "\"two\nlines\"", "caf\xE9", R"("a ""b""")"}) : "7";
      if (i + 1 < numbers.rows() || one_in(2)) text += end;
    }
    if (!one_in(4)) return text;
    std::string wide = "\xFF\xFE";
    for (const char c : text) wide += {c, '\0'};
    return wide;
  }

  char mark = '.';
};

TEST_F(AnyText, GivesItsNumbersWhateverTheBlocksAndTheMemory) {
  for (int seed = 0; seed < 300; ++seed) {
    random.seed(seed);
    Matrix<double> numbers(2 + below(150), 2 + below(3));
    io::InputFile file(scratch.write("table", write(numbers)));
    ReadOptions options;
    for (Index c = 0; c < numbers.cols(); ++c) options.columns.push_back(cat('X', c));
    const TableFile table =
        io::open_table(file, options, {io::inputs_of(options), below(2000), false, 1 + below(300)});
    ASSERT_TRUE(identical(read_in_pieces(table), numbers)) << "seed " << seed;
  }
}

TEST_F(Seeded, NumbersOfAnyLengthAreRoundedAsTheCLibraryRoundsThem) {
  std::string text = "0.5\n";
  std::vector<double> expected{0.5};
  while (expected.size() < 20'000) {
    std::string cell = any_of({"", "-", "+"});
    for (Index count = 1 + below(one_in(2) ? 3 : 22); count > 0; --count) cell += cat(below(10));
    if (!one_in(5)) cell += any_of({".", ".", ".000"});
    for (Index count = 1 + below(20); count > 0; --count) cell += cat(below(10));
    if (one_in(2)) cell += cat(any_of({"e", "E+", "e-", "E-0"}), below(one_in(2) ? 25 : 350));
    const double number = std::strtod(cell.c_str(), nullptr);
    if (std::isinf(number)) continue;
    expected.push_back(number);
    text += cell + '\n';
  }
  EXPECT_TRUE(identical(read_table(scratch.write("table", text)).values,
                        MatrixView(expected.data(), 20'000, 1)));
}

TEST_F(Seeded, ThreadsDoNotTakeTheLinesOfAQuotedCellForRows) {
  std::string rows;
  for (int i = 0; i < 9000; ++i) rows += cat(i, ".5,7\n");
  const std::string path = scratch.write("table", cat(rows, rows, "1,\"\n", rows, "\"\n", rows));
  for (const int threads : {1, 3}) {
    const Matrix<double> read =
        read_table(path, {.columns = {"0"}, .decimal = '.', .threads = threads}).values;
    ASSERT_EQ(read.rows(), 27'001);
    for (Index i = 0; i < 27'000; ++i)
      ASSERT_EQ(read(i + i / 18'000, 0), static_cast<double>(i % 9000) + 0.5);
  }
}

TEST_F(Seeded, ALateBadCellIsNamedByItsLineWhateverTheBlocks) {
  for (int seed = 0; seed < 100; ++seed) {
    random.seed(seed);
    const std::string end = any_of({"\n", "\r\n", "\r"});
    const Index rows = 45 + below(100);
    std::string text = "a,b" + end;
    for (Index i = 0; i < rows; ++i) text += any_of({"1.5,2", "", "# note", "3,\"4\""}) + end;
    text +=
        cat("1,2", end, "1,2", end, "5,", any_of({"x", "nan", "1e999", "", "1.5.2", "1D", "2 3"}));
    io::InputFile file(scratch.write("table", cat(text, end, "6,7", end)));
    EXPECT_TRUE(refuses(cat("line ", rows + 4, ", column 2"),
                        [&] {
                          io::open_table(file, {}, {io::inputs_of({}), 100, false, 1 + below(50)});
                        }))
        << "seed " << seed;
  }
}

TEST_F(Seeded, AnyNpyGivesItsNumbersFromAFileOrAPipe) {
  ASSERT_EQ(mkfifo(scratch.path("pipe").c_str(), 0600), 0);
  for (int seed = 0; seed < 60; ++seed) {
    random.seed(seed);
    const Matrix<double> numbers = random_points(one_in(20) ? 70'000 : 1 + below(40), 3, seed);
    const bool by_columns = one_in(2);
    const bool swapped = one_in(2);
    const std::string header = cat("{'descr': '", swapped ? '>' : '<',
                                   "f4', 'fortran_order': ", by_columns ? "True" : "False",
                                   ", 'shape': (", numbers.rows(), ", 3)}");
    std::string bytes = "\x93NUMPY\1\0"s + static_cast<char>(header.size()) + '\0' + header;
    for (Index k = 0; k < numbers.size(); ++k) {
      const auto entry = static_cast<float>(
          by_columns ? numbers(k % numbers.rows(), k / numbers.rows()) : numbers.data()[k]);
      bytes.append(reinterpret_cast<const char*>(&entry), 4);
      if (swapped) std::reverse(bytes.end() - 4, bytes.end());
    }
    const char* name = one_in(2) ? "pipe" : "file";
    std::thread writer([&] { scratch.write(name, bytes); });
    if (name == "file"s) writer.join();
    const TableFile file(scratch.path(name), {{"2", "0", "1"}}, below(300));
    if (writer.joinable()) writer.join();
    ASSERT_TRUE(identical(read_in_pieces(file.with_columns({1, 2, 0})), numbers)) << seed;
  }
}

TEST_F(Seeded, WhatIsPastALimitIsRefused) {
  const auto rejects = [&](const std::string& bytes, std::string_view cause) {
    return refuses(cause, [&] { read_table(scratch.write("table", bytes)); });
  };
  EXPECT_TRUE(rejects("1\n2\n" + std::string(limits::kMaxLineBytes + (1 << 20), '7'),
                      "line 3 is longer than the limit of 32 MiB"));
  EXPECT_TRUE(rejects(std::string(limits::kMaxDim, ',') + "1\n", "more than the limit"));
  EXPECT_TRUE(rejects("\x93NUMPY\2\0\xFF\xFF\xFF\x7F{"s, "claims to be 2147483647 bytes"));
  EXPECT_TRUE(refuses("zero byte", [] { read_table("/dev/zero"); }));
  EXPECT_TRUE(refuses("not a drff model", [] { Model::load(Context::cpu(), "/dev/zero"); }));
}

TEST_F(Seeded, AFileThatChangesWhileItIsReadIsRefused) {
  const TableFile file(scratch.write("x.npy", read_file(fixture("npy/f8.npy"))));
  EXPECT_TRUE(refuses("rows to read", [&] { std::ignore = file.read(1, 2); }));
  std::filesystem::resize_file(scratch.path("x.npy"), 130);
  EXPECT_TRUE(refuses<IoError>("was changed", [&] { std::ignore = file.read(0, 1); }));
}

TEST_F(Seeded, AnArrayIsWrittenInPiecesAndCommittedOnlyWhole) {
  const Matrix<double> numbers = matrix_of({{1, 2}, {3, 4}, {5, 6}});
  OutputFile file(scratch.path("out.csv"), FileFormat::kCsv);
  file.start(DType::kF64, {2, 3});
  file.append(numbers.view().slice_rows(0, 1));
  EXPECT_TRUE(refuses("after its array", [&] { file.commit(); }));
  EXPECT_TRUE(refuses("does not fit", [&] { file.append(numbers); }));
  file.append(numbers.view().slice_rows(1, 2));
  file.commit();
  EXPECT_EQ(read_file(scratch.path("out.csv")), "1,2,3\n4,5,6\n");
  EXPECT_TRUE(refuses<OutOfSpace>("not enough disk space", [&] {
    OutputFile(scratch.path("big.npy"), FileFormat::kNpy).start(DType::kF32, {1 << 30, 1 << 30});
  }));
}

}  // namespace
}  // namespace drff::test
