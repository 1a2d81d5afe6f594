// The moments of a kernel's spectrum, and which derivatives they allow.
#include <algorithm>
#include <cmath>

#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/kernel.hpp"
#include "kernels/derivatives.hpp"
#include "kernels/distribution_properties.hpp"
#include "kernels/kernel_spec.hpp"
#include "kernels/smoothness.hpp"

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

/// The highest order of the operators in one input.
int order_in(const OperatorSet& operators, Index input) {
  Index order = 0;
  for (const Operator& op : operators) {
    for (const Operator::Term& term : op.terms())
      order = std::max<Index>(order, std::ranges::count(term.axes, input));
  }
  return static_cast<int>(order);
}

/// Derivatives of a kernel, by their highest total order and, where `dim` is set, `in(c)`: the
/// highest in input c.
template <class PerInputOrder>
struct Orders {
  int total;
  Index dim;
  PerInputOrder in;
};

auto orders_of(const OperatorSet& x, const OperatorSet& y) {
  const auto in = [&x, &y](Index c) { return order_in(x, c) + order_in(y, c); };
  return Orders<decltype(in)>{x.order() + y.order(), x.dim(), in};
}

auto orders_of(int total, std::span<const int> multi_index = {}) {
  const auto in = [multi_index](Index c) { return multi_index[c]; };
  return Orders<decltype(in)>{total, detail::length(multi_index), in};
}

/// In a product over the inputs each input has its own limit; elsewhere the total order counts.
bool allows(const KernelSpec& spec, const auto& orders, Need need) {
  return spec.all_factors([&](const Factor& factor) {
    if (orders.total <= order_limit(factor, need)) return true;
    if (orders.dim == 0 || factor.atoms.size() < 2 || !factor.matrix.empty()) return false;
    if (detail::length(factor.atoms) != orders.dim)
      std::ignore = factor.lengthscales_for(orders.dim);  // which throws
    for (Index c = 0; c < orders.dim; ++c) {
      if (orders.in(c) > order_limit(factor.distribution_of(c), need)) return false;
    }
    return true;
  });
}

std::optional<std::string> check(const Kernel& kernel, const auto& orders) {
  const int order = orders.total;
  if (allows(kernel.spec(), orders, Need::kVariance)) return std::nullopt;
  const std::string blocks =
      cat("Gram blocks of order |p| + |q| = ", order, " of ", kernel.to_string());
  const std::string remedy = cat("; use matern(nu=", order + 0.5, ") or gaussian");
  if (!allows(kernel.spec(), orders, Need::kMean)) {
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
  const detail::DefaultFloatingPoint environment;
  return max_order(*spec_, Need::kMean);
}

std::optional<int> Kernel::max_order_variance() const {
  const detail::DefaultFloatingPoint environment;
  return max_order(*spec_, Need::kVariance);
}

std::optional<std::string> Kernel::check_gram_order(int order) const {
  const detail::DefaultFloatingPoint environment;
  return check(*this, orders_of(order));
}

std::optional<std::string> Kernel::check_gram(const OperatorSet& x_operators,
                                              const OperatorSet& y_operators) const {
  const detail::DefaultFloatingPoint environment;
  if (x_operators.dim() != y_operators.dim())
    std::ignore = x_operators[0] + y_operators[0];  // which throws
  return check(*this, orders_of(x_operators, y_operators));
}

bool detail::has_gram_mean(const Kernel& kernel, const OperatorSet& x_operators,
                           const OperatorSet& y_operators) {
  return allows(kernel.spec(), orders_of(x_operators, y_operators), Need::kMean);
}

double Kernel::tail_exponent() const {
  const detail::DefaultFloatingPoint environment;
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
  const detail::DefaultFloatingPoint environment;
  const Operator derivative = partial(multi_index);
  const int order = derivative.order();
  spec_->for_each_factor(
      [&](const Factor& factor) { std::ignore = factor.lengthscales_for(derivative.dim()); });
  if (order == 0) return 1;
  if (!allows(*spec_, orders_of(order, multi_index), Need::kMean)) return HUGE_VAL;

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
  if (!even || !spec_->has_formulas()) return std::nullopt;
  const auto exact = detail::kernel_derivatives(*spec_, {derivative});
  std::vector<double> memory(derivative.dim() + exact->scratch_size());
  exact->evaluate(memory.data(), &sum, memory.data() + derivative.dim());
  return std::abs(sum) / variance();
}

}  // namespace drff
