#include <algorithm>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/io.hpp"
#include "io/column_spelling.hpp"

namespace drff {
namespace {

using detail::length;

/// The longest of the names that `fits`; -1 if there is none, or several.
template <class Fits>
Index longest_fitting(const std::vector<std::string>& names, Fits&& fits) {
  Index best = -1;
  std::size_t longest = 0;
  for (Index k = 0; k < length(names); ++k) {
    const std::string bare = io::bare_name(names[k]);
    if (bare.empty() || bare.size() < longest || !fits(bare)) continue;
    best = bare.size() == longest ? -1 : k;
    longest = bare.size();
  }
  return best;
}

}  // namespace

TableFile order_gradients(const TableFile& gradients, const std::vector<std::string>& inputs,
                          const std::vector<std::string>& targets,
                          std::vector<std::string>& notes) {
  const std::vector<std::string>& names = gradients.names();
  if (names.size() < 2 || inputs.empty() || names.size() % inputs.size() != 0) return gradients;
  const Index outputs = length(names) / length(inputs);
  std::vector<Index> source(names.size(), -1);
  std::vector<Index> seen(
      inputs.size());  // without the targets' names, they come in the order given
  for (Index c = 0; c < length(names); ++c) {
    const std::string own = io::bare_name(names[c]);
    const Index input =
        longest_fitting(inputs, [&](const std::string& name) { return own.ends_with(name); });
    if (input < 0) break;
    const std::string rest = own.substr(0, own.size() - io::bare_name(inputs[input]).size());
    const auto leads = [&](const std::string& name) {
      return rest.ends_with(name + 'd') || rest.ends_with(name);
    };
    const auto is_numerator = [&](const std::string& name) {
      return rest == detail::cat('d', name, 'd');
    };
    Index output = outputs == 1 || length(targets) != outputs
                       ? seen[input]++
                       : longest_fitting(targets, is_numerator);
    if (output < 0) output = longest_fitting(targets, leads);
    if (output >= 0 && output < outputs) source[input * outputs + output] = c;
  }
  if (std::ranges::count(source, -1) == 0)
    return std::ranges::is_sorted(source) ? gradients : gradients.with_columns(source);
  notes.push_back(detail::cat("took its columns ", detail::join(names),
                              " by position, as the derivatives by ", detail::join(inputs),
                              "; name them like dy/d", inputs[0], " to have them matched"));
  return gradients;
}

}  // namespace drff
