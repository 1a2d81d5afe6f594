#include "drff/kernel.hpp"

#include <algorithm>
#include <cmath>

#include "core/arithmetic.hpp"
#include "core/kernel_spec.hpp"
#include "core/text.hpp"
#include "drff/error.hpp"

namespace drff {
namespace {

using detail::cat;
using detail::Family;

void require_positive(std::string_view name, double number) {
  if (!(number > 0) || !std::isfinite(number)) {
    throw InvalidArgument(cat(name, " must be positive and finite, not ", number));
  }
}

Kernel make_kernel(detail::Spectrum spectrum, const KernelOptions& options) {
  std::vector<double> lengthscales = options.lengthscale.values;
  if (!options.gamma.values.empty()) {
    if (!lengthscales.empty()) throw InvalidArgument("give lengthscale or gamma, not both");
    if (spectrum.family != Family::kGaussian) {
      throw InvalidArgument("the matern kernel has no gamma; give its lengthscale");
    }
    for (const double gamma : options.gamma.values) {
      require_positive("gamma", gamma);
      lengthscales.push_back(std::sqrt(0.5 / gamma));
    }
  }
  if (lengthscales.empty()) lengthscales = {1.0};
  for (const double lengthscale : lengthscales) require_positive("lengthscale", lengthscale);
  return Kernel(std::make_shared<const detail::KernelSpec>(
      detail::KernelSpec{spectrum, std::move(lengthscales)}));
}

/// The largest whole number below `bound`, kept within the range of int.
int largest_below(double bound) {
  return static_cast<int>(std::ceil(std::min(bound, 1e9))) - 1;
}

}  // namespace

std::vector<double> detail::KernelSpec::lengthscales_for(Index dim) const {
  std::vector<double> each = lengthscales;
  if (each.size() == 1) each.resize(dim, lengthscales.front());
  if (length(each) != dim) {
    throw InvalidArgument(cat("the kernel has ", each.size(), " lengthscales but the points have ",
                              counted(dim, "input"), "; give one, or one per input"));
  }
  return each;
}

Kernel gaussian(const KernelOptions& options) {
  return make_kernel({Family::kGaussian}, options);
}

Kernel matern(double nu, const KernelOptions& options) {
  require_positive("matern: nu", nu);
  return make_kernel({Family::kMatern, nu}, options);
}

std::string Kernel::to_string() const {
  const auto& [spectrum, lengthscales] = *spec_;
  const std::string list = detail::join(lengthscales, ",");
  return cat(
      spectrum.family == Family::kMatern ? cat("matern(nu=", spectrum.shape, ',') : "gaussian(",
      "lengthscale=", lengthscales.size() == 1 ? list : cat('[', list, ']'), ')');
}

// Matern: E|w|^t is finite exactly when t < 2 nu.
std::optional<int> Kernel::max_order_mean() const {
  if (spec_->spectrum.family == Family::kGaussian) return std::nullopt;
  return largest_below(2 * spec_->spectrum.shape);
}

std::optional<int> Kernel::max_order_variance() const {
  if (spec_->spectrum.family == Family::kGaussian) return std::nullopt;
  return largest_below(spec_->spectrum.shape);
}

std::optional<std::string> Kernel::check_gram_order(int order) const {
  if (order <= max_order_variance().value_or(order)) return std::nullopt;
  const std::string blocks = cat("Gram blocks of order |p| + |q| = ", order, " of ", to_string());
  const std::string remedy = cat("; use matern(nu=", order + 0.5, ") or gaussian");
  if (order > max_order_mean().value_or(order)) {
    throw InvalidArgument(cat(blocks, " have no mean: the kernel is not that smooth", remedy));
  }
  return cat(blocks, " have infinite variance and converge slowly", remedy);
}

}  // namespace drff
