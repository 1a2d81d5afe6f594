// Linear differential operators with constant coefficients.
#pragma once

#include <initializer_list>
#include <memory>
#include <string>
#include <vector>

#include "drff/export.hpp"
#include "drff/view.hpp"

namespace drff {

/// A linear combination of partial derivatives on R^dim.
class DRFF_API Operator {
 public:
  /// coefficient * d^p, where `axes` lists input i p_i times, in ascending order.
  struct Term {
    double coefficient = 1;
    std::vector<int> axes;
    bool operator==(const Term&) const = default;
  };

  /// Sorts the terms, adds up like ones and drops zeros.
  Operator(Index dim, std::vector<Term> terms);

  [[nodiscard]] Index dim() const { return dim_; }
  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }
  /// The highest |p| among the terms.
  [[nodiscard]] int order() const;
  /// Such as "f", "df/dx1" or "d2f/dx0dx0 + d2f/dx1dx1". Inputs without a name are x0, x1, ...
  [[nodiscard]] std::string to_string(const std::vector<std::string>& input_names = {}) const;

  bool operator==(const Operator&) const = default;

 private:
  Index dim_;
  std::vector<Term> terms_;
};

DRFF_API Operator operator+(const Operator& a, const Operator& b);
DRFF_API Operator operator-(const Operator& a, const Operator& b);
DRFF_API Operator operator-(const Operator& a);
DRFF_API Operator operator*(double factor, const Operator& a);
DRFF_API Operator operator*(const Operator& a, double factor);
/// Composition: laplace_operator(d) * laplace_operator(d) is the biharmonic operator.
DRFF_API Operator operator*(const Operator& a, const Operator& b);

/// The identity: the function's value.
DRFF_API Operator value(Index dim);
/// d^p, with one entry of `multi_index` per input.
DRFF_API Operator partial(const std::vector<int>& multi_index);
/// The sum of the unmixed second derivatives.
DRFF_API Operator laplace_operator(Index dim);
/// The derivative along `direction`, which is not normalised.
DRFF_API Operator directional(const std::vector<double>& direction);

/// An immutable, non-empty list of operators on one space. Copies are cheap. A map keeps the
/// tables that it builds for a set at least as long as the caller keeps the set.
class DRFF_API OperatorSet {
 public:
  OperatorSet(std::vector<Operator> operators);
  OperatorSet(std::initializer_list<Operator> operators);
  OperatorSet(const Operator& only);

  [[nodiscard]] Index size() const { return static_cast<Index>(operators_->size()); }
  [[nodiscard]] Index dim() const { return operators_->front().dim(); }
  /// The highest order among the operators.
  [[nodiscard]] int order() const { return order_; }
  const Operator& operator[](Index index) const { return begin()[index]; }
  [[nodiscard]] const Operator* begin() const { return operators_->data(); }
  [[nodiscard]] const Operator* end() const { return begin() + size(); }

  bool operator==(const OperatorSet& other) const;

  /// Internal: not part of the stable API. Only copies share a serial number.
  [[nodiscard]] std::uint64_t serial() const { return serial_; }
  [[nodiscard]] std::weak_ptr<const void> lifetime() const { return operators_; }

 private:
  std::shared_ptr<const std::vector<Operator>> operators_;
  int order_ = 0;
  std::uint64_t serial_ = 0;
};

/// Every d^p with |p| = order, in descending lexicographic order of p: 20, 11, 02.
DRFF_API OperatorSet of_order(Index dim, int order);
/// Every d^p with |p| <= order, by total order: 00, 10, 01, 20, 11, 02.
DRFF_API OperatorSet up_to_order(Index dim, int order);
/// of_order(dim, 1).
DRFF_API OperatorSet gradient(Index dim);
/// of_order(dim, 2): the upper triangle of the Hessian, row by row.
DRFF_API OperatorSet hessian(Index dim);
/// The operators of `first`, then those of `second`.
DRFF_API OperatorSet concatenate(const OperatorSet& first, const OperatorSet& second);

}  // namespace drff
