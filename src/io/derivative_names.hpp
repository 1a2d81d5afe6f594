// Column names such as dy/dx1, d2y/dx1dx2 and d2y/dx1^2.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace drff::io {

/// Whether the name has the form of a derivative of `target`, in any letter case.
bool looks_like_derivative(std::string_view name, std::string_view target);

/// Each distinct way to read the name as such a derivative by some of `inputs`, as its sorted axes.
/// Readings in the same letter case, and then those with no bare exponent as in d2y/dx2, hide
/// others.
std::vector<std::vector<int>> read_derivative(std::string_view name, std::string_view target,
                                              const std::vector<std::string>& inputs);

}  // namespace drff::io
