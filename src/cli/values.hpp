// Reads the values of options. Each function names the option in its InvalidArgument.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "drff/view.hpp"

namespace drff::cli {

/// With spaces trimmed.
std::vector<std::string> split_list(std::string_view text, char separator = ',');

Index parse_integer(std::string_view option, std::string_view text, Index least, Index most);
std::uint64_t parse_seed(std::string_view option, std::string_view text);
double parse_real(std::string_view option, std::string_view text);
std::vector<int> parse_multi_index(std::string_view option, std::string_view text, Index dim);
std::vector<double> parse_reals(std::string_view option, std::string_view text);
/// `none` gives kNoPeriod.
std::vector<double> parse_periods(std::string_view option, std::string_view text);
/// Bytes, or a number with K, M, G or T for powers of 1024.
Index parse_size(std::string_view option, std::string_view text);

}  // namespace drff::cli
