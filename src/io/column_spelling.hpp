// Names as other programs spell them: with units, spaces, or dots in place of what R does not
// allow.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace drff::io {

/// In lower case, without a unit in brackets at its end, and with nothing but letters and digits. A
/// partial sign becomes d, and a raised digit a plain one.
std::string bare_name(std::string_view name);

/// Rewrites each name such as `dy.dx`, `dy_dx`, `d(y) / d(x)` or `dy/dx [1/m]` as `dy/dx`, with the
/// full names of those columns, if there is only one way to read it.
void respell_derivatives(std::vector<std::string>& names);

/// Whether a name hints at a derivative of `target`, as `grad_x` and `y_x` do.
bool hints_at_derivative(std::string_view name, std::string_view target,
                         const std::vector<std::string>& names);

}  // namespace drff::io
