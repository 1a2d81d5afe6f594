// Turns arguments into the library's objects.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/option_names.hpp"
#include "cli/arguments.hpp"
#include "cli/report.hpp"
#include "drff/drff.hpp"

namespace drff::cli {

/// 0 for the default.
int threads_of(const Arguments& arguments);

/// What --memory is spent on.
struct MemoryShares {
  Index workspace;  ///< the context's
  Index data;       ///< tiles of a result, or observations
  Index table;      ///< the parsed numbers of each text file
};

MemoryShares memory_shares(const Arguments& arguments);

/// With `cpu_work`, the device `auto` is the CPU.
Context make_context(const Arguments& arguments, bool cpu_work, Report& report);

Kernel kernel_of(const Arguments& arguments);

/// Empty if the frequencies are given instead.
std::optional<Kernel> make_kernel(const Arguments& arguments, Report& report);

/// `suffix` is "" or "-y", as in the options' names.
OperatorSet make_operators(const OperatorArguments& arguments, std::string_view suffix, Index dim);

/// --dtype, or else whether the input was stored in f32.
DType choose_dtype(const Arguments& arguments, bool stored_f32);

/// A grid must hold the points of `tables`, which give its extent unless the arguments do.
template <Real T>
FeatureMap<T> make_map(const Arguments& arguments, const Context& context,
                       const std::optional<Kernel>& kernel, Index dim,
                       const std::vector<TableFile>& tables = {});

}  // namespace drff::cli
