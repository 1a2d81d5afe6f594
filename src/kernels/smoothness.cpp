// The moments of a kernel's spectrum, and which derivatives they allow.
#include <algorithm>
#include <cmath>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/kernel.hpp"
#include "kernels/derivatives.hpp"
#include "kernels/distribution_properties.hpp"
#include "kernels/kernel_spec.hpp"

namespace drff {
namespace {

using detail::cat;
using detail::Factor;
using detail::KernelSpec;

enum class Need : std::uint8_t { kMean, kVariance };

/// The estimate of a block of order |r| needs E|w|^|r| for its mean and E|w|^(2|r|) for its
/// variance.
double order_limit(const detail::Distribution& distribution, Need need) {
  return std::ceil(detail::moment_limit(distribution) / (need == Need::kMean ? 1 : 2)) - 1;
}

double order_limit(const Factor& factor, Need need) {
  if (factor.custom) {
    const auto of = [](std::optional<int> order) { return order ? *order : HUGE_VAL; };
    const double mean = of(factor.custom->max_order_mean);
    return need == Need::kMean
               ? mean
               : std::min(of(factor.custom->max_order_variance), std::floor(mean / 2));
  }
  double limit = HUGE_VAL;
  for (const detail::Atom& atom : factor.atoms)
    limit = std::min(limit, order_limit(atom.distribution, need));
  return limit;
}

std::optional<int> max_order(const KernelSpec& spec, Need need) {
  double limit = HUGE_VAL;
  spec.for_each_factor(
      [&](const Factor& factor) { limit = std::min(limit, order_limit(factor, need)); });
  return limit == HUGE_VAL ? std::nullopt : std::optional(static_cast<int>(std::min(limit, 1e9)));
}

/// The highest order of the operators in each input.
std::vector<int> orders_by_input(const OperatorSet& operators) {
  std::vector<int> orders(operators.dim());
  for (const Operator& op : operators) {
    for (const auto& [coefficient, axes] : op.terms()) {
      for (const int axis : axes) {
        orders[axis] =
            std::max(orders[axis], static_cast<int>(std::count(axes.begin(), axes.end(), axis)));
      }
    }
  }
  return orders;
}

/// In a product over the inputs each input has its own limit; elsewhere the total order counts.
bool allows(const KernelSpec& spec, int order, const std::vector<int>& by_input, Need need) {
  return spec.all_factors([&](const Factor& factor) {
    if (order <= order_limit(factor, need)) return true;
    if (by_input.empty() || factor.atoms.size() < 2 || !factor.matrix.empty()) return false;
    std::ignore = factor.lengthscales_for(detail::length(by_input));  // checks the dimension
    for (Index c = 0; c < detail::length(by_input); ++c) {
      if (by_input[c] > order_limit(factor.distribution_of(c), need)) return false;
    }
    return true;
  });
}

std::optional<std::string> check(const Kernel& kernel, int order,
                                 const std::vector<int>& by_input) {
  if (allows(kernel.spec(), order, by_input, Need::kVariance)) return std::nullopt;
  const std::string blocks =
      cat("Gram blocks of order |p| + |q| = ", order, " of ", kernel.to_string());
  const std::string remedy = cat("; use matern(nu=", order + 0.5, ") or gaussian");
  if (!allows(kernel.spec(), order, by_input, Need::kMean)) {
    throw InvalidArgument(cat(blocks, " have no mean: the kernel is not that smooth", remedy));
  }
  return cat(blocks, " have infinite variance and converge slowly", remedy);
}

double log_plain_moment(const Factor& factor, const std::vector<int>& r, int order) {
  const std::vector<double> lengthscales = factor.lengthscales_for(detail::length(r));
  double sum =
      factor.is_radial() ? detail::log_radius_moment(factor.distribution_of(0), order / 2.0) : 0;
  for (Index c = 0; c < detail::length(r); ++c) {
    if (r[c] == 0) continue;
    sum += detail::log_abs_moment(
               factor.is_radial() ? detail::Distribution{} : factor.distribution_of(c), r[c]) -
           r[c] * std::log(lengthscales[c]);
  }
  return sum;
}

}  // namespace

std::optional<int> Kernel::max_order_mean() const {
  return max_order(*spec_, Need::kMean);
}

std::optional<int> Kernel::max_order_variance() const {
  return max_order(*spec_, Need::kVariance);
}

std::optional<std::string> Kernel::check_gram_order(int order) const {
  return check(*this, order, {});
}

std::optional<std::string> Kernel::check_gram(const OperatorSet& x_operators,
                                              const OperatorSet& y_operators) const {
  const int order = x_operators.order() + y_operators.order();
  if (allows(*spec_, order, {}, Need::kVariance)) return std::nullopt;
  std::ignore = x_operators[0] + y_operators[0];  // checks that the dimensions agree
  std::vector<int> by_input = orders_by_input(x_operators);
  const std::vector<int> of_y = orders_by_input(y_operators);
  std::transform(of_y.begin(), of_y.end(), by_input.begin(), by_input.begin(), std::plus());
  return check(*this, order, by_input);
}

double Kernel::tail_exponent() const {
  double exponent = HUGE_VAL;
  spec_->for_each_factor([&](const Factor& factor) {
    if (factor.custom) exponent = std::min(exponent, factor.custom->tail_exponent);
    for (const detail::Atom& atom : factor.atoms) {
      exponent = std::min(exponent, detail::tail_of(atom.distribution).exponent);
    }
  });
  return exponent;
}

std::optional<double> Kernel::moment(const std::vector<int>& multi_index) const {
  const Operator derivative = partial(multi_index);
  const int order = derivative.order();
  spec_->for_each_factor(
      [&](const Factor& factor) { std::ignore = factor.lengthscales_for(derivative.dim()); });
  if (order == 0) return 1;
  if (!allows(*spec_, order, multi_index, Need::kMean)) return HUGE_VAL;

  const auto is_plain = [](const detail::KernelTerm& term) {
    return term.plain_factor() != nullptr;
  };
  double sum = 0;
  if (std::all_of(spec_->terms.begin(), spec_->terms.end(), is_plain)) {
    for (const detail::KernelTerm& term : spec_->terms) {
      sum += term.weight * std::exp(log_plain_moment(term.factors[0], multi_index, order));
    }
    return sum / variance();
  }
  // An even moment is a derivative of the kernel at 0, up to its sign.
  const bool even =
      std::all_of(multi_index.begin(), multi_index.end(), [](int r) { return r % 2 == 0; });
  if (!even || !spec_->all_factors([](const Factor& factor) { return !factor.custom; }))
    return std::nullopt;
  const auto exact = detail::kernel_derivatives(*spec_, {derivative});
  std::vector<double> memory(derivative.dim() + exact->scratch_size());
  exact->evaluate(memory.data(), &sum, memory.data() + derivative.dim());
  return std::abs(sum) / variance();
}

}  // namespace drff
