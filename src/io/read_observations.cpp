// Finds the inputs, the targets and their derivatives among the columns of a table.
#include <algorithm>
#include <map>

#include "base/arithmetic.hpp"
#include "io/column_spelling.hpp"
#include "io/columns.hpp"
#include "io/derivative_names.hpp"
#include "io/readers.hpp"

namespace drff {
namespace {

using detail::cat;
using detail::length;
using detail::quote;
using Axes = std::vector<int>;
using Names = std::vector<std::string>;

struct ByOrder {
  bool operator()(const Axes& a, const Axes& b) const {
    return a.size() != b.size() ? a.size() < b.size() : a < b;
  }
};

struct Target {
  std::string name;
  std::optional<Index> value_column;
  std::vector<Index> derivative_columns;
};

class Chooser {
 public:
  Chooser(const io::Header& header, Names& notes)
      : header_(header), names_(header.names), notes_(notes) {}

  io::Selection choose(Names wanted, const ReadOptions& options, ObservationLayout& table) {
    if (wanted.empty()) wanted = {only_target()};
    std::vector<Target> targets;
    std::vector<Index> taken;
    for (const std::string& name : wanted) {
      const Target& target = targets.emplace_back(find_target(name));
      if (std::ranges::count(table.targets, target.name) > 0)
        header_.file.fail("the target ", quote(name), " is given twice");
      table.targets.push_back(target.name);
      taken.insert(taken.end(), target.derivative_columns.begin(), target.derivative_columns.end());
      if (target.value_column) taken.push_back(*target.value_column);
    }
    const bool has_noise = !options.noise_column.empty();
    if (has_noise) taken.push_back(find_noise(options.noise_column, taken));
    io::Selection selection{io::select_columns(header_, options, taken, notes_)};
    selection.required = length(selection.columns);
    Names inputs;
    for (const Index column : selection.columns) inputs.push_back(name_of(column));

    if (options.columns.empty() && options.names_if_header.empty()) note_hints(inputs, targets);

    std::map<Axes, std::vector<Index>, ByOrder> observed;
    for (Index r = 0; r < length(targets); ++r) {
      for (const auto& [axes, column] : columns_of(targets[r], inputs))
        observed.try_emplace(axes, targets.size(), io::kAbsentColumn).first->second[r] = column;
    }
    if (observed.empty()) header_.file.fail("no column observes the target at these inputs");
    for (const auto& [axes, columns] : observed) {
      table.operators.emplace_back(selection.required, std::vector<Operator::Term>{{1, axes}});
      for (const Index column : columns) {
        if (column != io::kAbsentColumn) selection.columns.push_back(column);
        table.value_names.push_back(column == io::kAbsentColumn ? "" : name_of(column));
        is_absent.push_back(column == io::kAbsentColumn);
      }
    }
    if (has_noise) selection.columns.push_back(taken.back());
    return selection;
  }

  std::vector<bool> is_absent;  ///< for each of the layout's value names

 private:
  void note_hints(const Names& inputs, const std::vector<Target>& targets) const {
    constexpr Index kMostChecked = 512;
    Names hinted;
    for (Index c = 0; c < length(inputs) && !names_.empty() && length(inputs) <= kMostChecked;
         ++c) {
      const auto hints = [&](const Target& target) {
        return io::hints_at_derivative(inputs[c], target.name, inputs);
      };
      if (std::ranges::any_of(targets, hints)) hinted.push_back(quote(inputs[c]));
    }
    if (hinted.empty()) return;
    notes_.push_back(cat("took ", detail::join(hinted), " as inputs; name them like d",
                         targets[0].name, "/d", inputs[0],
                         " if they are derivatives, or else list the inputs (--columns)"));
  }

  [[nodiscard]] Index find_noise(const std::string& name, const std::vector<Index>& taken) const {
    const std::optional<Index> column = io::find_name(header_, name);
    if (!column) {
      header_.file.fail(
          "the noise must be numbers or the name of a column, but there is no column ", quote(name),
          names_.empty() ? "" : "; it has " + detail::join(names_));
    }
    if (std::ranges::count(taken, *column) > 0)
      header_.file.fail("column ", quote(name), " cannot be both an observation and its noise");
    return *column;
  }

  [[nodiscard]] std::string name_of(Index column) const {
    return names_.empty() ? cat(column) : names_[column];
  }

  [[nodiscard]] std::string only_target() const {
    const Names found = io::differentiated_names(names_);
    if (found.size() == 1) return found[0];
    header_.file.fail("name the target column (--target)",
                      found.empty() ? "" : "; it has derivatives of " + detail::join(found));
  }

  /// A target may have derivatives and no values.
  [[nodiscard]] Target find_target(const std::string& wanted) const {
    const auto derives = [&](const std::string& name) {
      return io::looks_like_derivative(name, wanted);
    };
    Target target{wanted, io::find_name(header_, wanted), {}};
    if (!target.value_column && std::ranges::none_of(names_, derives))
      target.value_column = io::find_column(header_, wanted);
    if (target.value_column) target.name = name_of(*target.value_column);
    // Where two columns differ only in case, so do their derivatives.
    const auto is_twin = [&](const std::string& name) {
      return name != target.name && detail::lowercase(name) == detail::lowercase(target.name);
    };
    const bool has_twin = std::ranges::any_of(names_, is_twin);
    for (Index c = 0; c < length(names_); ++c) {
      if (has_twin && names_[c].find(target.name + '/') == std::string::npos) continue;
      if (io::looks_like_derivative(names_[c], target.name)) target.derivative_columns.push_back(c);
    }
    return target;
  }

  [[nodiscard]] std::map<Axes, Index> columns_of(const Target& target, const Names& inputs) const {
    std::map<Axes, Index> columns;
    if (target.value_column) columns[{}] = *target.value_column;
    for (const Index column : target.derivative_columns) {
      const std::string& name = names_[column];
      const std::vector<Axes> readings = io::read_derivative(name, target.name, inputs);
      if (readings.empty() && !io::read_derivative(name, target.name, names_).empty()) {
        notes_.push_back(
            cat("left out ", quote(name), ", a derivative by a column that is not an input"));
        continue;
      }
      if (readings.size() != 1) {
        header_.file.fail(
            "column ", quote(name), " looks like a derivative of ", quote(target.name),
            readings.empty() ? ", but its order and inputs do not match the table"
                             : ", but can be read in more than one way",
            "; write them as dy/dx1 and d2y/dx1dx2, with the inputs ", detail::join(inputs));
      }
      if (const auto [earlier, is_new] = columns.emplace(readings[0], column); !is_new) {
        header_.file.fail("columns ", quote(names_[earlier->second]), " and ", quote(name),
                          " are the same derivative");
      }
    }
    return columns;
  }

  const io::Header& header_;
  const Names& names_;
  Names& notes_;
};

}  // namespace

ObservationFile open_observations(const std::string& path, const Names& targets,
                                  const ReadOptions& options, Index memory_bytes) {
  io::InputFile file(path);
  ObservationLayout layout;
  std::vector<bool> is_absent;
  const auto choose = [&](const io::Header& header, Names& notes) {
    Chooser chooser(header, notes);
    io::Selection selection = chooser.choose(targets, options, layout);
    is_absent = chooser.is_absent;
    return selection;
  };
  TableFile cells = io::open_table(file, options, {choose, memory_bytes});
  is_absent.insert(is_absent.begin(), layout.dim(), false);
  if (std::ranges::count(is_absent, true) > 0) cells = cells.with_absent_columns(is_absent);
  layout.input_names = cells.names();
  if (!layout.input_names.empty()) layout.input_names.resize(layout.dim());
  return {std::move(layout), std::move(cells)};
}

ObservationTable read_observations(const std::string& path, const Names& targets,
                                   const ReadOptions& options) {
  const auto [layout, cells] = open_observations(path, targets, options, io::ample_memory());
  ObservationTable table{
      cells.read(0, cells.rows()), layout.operators,     layout.input_names, layout.targets,
      layout.value_names,          cells.stored_dtype(), cells.notes()};
  if (options.noise_column.empty()) return table;
  const Matrix<double> all = std::move(table.cells);
  table.cells = Matrix<double>::copy_of(all.view().block(0, 0, all.rows(), all.cols() - 1));
  table.row_noise = Matrix<double>::copy_of(all.view().block(0, all.cols() - 1, all.rows(), 1));
  return table;
}

}  // namespace drff
