#include "drff/operators.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/limits.hpp"
#include "operators/partials.hpp"

namespace drff {
namespace {

using detail::cat;
using detail::length;
using Term = Operator::Term;

void check_dim(Index dim) {
  detail::require_between("the number of inputs", dim, 1, limits::kMaxDim);
}

void check_order(Index order) {
  detail::require_between("the order of a derivative", order, 0, limits::kMaxOrder);
}

void check_same_dim(const Operator& a, const Operator& b) {
  if (a.dim() != b.dim()) {
    throw InvalidArgument(
        cat("operators on ", a.dim(), " and on ", b.dim(), " inputs cannot be combined"));
  }
}

/// By total order, then by descending multi-index, which is by ascending list of axes.
bool comes_before(const Term& a, const Term& b) {
  return a.axes.size() != b.axes.size() ? a.axes.size() < b.axes.size() : a.axes < b.axes;
}

}  // namespace

Operator::Operator(Index dim, std::vector<Term> terms) : dim_(dim) {
  check_dim(dim);
  for (Term& term : terms) {
    check_order(length(term.axes));
    for (const int axis : term.axes) detail::require_between("an axis", axis, 0, dim - 1);
    std::sort(term.axes.begin(), term.axes.end());
  }
  std::sort(terms.begin(), terms.end(), comes_before);
  for (Term& term : terms) {
    if (!terms_.empty() && terms_.back().axes == term.axes) {
      terms_.back().coefficient += term.coefficient;
    } else {
      terms_.push_back(std::move(term));
    }
    if (!std::isfinite(terms_.back().coefficient)) {
      throw InvalidArgument("the coefficients of an operator must be finite");
    }
  }
  std::erase_if(terms_, [](const Term& term) { return term.coefficient == 0; });
}

int Operator::order() const {
  return terms_.empty() ? 0 : static_cast<int>(terms_.back().axes.size());
}

std::string Operator::to_string(const std::vector<std::string>& input_names) const {
  std::string text;
  for (const auto& [coefficient, axes] : terms_) {
    if (!text.empty()) {
      text += coefficient < 0 ? " - " : " + ";
    } else if (coefficient < 0) {
      text += '-';
    }
    if (std::abs(coefficient) != 1) text += cat(std::abs(coefficient), ' ');
    text += axes.empty() ? "f" : cat('d', axes.size() > 1 ? cat(axes.size()) : "", "f/");
    for (const int axis : axes) {
      text += axis < length(input_names) ? cat('d', input_names[axis]) : cat("dx", axis);
    }
  }
  return text.empty() ? "0" : text;
}

Operator operator+(const Operator& a, const Operator& b) {
  const detail::DefaultFloatingPoint environment;
  check_same_dim(a, b);
  std::vector<Term> terms = a.terms();
  terms.insert(terms.end(), b.terms().begin(), b.terms().end());
  return {a.dim(), std::move(terms)};
}

Operator operator-(const Operator& a, const Operator& b) {
  return a + -b;
}

Operator operator-(const Operator& a) {
  return -1.0 * a;
}

Operator operator*(double factor, const Operator& a) {
  const detail::DefaultFloatingPoint environment;
  return Operator(a.dim(), {{factor, {}}}) * a;
}

Operator operator*(const Operator& a, double factor) {
  return factor * a;
}

Operator operator*(const Operator& a, const Operator& b) {
  const detail::DefaultFloatingPoint environment;
  check_same_dim(a, b);
  detail::require_between("the number of terms in a composition",
                          length(a.terms()) * length(b.terms()), 0, limits::kMaxOperators);
  std::vector<Term> terms;
  for (const Term& left : a.terms()) {
    for (Term product : b.terms()) {
      product.coefficient *= left.coefficient;
      product.axes.insert(product.axes.end(), left.axes.begin(), left.axes.end());
      terms.push_back(std::move(product));
    }
  }
  return {a.dim(), std::move(terms)};
}

Operator value(Index dim) {
  return {dim, {Term{}}};
}

Operator partial(const std::vector<int>& multi_index) {
  Term term;
  for (int axis = 0; axis < length(multi_index); ++axis) {
    check_order(multi_index[axis]);
    term.axes.insert(term.axes.end(), multi_index[axis], axis);
  }
  return {length(multi_index), {term}};
}

Operator laplace_operator(Index dim) {
  check_dim(dim);
  std::vector<Term> terms(dim);
  for (int axis = 0; axis < dim; ++axis) terms[axis].axes = {axis, axis};
  return {dim, std::move(terms)};
}

Operator directional(const std::vector<double>& direction) {
  std::vector<Term> terms(direction.size());
  for (int axis = 0; axis < length(direction); ++axis) terms[axis] = {direction[axis], {axis}};
  return {length(direction), std::move(terms)};
}

OperatorSet::OperatorSet(std::vector<Operator> operators) {
  detail::require_between("the number of operators", length(operators), 1, limits::kMaxOperators);
  for (const Operator& op : operators) {
    check_same_dim(operators.front(), op);
    order_ = std::max(order_, op.order());
  }
  operators_ = std::make_shared<const std::vector<Operator>>(std::move(operators));
  static std::atomic<std::uint64_t> sets_made;
  serial_ = ++sets_made;
}

OperatorSet::OperatorSet(std::initializer_list<Operator> operators)
    : OperatorSet(std::vector<Operator>(operators)) {}

OperatorSet::OperatorSet(const Operator& only) : OperatorSet(std::vector<Operator>{only}) {}

bool OperatorSet::operator==(const OperatorSet& other) const {
  return operators_ == other.operators_ || *operators_ == *other.operators_;
}

OperatorSet detail::partials_between(Index dim, int lowest, int highest) {
  check_dim(dim);
  check_order(highest);
  double count = 0;
  double at_order = 1;  // binomial(dim + order - 1, order)
  for (int order = 0; order <= highest; ++order) {
    if (order >= lowest) count += at_order;
    at_order = at_order * static_cast<double>(dim + order) / (order + 1);
  }
  if (count > limits::kMaxOperators) {
    throw InvalidArgument(cat("order ", highest, " in ", dim, " inputs means ", count,
                              " derivatives; the limit is ", limits::kMaxOperators));
  }

  std::vector<Operator> partials;
  for (int order = lowest; order <= highest; ++order) {
    std::vector<int> axes(order, 0);
    while (true) {
      partials.emplace_back(dim, std::vector<Term>{{1, axes}});
      const auto rising =
          std::find_if(axes.rbegin(), axes.rend(), [&](int axis) { return axis + 1 < dim; });
      if (rising == axes.rend()) break;
      std::fill(axes.rbegin(), rising + 1, *rising + 1);
    }
  }
  return partials;
}

OperatorSet of_order(Index dim, int order) {
  return detail::partials_between(dim, order, order);
}

OperatorSet up_to_order(Index dim, int order) {
  return detail::partials_between(dim, 0, order);
}

OperatorSet gradient(Index dim) {
  return of_order(dim, 1);
}

OperatorSet hessian(Index dim) {
  return of_order(dim, 2);
}

OperatorSet concatenate(const OperatorSet& first, const OperatorSet& second) {
  std::vector<Operator> operators(first.begin(), first.end());
  operators.insert(operators.end(), second.begin(), second.end());
  return operators;
}

}  // namespace drff
