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

TableFile open(const std::string& path, const Arguments& arguments, const ReadOptions& options) {
  TableFile file(path, options, memory_shares(arguments).table);
  print_notes(path, file.notes());
  return file;
}

}  // namespace

void print_notes(const std::string& path, const std::vector<std::string>& notes) {
  for (const std::string& note : notes) std::cerr << "drff: " << path << ": " << note << '\n';
}

TableFile open_points(const std::string& path, const Arguments& arguments,
                      const std::vector<std::string>& names) {
  return open(path, arguments, read_options(arguments, names));
}

// An empty line is a gap only if the rows then add up.
TableFile open_with_gaps(const std::string& path, const Arguments& arguments, Index rows) {
  ReadOptions options{.decimal = read_options(arguments, {}).decimal,
                      .allow_missing = true,
                      .threads = threads_of(arguments)};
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
  ObservationFile file =
      open_observations(arguments.x, arguments.target ? split_list(*arguments.target) : targets,
                        options, memory_shares(arguments).table);
  print_notes(arguments.x, file.cells.notes());
  return file;
}

TableFile open_matching_points(const std::string& path, const Arguments& arguments,
                               const TableFile& x) {
  TableFile y = open_points(path, arguments);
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
