// Judges a map or a kernel for the operators that were asked for. The tool, the estimate of the
// error and every language get their warnings here.
#include <algorithm>
#include <cmath>

#include "base/floating_point.hpp"
#include "base/text.hpp"
#include "drff/checks.hpp"
#include "drff/exact.hpp"
#include "kernels/derivatives.hpp"
#include "kernels/smoothness.hpp"
#include "maps/result_range.hpp"

namespace drff {
using namespace detail;
namespace {

using Warnings = std::vector<std::string>;

void add(std::optional<std::string> warning, Warnings& warnings) {
  if (warning) warnings.push_back(std::move(*warning));
}

std::string label(const Operator& op) {
  constexpr int kLongestSpelled = 4;
  return op.order() > kLongestSpelled ? cat("the derivative of order ", op.order())
                                      : op.to_string();
}

/// At most `most`, taken evenly, with the first and the last.
OperatorSet some_of(const OperatorSet& all, Index most) {
  if (all.size() <= most) return all;
  std::vector<Operator> chosen;
  chosen.reserve(most);
  for (Index k = 0; k < most; ++k) chosen.push_back(all[k * (all.size() - 1) / (most - 1)]);
  return chosen;
}

/// `cols` is null for features.
std::optional<std::string> judge_underflow(const Rates& rates, const OperatorSet& rows,
                                           const OperatorSet* cols, DType dtype) {
  const auto smallest = [&](const OperatorSet& set) -> const Operator& {
    return *std::ranges::min_element(set, {}, [&](const Operator& op) {
      return rates.size(op) > 0 ? rates.size(op) : HUGE_VALL;
    });
  };
  const Operator& row = smallest(rows);
  const long double size = rates.size(row) * (cols == nullptr ? 1 : rates.size(smallest(*cols)));
  if (size == 0 || size >= least_normal(dtype)) return std::nullopt;
  return cat(cols == nullptr ? "the features of " : "the Gram blocks of ", label(row),
             cols == nullptr ? "" : " and " + label(smallest(*cols)), " are about 1e",
             std::lround(std::log10(size)), ", and underflow ", dtype_name(dtype), "; use ",
             dtype == DType::kF32 ? "f64, or " : "",
             "units in which the lengthscales are nearer to 1");
}

/// The origin, and points along each input out to `reach`, at these shares of it.
Matrix<double> points_on_axes(const std::vector<double>& reach, std::span<const double> shares) {
  const Index dim = length(reach);
  Matrix<double> points(1 + dim * length(shares), dim);
  std::fill_n(points.data(), points.size(), 0.0);
  for (Index k = 0; k + 1 < points.rows(); ++k)
    points(1 + k, k % dim) = reach[k % dim] * shares[k / dim];
  return points;
}

/// What the judgements need of a map, in double and on the host.
class Judge {
 public:
  template <Real T>
  explicit Judge(const FeatureMap<T>& phi)
      : kernel_(phi.kernel()),
        options_(phi.options()),
        dtype_(kDTypeOf<T>),
        frequencies_(Matrix<double>::copy_of(phi.frequencies())),
        weights_(phi.weights()),
        rates_(frequencies_.view(), weights_) {}

  [[nodiscard]] Warnings of(const OperatorSet& rows, const OperatorSet* cols) const {
    for (const OperatorSet* set : {&rows, cols == nullptr ? &rows : cols}) {
      if (set->dim() == frequencies_.cols()) continue;
      throw InvalidArgument(cat("the operators act on ", counted(set->dim(), "input"),
                                " but the map has ", frequencies_.cols()));
    }
    const OperatorSet both = cols == nullptr || *cols == rows ? rows : concatenate(rows, *cols);
    const auto rough = kernel_ && cols != nullptr ? kernel_->check_gram(rows, *cols) : std::nullopt;
    Warnings warnings;
    if (kernel_ && options_.sampler == Sampler::kGrid) {
      add(judge_grid(*kernel_, rows, cols), warnings);
    } else {
      add(rough, warnings);
      if (kernel_) add(check_terms(*kernel_, options_, both), warnings);
      if (cols != nullptr && kernel_ && warnings.empty()) add(judge_tails(rows, *cols), warnings);
    }
    add(judge_underflow(rates_, rows, cols, dtype_), warnings);
    return warnings;
  }

 private:
  /// |L(i w_j)| for each frequency, over the operator's typical size.
  [[nodiscard]] std::vector<double> sizes_of(const Operator& op) const {
    std::vector<double> sizes(frequencies_.rows());
    const long double whole = rates_.size(op);
    for (Index j = 0; j < frequencies_.rows() && whole > 0; ++j) {
      std::array<long double, 2> parts{};
      for (const auto& [coefficient, axes] : op.terms()) {
        long double product = sign_of_i_to(static_cast<int>(axes.size())) * coefficient;
        for (const int axis : axes) product *= frequencies_(j, axis);
        parts[axes.size() % 2] += product;
      }
      sizes[j] = std::hypot(static_cast<double>(parts[0] / whole * rates_.amplitude),
                            static_cast<double>(parts[1] / whole * rates_.amplitude));
    }
    return sizes;
  }

  /// A block is a mean of terms t_j, which are worth (sum t)^2 / sum t^2 equal ones. At high orders
  /// a few large frequencies are all of it, and those that were not drawn would be more.
  [[nodiscard]] std::optional<std::string> judge_tails(const OperatorSet& rows,
                                                       const OperatorSet& cols) const {
    constexpr double kFewTerms = 20;
    constexpr Index kMostTried = 16;
    const auto highest = [](const OperatorSet& set) {
      std::vector<Operator> found;
      std::ranges::copy_if(set, std::back_inserter(found),
                           [&](const Operator& op) { return op.order() == set.order(); });
      return some_of(found, kMostTried);
    };
    const OperatorSet left = highest(rows);
    const OperatorSet right = highest(cols);
    const auto count = static_cast<double>(frequencies_.rows());
    for (Index k = 0; k < std::max(left.size(), right.size()); ++k) {
      const Operator& a = left[k % left.size()];
      const Operator& b = right[k % right.size()];
      const std::vector<double> of_a = sizes_of(a);
      const std::vector<double> of_b = sizes_of(b);
      double sum = 0;
      double squares = 0;
      for (Index j = 0; j < frequencies_.rows(); ++j) {
        const double term = of_a[j] * of_b[j] *
                            (weights_.empty() ? 1 : weights_[j] / std::pow(rates_.amplitude, 2));
        sum += term;
        squares += term * term;
      }
      const double worth = sum * sum / squares;
      if (!(worth < std::min(kFewTerms, count / kFewTerms))) continue;
      return cat("only about ", std::lround(worth), " of the ", frequencies_.rows(),
                 " frequencies carry the Gram blocks of order |p| + |q| = ", a.order() + b.order(),
                 ", which may be far off; use more frequencies, a lower order or the exact kernel");
    }
    return std::nullopt;
  }

  /// Against the kernel, at offsets along each input. Features are judged by their own Gram
  /// blocks, or else by the kernel's values.
  [[nodiscard]] std::optional<std::string> judge_grid(const Kernel& kernel,
                                                      const OperatorSet& all_rows,
                                                      const OperatorSet* all_cols) const {
    constexpr double kMostError = 0.05;
    constexpr Index kMostTried = 32;
    constexpr std::array kShares{1.0, 0.9, 0.5, 0.25, 0x1p-3, 0x1p-4, 0x1p-5, 0x1p-7};
    const Index dim = frequencies_.cols();
    const bool has_blocks = all_cols != nullptr || has_gram_mean(kernel, all_rows, all_rows);
    const OperatorSet rows = has_blocks ? some_of(all_rows, kMostTried) : value(dim);
    const OperatorSet cols = all_cols == nullptr ? rows : some_of(*all_cols, kMostTried);
    const Context host = Context::cpu({.threads = 1});
    const FeatureMap<double> phi(host, frequencies_, {.weights = weights_});
    const Matrix<double> x = points_on_axes(options_.extent, kShares);
    const InputView origin = x.view().slice_rows(0, 1);
    const Matrix<double> got = phi.gram(x, rows, origin, cols);
    const Matrix<double> exact = exact_gram(host, kernel, x, rows, origin, cols);
    const Matrix<double> of_rows = phi.gram(origin, rows);
    const Matrix<double> of_cols = phi.gram(origin, cols);
    double worst = 0;
    int order = 0;
    for (Index k = 0; k < got.size(); ++k) {
      const Index a = k / cols.size() % rows.size();
      const Index b = k % cols.size();
      const double peak =
          std::max(std::sqrt(of_rows(a, a)) * std::sqrt(of_cols(b, b)), std::abs(exact(a, b)));
      const double error = std::abs(got.data()[k] - exact.data()[k]) / peak;
      if (error > worst)
        std::tie(worst, order) = std::pair(error, rows[a].order() + cols[b].order());
    }
    if (worst <= kMostError) return std::nullopt;
    return cat("this grid is off by ", rounded(worst, 2), " of the kernel's peak",
               order > 0 ? cat(" in Gram blocks of order |p| + |q| = ", order) : "",
               "; use more frequencies, or the sampler best");
  }

  const std::optional<Kernel>& kernel_;
  const MapOptions& options_;
  DType dtype_;
  Matrix<double> frequencies_;
  std::span<const double> weights_;
  Rates rates_;
};

/// At high orders the formulas are sums of large terms that cancel. Moving a point by a few units
/// in its last place changes nothing but their rounding, and so shows its size.
std::optional<std::string> judge_digits(const Kernel& kernel, const Rates& rates,
                                        const OperatorSet& rows, const OperatorSet& cols) {
  constexpr int kSafeOrder = 12;
  constexpr double kMostError = 1e-9;
  constexpr double kForCoefficients = 64;  // whose own rounding no move shows
  constexpr std::array kOffsets{0.0, 0.3, 0.6, 1.0, 1.5, 2.2, 3.0, 4.0, 5.5, 7.0, 9.0};
  if (rows.order() + cols.order() <= kSafeOrder || !kernel.spec().has_formulas())
    return std::nullopt;
  const auto highest = [](const OperatorSet& set) {
    return *std::ranges::max_element(set, {}, &Operator::order);
  };
  const Operator both = highest(rows) * highest(cols);
  const auto formula = kernel_derivatives(kernel.spec(), {both});
  std::vector<bool> is_differentiated(both.dim());
  for (const Operator::Term& term : both.terms()) {
    for (const int axis : term.axes) is_differentiated[axis] = rates.of_inputs[axis] > 0;
  }
  const double inputs = static_cast<double>(std::ranges::count(is_differentiated, true));
  std::vector<double> z(both.dim() + formula->scratch_size());
  const auto at = [&](double offset) {
    for (Index c = 0; c < both.dim(); ++c)
      z[c] = is_differentiated[c] ? offset / std::sqrt(inputs) / rates.of_inputs[c] : 0;
    double found = 0;
    formula->evaluate(z.data(), &found, z.data() + both.dim());
    return found;
  };
  double peak = 0;
  double noise = 0;
  for (const double offset : kOffsets) {
    constexpr double kMove = 0x1p-50;
    const double found = at(offset);
    const double own = std::abs(at(offset * (1 + kMove)) + at(offset * (1 - kMove)) - 2 * found);
    noise = std::max(noise, own);
    if (kForCoefficients * own < std::abs(found)) peak = std::max(peak, std::abs(found));
  }
  if (!(kForCoefficients * noise > kMostError * peak)) return std::nullopt;
  return cat("exact derivatives of order |p| + |q| = ", both.order(),
             " lose digits to rounding, and may be off by ",
             rounded(std::min(kForCoefficients * noise / peak, 1.0), 1),
             " of their peak or more; use a lower order");
}

}  // namespace

template <Real T>
Warnings check_gram(const FeatureMap<T>& phi, const OperatorSet& x_operators,
                    const OperatorSet& y_operators) {
  const DefaultFloatingPoint environment;
  return Judge(phi).of(x_operators, &y_operators);
}

template <Real T>
Warnings check_features(const FeatureMap<T>& phi, const OperatorSet& operators) {
  const DefaultFloatingPoint environment;
  return Judge(phi).of(operators, nullptr);
}

Warnings check_exact_gram(const Kernel& kernel, const OperatorSet& x_operators,
                          const OperatorSet& y_operators, DType dtype) {
  const DefaultFloatingPoint environment;
  std::ignore = kernel.check_gram(x_operators, y_operators);
  const Rates rates(kernel, x_operators.dim());
  Warnings warnings;
  add(judge_digits(kernel, rates, x_operators, y_operators), warnings);
  add(judge_underflow(rates, x_operators, &y_operators, dtype), warnings);
  return warnings;
}

template Warnings check_gram(const FeatureMap<float>&, const OperatorSet&, const OperatorSet&);
template Warnings check_gram(const FeatureMap<double>&, const OperatorSet&, const OperatorSet&);
template Warnings check_features(const FeatureMap<float>&, const OperatorSet&);
template Warnings check_features(const FeatureMap<double>&, const OperatorSet&);

}  // namespace drff
