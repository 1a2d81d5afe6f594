#include "cli/inputs.hpp"

#include <algorithm>
#include <iostream>

#include "base/text.hpp"
#include "cli/outputs.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"

namespace drff::cli {
namespace {

ReadOptions read_options(const Arguments& arguments, const std::vector<std::string>& names) {
  ReadOptions options{.names_if_header = names, .threads = threads_of(arguments)};
  if (arguments.columns) options.columns = split_list(*arguments.columns);
  if (arguments.header || arguments.no_header) options.header = arguments.header;
  if (arguments.decimal) options.decimal = arguments.decimal->front();
  if (arguments.skip_rows)
    options.skip_rows = parse_integer("--skip-rows", *arguments.skip_rows, 0, Index{1} << 62);
  return options;
}

/// The files of one table share its memory.
Index memory_of_each(const Arguments& arguments, std::size_t files) {
  return memory_shares(arguments).table / static_cast<Index>(files);
}

std::vector<std::string> paths_of_x(const Arguments& arguments) {
  std::vector<std::string> paths = arguments.more_x;
  paths.insert(paths.begin(), arguments.x);
  return paths;
}

TableFile open(const std::vector<std::string>& paths, const Arguments& arguments,
               const ReadOptions& options) {
  std::vector<TableFile> files;
  files.reserve(paths.size());
  for (const std::string& path : paths) {
    files.emplace_back(path, options, memory_of_each(arguments, paths.size()));
    if (files.size() == 1 || files.back().notes() != files[0].notes())
      print_notes(path, files.back().notes());
  }
  return join_rows(files);
}

}  // namespace

void print_notes(const std::string& path, const std::vector<std::string>& notes) {
  for (const std::string& note : notes) std::cerr << "drff: " << path << ": " << note << '\n';
}

TableFile open_all_points(const Arguments& arguments, const std::vector<std::string>& names) {
  return open(paths_of_x(arguments), arguments, read_options(arguments, names));
}

// The last job of an array may name more rows than are left.
TableFile in_row_range(const TableFile& table, const Arguments& arguments) {
  if (!arguments.row_range) return table;
  const std::string& text = *arguments.row_range;
  const std::size_t colon = text.find(':');
  if (colon == std::string::npos)
    throw InvalidArgument("--row-range must be A:B, as in 0:1000, not " + detail::quote(text));
  const auto bound = [](const std::string& part, Index absent) {
    return part.empty() ? absent : parse_integer("--row-range", part, 0, Index{1} << 62);
  };
  const Index first = bound(text.substr(0, colon), 0);
  const Index end = std::min(bound(text.substr(colon + 1), table.rows()), table.rows());
  if (first < end) return table.with_rows(first, end - first);
  throw InvalidArgument(detail::cat("--row-range ", text, " has none of the ",
                                    detail::counted(table.rows(), "row"), " of ", table.path()));
}

// An empty line is a gap only if the rows then add up.
TableFile open_with_gaps(const std::vector<std::string>& paths, const Arguments& arguments,
                         Index rows) {
  ReadOptions options{.decimal = read_options(arguments, {}).decimal,
                      .allow_missing = true,
                      .threads = threads_of(arguments)};
  if (paths.size() > 1) return open(paths, arguments, options);
  const std::string& path = paths[0];
  TableFile file(path, options, memory_shares(arguments).table);
  if (file.rows() < rows && !is_stream(path)) {
    options.keep_empty_rows = true;
    if (TableFile whole(path, options, memory_shares(arguments).table); whole.rows() == rows)
      file = std::move(whole);
  }
  print_notes(path, file.notes());
  return file;
}

bool has_noise_column(const Arguments& arguments) {
  if (!arguments.noise || arguments.noise->empty()) return false;
  try {
    parse_reals("--noise", *arguments.noise);
    return false;
  } catch (const InvalidArgument&) {
    return true;
  }
}

ObservationFile open_targets(const Arguments& arguments, const std::vector<std::string>& names,
                             const std::vector<std::string>& targets) {
  ReadOptions options = read_options(arguments, names);
  if (has_noise_column(arguments)) options.noise_column = arguments.noise.value_or("");
  const std::vector<std::string> paths = paths_of_x(arguments);
  ObservationLayout layout;
  std::vector<TableFile> files;
  for (const std::string& path : paths) {
    const auto [own, cells] =
        open_observations(path, arguments.target ? split_list(*arguments.target) : targets, options,
                          memory_of_each(arguments, paths.size()));
    if (files.empty()) layout = own;
    if (files.empty() || cells.notes() != files[0].notes()) print_notes(path, cells.notes());
    files.push_back(cells);
  }
  return {layout, in_row_range(join_rows(files), arguments)};
}

TableFile open_matching_points(const std::string& path, const Arguments& arguments,
                               const TableFile& x) {
  TableFile y = open({path}, arguments, read_options(arguments, {}));
  if (y.cols() != x.cols()) {
    throw InvalidArgument(detail::cat(arguments.x, " has ",
                                      detail::counted(x.cols(), "input column"), " but ", path,
                                      " has ", y.cols()));
  }
  std::vector<Index> source;  // the column of Y for each of X
  for (const std::string& name : x.names()) {
    const auto same = [&](const std::string& other) {
      return detail::lowercase(other) == detail::lowercase(name);
    };
    if (std::ranges::count_if(y.names(), same) != 1) {
      if (!y.names().empty())
        print_notes(path, {detail::cat("matched its columns ", detail::join(y.names()),
                                       " by position with ", detail::join(x.names()),
                                       ", since their names differ")});
      return y;
    }
    source.push_back(std::ranges::find_if(y.names(), same) - y.names().begin());
  }
  return std::ranges::is_sorted(source) ? y : y.with_columns(source);
}

}  // namespace drff::cli
