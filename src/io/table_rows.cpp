// Runs of rows of other tables, as one table.
#include <algorithm>
#include <cstring>

#include "base/arithmetic.hpp"
#include "base/require.hpp"
#include "io/readers.hpp"

namespace drff {
namespace {

using detail::length;

struct RowRun {
  TableFile table;
  Index first;
  Index count;
};

/// Each table checks its own numbers, and so names its own file and row.
class RowRuns final : public io::ByteStore {
 public:
  RowRuns(std::vector<RowRun> runs, DType dtype)
      : runs_(std::move(runs)),
        dtype_(dtype),
        width_(runs_[0].table.cols()),
        row_bytes_(width_ * (dtype == DType::kF32 ? 4 : 8)) {
    for (const RowRun& run : runs_) ends_.push_back(run.count + (ends_.empty() ? 0 : ends_.back()));
  }

  [[nodiscard]] Index rows() const { return ends_.back(); }
  [[nodiscard]] Index size() const override { return rows() * row_bytes_; }
  void expect(Index /*offset*/, Index /*count*/) const override {}

  void read(Index offset, Index count, char* out) const override {
    const Index end = (offset + count) / row_bytes_;
    for (Index row = offset / row_bytes_; row < end;) {
      const Index k = std::ranges::upper_bound(ends_, row) - ends_.begin();
      const auto& [table, first, held] = runs_[k];
      const Matrix<double> part =
          table.read(first + held - (ends_[k] - row), std::min(end, ends_[k]) - row);
      if (dtype_ == DType::kF64) {
        std::memcpy(out, part.data(), part.rows() * row_bytes_);
      } else {
        std::memcpy(out, Matrix<float>::copy_of(part).data(), part.rows() * row_bytes_);
      }
      out += part.rows() * row_bytes_;
      row += part.rows();
    }
  }

 private:
  std::vector<RowRun> runs_;
  std::vector<Index> ends_;
  DType dtype_;
  Index width_;
  Index row_bytes_;
};

TableFile table_of(std::vector<RowRun> runs) {
  const TableFile first = runs[0].table;
  const bool is_single = std::ranges::all_of(
      runs, [](const RowRun& run) { return run.table.stored_dtype() == DType::kF32; });
  const auto bytes =
      std::make_shared<RowRuns>(std::move(runs), is_single ? DType::kF32 : DType::kF64);
  io::StoredTable table{
      first.path(),
      {bytes, io::find_element_type(is_single ? "f4" : "f8"), bytes->rows(), first.cols()}};
  for (Index c = 0; c < first.cols(); ++c) table.selection.columns.push_back(c);
  table.names = first.names();
  table.notes = first.notes();
  return TableFile(std::move(table));
}

TableFile with_columns_of(const TableFile& first, const TableFile& table) {
  const std::vector<std::string>& wanted = first.names();
  const std::vector<std::string>& own = table.names();
  if (table.cols() != first.cols()) {
    throw InvalidArgument(detail::cat(table.path(), " has ",
                                      detail::counted(table.cols(), "column"), " but ",
                                      first.path(), " has ", first.cols()));
  }
  if (wanted.empty() || own.empty() || own == wanted) return table;
  std::vector<Index> order;
  for (const std::string& name : wanted) {
    if (!std::ranges::is_permutation(own, wanted) || std::ranges::count(own, name) > 1) {
      throw InvalidArgument(detail::cat(table.path(), " has the columns ", detail::join(own),
                                        " but ", first.path(), " has ", detail::join(wanted)));
    }
    order.push_back(std::ranges::find(own, name) - own.begin());
  }
  return table.with_columns(order);
}

}  // namespace

TableFile TableFile::with_rows(Index first, Index count) const {
  detail::require_between("the first row", first, 0, rows());
  detail::require_between("the number of rows", count, 0, rows() - first);
  return count == rows() ? *this : table_of({{*this, first, count}});
}

TableFile join_rows(const std::vector<TableFile>& tables) {
  if (tables.empty()) throw InvalidArgument("there are no tables to join");
  if (length(tables) == 1) return tables[0];
  std::vector<RowRun> runs;
  runs.reserve(tables.size());
  for (const TableFile& table : tables)
    runs.push_back({with_columns_of(tables[0], table), 0, table.rows()});
  return table_of(std::move(runs));
}

}  // namespace drff
