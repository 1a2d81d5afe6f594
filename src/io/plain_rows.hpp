// The fast way through ordinary rows of text. Whatever is unusual or wrong it leaves to
// RecordReader, which gives the same numbers for the rows that this takes.
#pragma once

#include <string_view>
#include <vector>

#include "io/readers.hpp"

namespace drff::io {

class PlainRows {
 public:
  PlainRows(char delimiter, Index width, const Selection& selection);

  /// Passes the rows at the start of `text` that are plain, one line each, appends their selected
  /// cells, and counts them. `mark` is the decimal mark; with none, only integers are plain.
  Index read(std::string_view& text, char mark, std::vector<double>& values) const;
  /// The same on several threads.
  Index read_in_parallel(std::string_view& text, char mark, int threads, Spool& out);

 private:
  struct Part {
    std::string_view rest;
    std::vector<double> values;
    Index rows = 0;
  };

  /// The start of the next line, or null.
  const char* read_row(const char* at, const char* end, char mark, double* row) const;
  [[nodiscard]] bool is_blank(char c) const;
  [[nodiscard]] bool ends_cell(char c) const;

  char delimiter_;
  std::vector<Index> places_;  ///< of each column in a row of values, or -1
  Index selected_;
  Index required_;
  std::vector<Part> parts_;
};

}  // namespace drff::io
