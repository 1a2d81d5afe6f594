// Turns arguments into the library's objects.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "cli/arguments.hpp"
#include "cli/report.hpp"
#include "drff/drff.hpp"

namespace drff::cli {

/// With `cpu_work`, the device `auto` is the CPU.
Context make_context(const Arguments& arguments, bool cpu_work);

Kernel kernel_of(const Arguments& arguments);

/// Empty if the frequencies are given instead.
std::optional<Kernel> make_kernel(const Arguments& arguments, Report& report);

/// `suffix` is "" or "-y", as in the options' names.
OperatorSet make_operators(const OperatorArguments& arguments, std::string_view suffix, Index dim);

/// `names` are the input columns if the file has a header and --columns is not given.
Table read_points(const std::string& path, const Arguments& arguments,
                  const std::vector<std::string>& names = {});
/// Every column, with NaN for a missing entry.
Table read_with_gaps(const std::string& path, const Arguments& arguments);
/// X, with the columns of --target or else of `targets`.
ObservationTable read_targets(const Arguments& arguments, const std::vector<std::string>& names,
                              const std::vector<std::string>& targets = {});

/// Reads Y, with its columns in the order of X's if they have the same names.
Table read_matching_points(const std::string& path, const Arguments& arguments, const Table& x);

template <Real T>
FeatureMap<T> make_map(const Arguments& arguments, const Context& context,
                       const std::optional<Kernel>& kernel, Index dim);

std::string sampler_name(Sampler sampler);
Sampler sampler_named(std::string_view name);

}  // namespace drff::cli
