#include "io/derivative_names.hpp"

#include <algorithm>
#include <charconv>

#include "base/text.hpp"
#include "drff/limits.hpp"

namespace drff::io {
namespace {

using detail::lowercase;

struct Numerator {
  int order;
  std::string_view rest;  ///< after the slash
};

std::optional<Numerator> read_numerator(std::string_view name, std::string_view target) {
  const std::size_t at = name.find(detail::cat(target, "/d"), 1);
  if (!name.starts_with('d') || at == std::string_view::npos) return std::nullopt;
  std::string_view digits = name.substr(1, at - 1);
  if (digits.starts_with('^')) digits.remove_prefix(1);
  int order = 1;
  if (!digits.empty() && std::from_chars(digits.begin(), digits.end(), order).ptr != digits.end())
    return std::nullopt;
  return Numerator{order, name.substr(at + target.size() + 1)};
}

struct Search {
  const std::vector<std::string>& inputs;
  bool bare_exponents;
  std::vector<std::vector<int>> readings{};
  int steps_left = 10000;  ///< names that overlap could otherwise take exponential time

  void follow(std::string_view rest, int order, std::vector<int> axes) {
    while (rest.starts_with(' ')) rest.remove_prefix(1);
    if (rest.empty() && order == 0) {
      std::sort(axes.begin(), axes.end());
      if (std::ranges::count(readings, axes) == 0) readings.push_back(axes);
    }
    if (!rest.starts_with('d') || order <= 0 || --steps_left < 0) return;
    for (std::size_t axis = 0; axis < inputs.size(); ++axis) {
      if (inputs[axis].empty() || !rest.substr(1).starts_with(inputs[axis])) continue;
      std::string_view after = rest.substr(1 + inputs[axis].size());
      int power = 1;
      const bool marked = after.starts_with('^');
      if (marked || bare_exponents) {
        const char* end =
            std::from_chars(after.data() + (marked ? 1 : 0), after.data() + after.size(), power)
                .ptr;
        after.remove_prefix(end - after.data());
      }
      if (power < 1 || power > order) continue;
      std::vector<int> longer = axes;
      longer.insert(longer.end(), power, static_cast<int>(axis));
      follow(after, order - power, longer);
    }
  }
};

std::vector<std::vector<int>> read_in_case(std::string_view name, std::string_view target,
                                           const std::vector<std::string>& inputs) {
  const std::optional<Numerator> top = read_numerator(name, target);
  if (!top || top->order > limits::kMaxOrder) return {};
  for (const bool bare_exponents : {false, true}) {
    Search search{inputs, bare_exponents && top->order > 1};
    search.follow(top->rest, top->order, {});
    if (!search.readings.empty()) return search.readings;
  }
  return {};
}

}  // namespace

bool looks_like_derivative(std::string_view name, std::string_view target) {
  return read_numerator(lowercase(name), lowercase(target)).has_value();
}

std::vector<std::vector<int>> read_derivative(std::string_view name, std::string_view target,
                                              const std::vector<std::string>& inputs) {
  std::vector<std::vector<int>> readings = read_in_case(name, target, inputs);
  if (!readings.empty()) return readings;
  std::vector<std::string> lower(inputs.size());
  std::transform(inputs.begin(), inputs.end(), lower.begin(), lowercase);
  return read_in_case(lowercase(name), lowercase(target), lower);
}

}  // namespace drff::io
