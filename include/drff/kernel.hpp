// Shift-invariant kernels k(x, y) = E cos(w.(x - y)). Below, rho = ||(x - y) / lengthscale||.
#pragma once

#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "drff/export.hpp"

namespace drff {

namespace detail {
struct KernelSpec;
}

/// One number for all inputs, as in `0.8`, or one for each, as in `{0.5, 2.0}`. Empty is unset.
struct PerInput {
  std::vector<double> values;

  PerInput() = default;
  PerInput(double for_all) : values{for_all} {}
  PerInput(std::initializer_list<double> each) : values(each) {}
  PerInput(std::vector<double> each) : values(std::move(each)) {}
};

/// Set at most one of these. With neither, the lengthscale is 1.
struct KernelOptions {
  PerInput lengthscale{};  ///< in the inputs' own units
  PerInput gamma{};        ///< scikit-learn's spelling; Gaussian: 1 / (2 lengthscale^2)
};

/// An immutable description of a kernel. Copies are cheap.
class DRFF_API Kernel {
 public:
  /// Text that parse_kernel reads back exactly.
  [[nodiscard]] std::string to_string() const;

  /// The highest |p| + |q| at which the estimate of d^{p,q} k has a mean; empty if all do.
  [[nodiscard]] std::optional<int> max_order_mean() const;
  /// The highest |p| + |q| at which that estimate has a finite variance; empty if all do.
  [[nodiscard]] std::optional<int> max_order_variance() const;
  /// Throws InvalidArgument if Gram blocks of order |p| + |q| have no mean. Returns a warning if
  /// their variance is infinite. Both name a kernel that would do.
  [[nodiscard]] std::optional<std::string> check_gram_order(int order) const;

  /// Internal: not part of the stable API.
  explicit Kernel(std::shared_ptr<const detail::KernelSpec> spec) : spec_(std::move(spec)) {}
  [[nodiscard]] const detail::KernelSpec& spec() const { return *spec_; }

 private:
  std::shared_ptr<const detail::KernelSpec> spec_;
};

/// exp(-rho^2 / 2).
DRFF_API Kernel gaussian(const KernelOptions& options = {});

/// 2^(1 - nu) y^nu K_nu(y) / Gamma(nu) with y = sqrt(2 nu) rho, for any nu > 0.
DRFF_API Kernel matern(double nu, const KernelOptions& options = {});

/// Reads `gaussian`, `matern(nu=2.5)` or `gaussian(lengthscale=[0.5,2])`. `options` serves where
/// the text gives no lengthscale.
DRFF_API Kernel parse_kernel(std::string_view text, const KernelOptions& options = {});

}  // namespace drff
