// Derivatives of combined kernels from those of their parts: the product over inputs, the chain
// rule, Leibniz's rule and the sum.
#include <algorithm>
#include <cmath>
#include <map>

#include "base/arithmetic.hpp"
#include "drff/error.hpp"
#include "kernels/derivatives.hpp"

namespace drff::detail {
namespace {

using Axes = std::vector<int>;

/// An output gains coefficient * values[a] * other_values[b].
struct Contribution {
  Index output;
  double coefficient;
  Index a;
  Index b;
};

/// Numbers the distinct partial derivatives that are asked of one function.
class Partials {
 public:
  explicit Partials(Index dim) : dim_(dim) {}

  Index number_of(const Axes& axes) {
    const auto [found, is_new] = numbers_.try_emplace(axes, length(operators_));
    if (is_new) operators_.emplace_back(dim_, std::vector<Operator::Term>{{1, axes}});
    return found->second;
  }
  [[nodiscard]] const Operators& operators() const { return operators_; }

 private:
  Index dim_;
  std::map<Axes, Index> numbers_;
  Operators operators_;
};

/// prod_i psi_i(z_i / l_i)
class Tensor final : public Derivatives {
 public:
  Tensor(const Factor& factor, std::vector<double> lengthscales, Operators operators)
      : lengthscales_(std::move(lengthscales)), operators_(std::move(operators)) {
    std::vector<int> orders(factor.atoms.size());
    for (const Operator& op : operators_) {
      for (const auto& [coefficient, axes] : op.terms()) {
        for (const int axis : axes) {
          int& order = orders[orders.size() == 1 ? 0 : axis];
          order = std::max(order, static_cast<int>(std::count(axes.begin(), axes.end(), axis)));
        }
      }
    }
    stride_ = *std::max_element(orders.begin(), orders.end()) + 1;
    for (Index at = 0; at < length(orders); ++at) {
      lines_.push_back(line_derivatives(factor.distribution_of(at), orders[at]));
    }
  }

  void evaluate(const double* z, double* out, double* scratch) const override {
    const Index dim = length(lengthscales_);
    for (Index c = 0; c < dim; ++c) {
      const double t = z[c] / lengthscales_[c];
      lines_[lines_.size() == 1 ? 0 : c]->evaluate(&t, scratch + c * stride_,
                                                   scratch + dim * stride_);
    }
    for (const Operator& op : operators_) {
      *out = 0;
      for (const auto& [coefficient, axes] : op.terms()) {
        double product = coefficient;
        auto next = axes.begin();
        for (Index c = 0; c < dim; ++c) {
          Index order = 0;
          for (; next != axes.end() && *next == c; ++next, ++order) product /= lengthscales_[c];
          product *= scratch[c * stride_ + order];
        }
        *out += product;
      }
      ++out;
    }
  }

  /// A table of (input, order), and a radial line's profiles.
  [[nodiscard]] Index scratch_size() const override {
    return (length(lengthscales_) + 1) * stride_;
  }

 private:
  std::vector<double> lengthscales_;
  Operators operators_;
  std::vector<std::unique_ptr<Derivatives>> lines_;
  Index stride_ = 0;
};

std::unique_ptr<Derivatives> unmapped(const Factor& factor, Index dim, const Operators& operators) {
  std::vector<double> lengthscales = factor.lengthscales_for(dim);
  if (factor.is_radial()) {
    return radial_derivatives(
        radial_formula(factor.distribution_of(0), std::move(lengthscales), operators));
  }
  return std::make_unique<Tensor>(factor, std::move(lengthscales), operators);
}

/// psi(A z)
class Mapped final : public Derivatives {
 public:
  Mapped(const Factor& factor, Index dim, const Operators& operators) : matrix_(factor.matrix) {
    std::ignore = factor.lengthscales_for(dim);  // checks the shapes
    inner_ = unmapped(factor, dim, through_matrix(operators, matrix_));
  }

  void evaluate(const double* z, double* out, double* scratch) const override {
    for (Index i = 0; i < length(matrix_); ++i) {
      scratch[i] = 0;
      for (Index c = 0; c < length(matrix_[i]); ++c) scratch[i] += matrix_[i][c] * z[c];
    }
    inner_->evaluate(scratch, out, scratch + length(matrix_));
  }

  [[nodiscard]] Index scratch_size() const override {
    return length(matrix_) + inner_->scratch_size();
  }

 private:
  std::vector<std::vector<double>> matrix_;
  std::unique_ptr<Derivatives> inner_;
};

std::unique_ptr<Derivatives> product_of(std::span<const Factor> factors,
                                        const Operators& operators);

/// d^r (f g) = sum over s <= r of binomial(r, s) d^s f d^(r - s) g
class Product final : public Derivatives {
 public:
  Product(std::span<const Factor> factors, const Operators& operators)
      : outputs_(length(operators)), of_f_(operators[0].dim()), of_g_(operators[0].dim()) {
    for (Index output = 0; output < outputs_; ++output) {
      for (const auto& [coefficient, axes] : operators[output].terms()) {
        split(output, coefficient, axes, {}, {});
      }
    }
    of_f_.number_of({});  // so that neither list is empty
    of_g_.number_of({});
    f_ = product_of(factors.first(factors.size() / 2), of_f_.operators());
    g_ = product_of(factors.subspan(factors.size() / 2), of_g_.operators());
  }

  void evaluate(const double* z, double* out, double* scratch) const override {
    double* f = scratch;
    double* g = f + length(of_f_.operators());
    double* rest = g + length(of_g_.operators());
    f_->evaluate(z, f, rest);
    g_->evaluate(z, g, rest);
    std::fill_n(out, outputs_, 0.0);
    for (const auto& [output, coefficient, a, b] : contributions_) {
      out[output] += coefficient * f[a] * g[b];
    }
  }

  [[nodiscard]] Index scratch_size() const override {
    return length(of_f_.operators()) + length(of_g_.operators()) +
           std::max(f_->scratch_size(), g_->scratch_size());
  }

 private:
  void split(Index output, double coefficient, std::span<const int> pending, Axes to_f, Axes to_g) {
    if (pending.empty()) {
      contributions_.push_back({output, coefficient, of_f_.number_of(to_f), of_g_.number_of(to_g)});
      return;
    }
    const int axis = pending.front();
    const int r = static_cast<int>(std::count(pending.begin(), pending.end(), axis));
    to_g.insert(to_g.end(), r, axis);
    for (int s = 0;; ++s) {
      split(output, coefficient, pending.subspan(r), to_f, to_g);
      if (s == r) return;
      coefficient = coefficient * (r - s) / (s + 1);
      to_f.push_back(axis);
      to_g.pop_back();
    }
  }

  Index outputs_;
  Partials of_f_;
  Partials of_g_;
  std::vector<Contribution> contributions_;
  std::unique_ptr<Derivatives> f_;
  std::unique_ptr<Derivatives> g_;
};

std::unique_ptr<Derivatives> product_of(std::span<const Factor> factors,
                                        const Operators& operators) {
  if (factors.size() > 1) return std::make_unique<Product>(factors, operators);
  const Factor& factor = factors.front();
  if (factor.custom) throw InvalidArgument("a custom spectrum has no exact derivatives");
  const Index dim = operators[0].dim();
  if (factor.matrix.empty()) return unmapped(factor, dim, operators);
  return std::make_unique<Mapped>(factor, dim, operators);
}

/// Also evaluates each distinct partial derivative once, however many operators have it.
class Sum final : public Derivatives {
 public:
  Sum(const KernelSpec& kernel, const Operators& operators)
      : outputs_(length(operators)), partials_(operators[0].dim()) {
    for (Index output = 0; output < outputs_; ++output) {
      for (const auto& [coefficient, axes] : operators[output].terms()) {
        contributions_.push_back({output, coefficient, partials_.number_of(axes), 0});
      }
    }
    if (contributions_.empty()) partials_.number_of({});
    for (const KernelTerm& term : kernel.terms) {
      terms_.emplace_back(term.weight, product_of(term.factors, partials_.operators()));
      term_scratch_ = std::max(term_scratch_, terms_.back().second->scratch_size());
    }
  }

  void evaluate(const double* z, double* out, double* scratch) const override {
    std::fill_n(out, outputs_, 0.0);
    for (const auto& [weight, term] : terms_) {
      term->evaluate(z, scratch, scratch + length(partials_.operators()));
      for (const Contribution& part : contributions_) {
        out[part.output] += weight * part.coefficient * scratch[part.a];
      }
    }
  }

  [[nodiscard]] Index scratch_size() const override {
    return length(partials_.operators()) + term_scratch_;
  }

 private:
  Index outputs_;
  Partials partials_;
  std::vector<Contribution> contributions_;
  std::vector<std::pair<double, std::unique_ptr<Derivatives>>> terms_;
  Index term_scratch_ = 0;
};

}  // namespace

// The derivative by z_c is that of psi along column c of A.
Operators through_matrix(const Operators& operators,
                         const std::vector<std::vector<double>>& matrix) {
  const Index rows = length(matrix);
  Operators inner;
  for (const Operator& op : operators) {
    Operator& sum = inner.emplace_back(rows, std::vector<Operator::Term>{});
    for (const auto& [coefficient, axes] : op.terms()) {
      Operator product = coefficient * value(rows);
      for (const int axis : axes) {
        std::vector<double> column(rows);
        for (Index i = 0; i < rows; ++i) column[i] = matrix[i][axis];
        product = product * directional(column);
      }
      sum = sum + product;
    }
  }
  return inner;
}

std::unique_ptr<Derivatives> kernel_derivatives(const KernelSpec& kernel,
                                                const Operators& operators) {
  return std::make_unique<Sum>(kernel, operators);
}

}  // namespace drff::detail
