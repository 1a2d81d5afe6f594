#include <algorithm>
#include <numeric>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/io.hpp"
#include "io/column_spelling.hpp"

namespace drff {
namespace {

using detail::cat;
using detail::join;
using detail::length;
using Names = std::vector<std::string>;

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

/// What the name of a gradient column tells. A number is -1 where it does not.
struct Reading {
  Reading(const std::string& name, const Names& inputs, const Names& targets) {
    for (Index c = 0; c < length(inputs); ++c) {  // exactly, for inputs such as t and T
      const std::string tail = "/d" + inputs[c];
      if (name != inputs[c] && !(name.starts_with('d') && name.ends_with(tail))) continue;
      input = c;
      is_plain = true;
      numerator = name == inputs[c] ? "" : name.substr(1, name.size() - tail.size() - 1);
    }
    const std::string own = io::bare_name(name);
    if (input < 0) {
      input = longest_fitting(inputs, [&](const std::string& bare) { return own.ends_with(bare); });
      if (input < 0) return;
      numerator = own.substr(0, own.size() - io::bare_name(inputs[input]).size());
      is_plain = numerator.size() > 2 && numerator.starts_with('d') && numerator.ends_with('d');
      if (is_plain) numerator = numerator.substr(1, numerator.size() - 2);
    }
    const std::string bare = io::bare_name(numerator);
    const auto exact = std::ranges::find(targets, numerator);
    output = exact != targets.end()
                 ? exact - targets.begin()
                 : longest_fitting(targets, [&](const std::string& one) { return bare == one; });
    if (output < 0 && !is_plain) {
      output = longest_fitting(targets, [&](const std::string& one) {
        return bare.ends_with(one) || bare.ends_with(one + 'd');
      });
    }
  }

  Index input = -1;
  Index output = -1;
  std::string numerator;  ///< what stands for the output
  bool is_plain = false;  ///< it is an input's name, or has the form of a derivative
};

/// Numbers the outputs as they first appear; if their names are all the same, within each input.
void number_outputs_by_position(std::vector<Reading>& readings, Index inputs) {
  Names seen;
  for (const Reading& each : readings) {
    if (std::ranges::count(seen, each.numerator) == 0) seen.push_back(each.numerator);
  }
  std::vector<Index> of_input(inputs);
  for (Reading& each : readings) {
    const bool are_named = length(seen) * inputs == length(readings);
    if (each.input < 0) continue;
    each.output =
        are_named ? std::ranges::find(seen, each.numerator) - seen.begin() : of_input[each.input]++;
  }
}

/// Empty unless every input and output has one column.
std::vector<Index> order_of(const std::vector<Reading>& readings, Index outputs) {
  std::vector<Index> order(readings.size(), -1);
  for (Index c = 0; c < length(readings); ++c) {
    const Reading& each = readings[c];
    if (each.input >= 0 && each.output >= 0 && each.output < outputs)
      order[each.input * outputs + each.output] = c;
  }
  return std::ranges::count(order, -1) == 0 ? order : std::vector<Index>();
}

}  // namespace

std::vector<Index> match_gradient_columns(const Names& columns, const Names& inputs,
                                          const Names& targets, Names& notes) {
  std::vector<Index> as_given(columns.size());
  std::iota(as_given.begin(), as_given.end(), 0);
  if (columns.size() < 2 || inputs.empty() || columns.size() % inputs.size() != 0) return as_given;
  const Index outputs = length(columns) / length(inputs);
  const Names known = length(targets) == outputs ? targets : Names();
  std::vector<Reading> named;
  for (const std::string& column : columns) named.emplace_back(column, inputs, known);
  std::vector<Index> order = order_of(named, outputs);
  if (!order.empty()) return order;

  std::vector<Reading> numbered = named;
  number_outputs_by_position(numbered, length(inputs));
  order = order_of(numbered, outputs);
  const std::string remedy =
      cat("; name them like d", known.empty() ? "y" : known[0], "/d", inputs[0]);
  if (order.empty()) {
    order = as_given;
    notes.push_back(cat("took its columns ", join(columns), " by position, as the derivatives by ",
                        join(inputs), remedy, " to have them matched"));
  } else if (outputs > 1 && !known.empty()) {
    notes.push_back(cat("took the outputs of its columns ", join(columns), " by position, as ",
                        join(known), remedy, " to have them matched"));
  }
  for (Index place = 0; place < length(order); ++place) {
    const Reading& each = named[order[place]];
    if (each.is_plain &&
        (each.input != place / outputs || (each.output >= 0 && each.output != place % outputs))) {
      throw InvalidArgument(cat("the gradient columns ", join(columns), " match the inputs ",
                                join(inputs),
                                known.empty() ? "" : " and the outputs " + join(known),
                                " neither by name nor by position", remedy));
    }
  }
  return order;
}

TableFile order_gradients(const TableFile& gradients, const Names& inputs, const Names& targets,
                          Names& notes) {
  const std::vector<Index> order =
      match_gradient_columns(gradients.names(), inputs, targets, notes);
  return std::ranges::is_sorted(order) ? gradients : gradients.with_columns(order);
}

}  // namespace drff
