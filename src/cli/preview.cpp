#include "cli/preview.hpp"

#include <algorithm>
#include <iomanip>

#include "base/arithmetic.hpp"
#include "base/text.hpp"

namespace drff::cli {

void print_preview(std::ostream& out, InputView corner, Index rows, Index cols,
                   const std::vector<std::string>& operators) {
  const Index count = detail::length(operators);
  std::vector<std::string> labels;
  std::size_t label_width = 0;
  for (Index row = 0; row < std::min(rows, kPreviewRows); ++row) {
    labels.push_back(detail::cat("point ", row / count, "  ", operators[row % count]));
    label_width = std::max(label_width, labels.back().size());
  }
  out << '\n' << std::setprecision(5);
  for (Index row = 0; row < detail::length(labels); ++row) {
    out << labels[row] << std::string(label_width - labels[row].size(), ' ');
    for (Index col = 0; col < std::min(cols, kPreviewColumns); ++col) {
      corner.visit([&](auto values) { out << std::setw(12) << values(row, col); });
    }
    out << (cols > kPreviewColumns ? "  ...\n" : "\n");
  }
  out << (rows > kPreviewRows ? "...\n" : "") << "Add -o FILE to write the result.\n";
}

}  // namespace drff::cli
