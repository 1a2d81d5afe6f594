// A term is a product of bumps g(|B t|^2) and of lines h(B t), where B has one row. With v = B'B t
// and g_n as in radial_derivatives.cpp, d g_n / dt_c = g_(n+1) v_c, and dv / dt = B'B.
#include "kernels/tabulated_formulas.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <numbers>

#include "base/arithmetic.hpp"
#include "drff/detail/flat_layout.hpp"
#include "kernels/derivatives.hpp"

namespace drff::detail {
namespace {

/// Piecewise Chebyshev series of a function of rho >= 0, whose features are about 1 wide.
class ProfileTable {
 public:
  ProfileTable(std::function<double(double)> function, double reach)
      : function_(std::move(function)) {
    constexpr double kDiedAway = 1e-17;
    for (int k = 1; k <= 64; ++k) size = std::max(size, std::abs(function_(k / 8.0)));
    bool has_died = false;
    while (!has_died && edges_.back() <= std::max(reach, 64.0)) {
      const double end = std::max(2 * edges_.back(), 1.0);
      has_died = add(edges_.back(), end, HUGE_VAL) < kDiedAway * size;
    }
    numbers = {static_cast<double>(edges_.size() - 1), has_died ? 0 : std::nan("")};
    for (const auto* part : {&edges_, &coefficients_})
      numbers.insert(numbers.end(), part->begin(), part->end());
  }

  double size = 0;
  std::vector<double> numbers;

 private:
  /// Halves a piece until its last coefficients are those of rounding, or of a quadrature's noise,
  /// which halving does not lessen. Returns the largest value.
  double add(double begin, double end, double outer_tail) {
    constexpr double kRounding = 4e-15;
    constexpr double kNoise = 1e-11;
    constexpr double kShortest = 1e-15;
    std::array<double, kFlatPiece> series{};
    double largest = 0;
    for (int node = 0; node < kFlatPiece; ++node) {
      const double angle = std::numbers::pi * (node + 0.5) / kFlatPiece;
      const double value = function_(begin + (end - begin) * (1 + std::cos(angle)) / 2);
      largest = std::max(largest, std::abs(value));
      for (int k = 0; k < kFlatPiece; ++k)
        series[k] += value * std::cos(k * angle) * (k == 0 ? 1 : 2) / kFlatPiece;
    }
    const double tail = std::hypot(series[kFlatPiece - 2], series.back()) / std::max(size, largest);
    if (tail > kRounding && (tail > kNoise || tail < outer_tail / 2) &&
        end - begin > kShortest * std::max(end, 1.0)) {
      const double middle = (begin + end) / 2;
      const double first = add(begin, middle, tail);
      return std::max(first, add(middle, end, tail));
    }
    edges_.push_back(end);
    coefficients_.insert(coefficients_.end(), series.begin(), series.end());
    return largest;
  }

  std::function<double(double)> function_;
  std::vector<double> edges_{0};
  std::vector<double> coefficients_;
};

class FormulaWriter {
 public:
  FormulaWriter(const KernelTerm& term, const std::vector<double>& spans)
      : weight_(term.weight), spans_(spans), dim_(length(spans)) {
    for (const Factor& factor : term.factors) {
      const std::vector<double> matrix = factor.scaled_matrix(dim_);
      if (factor.is_radial()) bumps_.push_back({factor.distribution_of(0), false, matrix});
      for (Index k = 0; k < length(matrix) / dim_ && !factor.is_radial(); ++k) {
        bumps_.push_back({factor.distribution_of(k),
                          true,
                          {matrix.begin() + k * dim_, matrix.begin() + (k + 1) * dim_}});
      }
    }
  }

  TabulatedFormulas write(const OperatorSet& operators) {
    numbers_.resize(operators.size() * (1 + dim_));
    for (Bump& bump : bumps_) {
      bump.place = static_cast<double>(numbers_.size());
      const Index rows = length(bump.matrix) / dim_;
      numbers_.push_back(static_cast<double>(rows));
      numbers_.insert(numbers_.end(), bump.matrix.begin(), bump.matrix.end());
    }
    std::vector<double> sizes;
    for (Index b = 0; b < operators.size(); ++b) {
      Sum formula;
      for (const auto& [coefficient, axes] : operators[b].terms()) {
        Sum partial{{Product(bumps_.size()), weight_ * (axes.size() % 2 == 0 ? 1 : -1)}};
        for (const int axis : axes) partial = derivative(partial, axis);
        for (const auto& [product, factor] : partial) formula[product] += coefficient * factor;
      }
      sizes.push_back(put(formula, b * (1 + dim_)));
      for (int c = 0; c < dim_; ++c) put(derivative(formula, c), b * (1 + dim_) + 1 + c);
    }
    return {std::move(numbers_), std::move(sizes)};
  }

 private:
  struct Bump {
    Distribution distribution;
    bool is_line;
    std::vector<double> matrix;
    double place = 0;
  };

  /// For each bump, n of its g_n or h^(n), and the inputs of its entries of v.
  using Product = std::vector<std::pair<int, std::vector<int>>>;
  using Sum = std::map<Product, double>;

  /// Of B'B.
  [[nodiscard]] double metric(const Bump& bump, int a, int c) const {
    double sum = 0;
    for (Index row = 0; row < length(bump.matrix); row += dim_)
      sum += bump.matrix[row + a] * bump.matrix[row + c];
    return sum;
  }

  [[nodiscard]] Sum derivative(const Sum& sum, int c) const {
    Sum result;
    for (const auto& [product, coefficient] : sum) {
      for (Index k = 0; k < length(bumps_); ++k) {
        const Bump& bump = bumps_[k];
        if (metric(bump, c, c) == 0) continue;
        Product raised = product;
        auto& [order, inputs] = raised[k];
        ++order;
        if (!bump.is_line) inputs.insert(std::ranges::upper_bound(inputs, c), c);
        result[raised] += coefficient * (bump.is_line ? bump.matrix[c] : 1);
        for (Index e = 0; e < length(product[k].second); ++e) {
          const double factor = metric(bump, product[k].second[e], c);
          Product lowered = product;
          lowered[k].second.erase(lowered[k].second.begin() + e);
          if (factor != 0) result[lowered] += coefficient * factor;
        }
      }
    }
    return result;
  }

  /// The place and the size of g_n rho^degree, or of h^(n).
  std::pair<double, double> table(Index k, int order, int degree) {
    const auto [found, is_new] = tables_.try_emplace({k, order, degree});
    if (!is_new) return found->second;
    const Bump& bump = bumps_[k];
    double reach = 0;
    for (Index at = 0; at < length(bump.matrix); ++at)
      reach += std::abs(bump.matrix[at]) * spans_[at % dim_];
    const auto line = bump.is_line ? line_derivatives(bump.distribution, order) : nullptr;
    std::vector<double> room(line ? order + 1 + line->scratch_size() : 0);
    const ProfileTable made(
        [&](double rho) {
          if (!line) return radial_profile(bump.distribution, order, degree, rho);
          line->evaluate(&rho, room.data(), room.data() + order + 1);
          return room[order];
        },
        reach);
    found->second = {static_cast<double>(numbers_.size()), made.size};
    numbers_.insert(numbers_.end(), made.numbers.begin(), made.numbers.end());
    return found->second;
  }

  /// Returns its size.
  double put(const Sum& sum, Index slot) {
    std::vector<double> text{static_cast<double>(sum.size())};
    double total = 0;
    for (const auto& [product, coefficient] : sum) {
      const Index start = length(text);
      text.insert(text.end(), {coefficient, static_cast<double>(bumps_.size())});
      double size = std::abs(coefficient);
      for (Index k = 0; k < length(bumps_); ++k) {
        const Bump& bump = bumps_[k];
        auto [order, inputs] = product[k];
        const auto [place, peak] = table(k, order, static_cast<int>(inputs.size()));
        size *= peak;
        for (const int c : inputs) size *= std::sqrt(metric(bump, c, c));
        if (bump.is_line && order % 2 == 1) {  // v_c / rho is B_c times the sign of B t
          const auto largest = std::ranges::max_element(
              bump.matrix, {}, [](double entry) { return std::abs(entry); });
          inputs.push_back(static_cast<int>(largest - bump.matrix.begin()));
          text[start] /= *largest;
        }
        text.insert(text.end(), {bump.place, place, static_cast<double>(inputs.size())});
        text.insert(text.end(), inputs.begin(), inputs.end());
      }
      total += size;
    }
    numbers_[slot] = static_cast<double>(numbers_.size());
    numbers_.insert(numbers_.end(), text.begin(), text.end());
    return total;
  }

  double weight_;
  const std::vector<double>& spans_;
  Index dim_;
  std::vector<Bump> bumps_;
  std::map<std::array<Index, 3>, std::pair<double, double>> tables_;
  std::vector<double> numbers_;
};

}  // namespace

TabulatedFormulas tabulate_formulas(const KernelTerm& term, const OperatorSet& operators,
                                    const std::vector<double>& spans) {
  return FormulaWriter(term, spans).write(operators);
}

}  // namespace drff::detail
