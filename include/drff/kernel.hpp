// Shift-invariant kernels k(x, y) = k(x, x) E cos(w.(x - y)), where the distribution of w is the
// spectrum. Below, t = (x - y) / lengthscale and rho = ||t||.
#pragma once

#include <functional>
#include <initializer_list>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "drff/export.hpp"
#include "drff/operators.hpp"
#include "drff/view.hpp"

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

/// Set at most one of these. With neither, the lengthscale is unset, which a map takes as 1.
struct KernelOptions {
  PerInput lengthscale{};  ///< in the inputs' own units
  /// scikit-learn's spelling. gaussian: 1 / (2 l^2); laplacian: 1 / l; cauchy: 1 / l^2.
  PerInput gamma{};
};

/// An immutable description of a kernel. Copies are cheap.
class DRFF_API Kernel {
 public:
  /// Text that parse_kernel reads back exactly, unless it has a custom spectrum.
  [[nodiscard]] std::string to_string() const;

  /// k(x, x).
  [[nodiscard]] double variance() const;
  /// E|w^r|, which may be infinite. Empty where it is not known: for a custom spectrum, and for an
  /// odd r of a product or a linear map.
  [[nodiscard]] std::optional<double> moment(const std::vector<int>& multi_index) const;
  /// The largest alpha for which the tail of ||w|| is like exp(-(||w|| / c)^alpha) or lighter: 0 if
  /// it is a power of ||w||, and infinite if w is bounded.
  [[nodiscard]] double tail_exponent() const;

  /// The highest |p| + |q| at which every estimate of d^{p,q} k has a mean; empty if all do.
  [[nodiscard]] std::optional<int> max_order_mean() const;
  /// The highest |p| + |q| at which they all have a finite variance; empty if all do.
  [[nodiscard]] std::optional<int> max_order_variance() const;
  /// Throws InvalidArgument if some Gram blocks of order |p| + |q| have no mean. Returns a warning
  /// if some have infinite variance. Both name a kernel that would do.
  [[nodiscard]] std::optional<std::string> check_gram_order(int order) const;
  /// The same for just these blocks: a tensor product may be smoother in some inputs than others.
  [[nodiscard]] std::optional<std::string> check_gram(const OperatorSet& x_operators,
                                                      const OperatorSet& y_operators) const;

  /// Internal: not part of the stable API.
  explicit Kernel(std::shared_ptr<const detail::KernelSpec> spec) : spec_(std::move(spec)) {}
  [[nodiscard]] const detail::KernelSpec& spec() const { return *spec_; }

 private:
  std::shared_ptr<const detail::KernelSpec> spec_;
};

/// exp(-rho^2 / 2)
DRFF_API Kernel gaussian(const KernelOptions& options = {});
/// exp(-sum |t_i|). The differential operator is laplace_operator.
DRFF_API Kernel laplacian(const KernelOptions& options = {});
/// exp(-rho)
DRFF_API Kernel exponential(const KernelOptions& options = {});
/// 1 / (1 + rho^2)
DRFF_API Kernel cauchy(const KernelOptions& options = {});
/// (1 + rho^2)^-beta
DRFF_API Kernel inverse_multiquadric(double beta, const KernelOptions& options = {});
/// (1 + rho^2 / (2 alpha))^-alpha
DRFF_API Kernel rational_quadratic(double alpha, const KernelOptions& options = {});
/// 2^(1 - nu) y^nu K_nu(y) / Gamma(nu) with y = sqrt(2 nu) rho
DRFF_API Kernel matern(double nu, const KernelOptions& options = {});
/// prod sin(t_i) / t_i
DRFF_API Kernel sinc(const KernelOptions& options = {});

using KernelParameters = std::map<std::string, double>;

/// Any entry of the catalogue: make_kernel("spectrum:weibull", {{"shape", 1.5}, {"scale", 2}}).
DRFF_API Kernel make_kernel(std::string_view name, const KernelParameters& parameters = {},
                            const KernelOptions& options = {});

/// Reads expressions such as `2*gaussian(lengthscale=[0.5,2])+matern(nu=2.5)`. `options` serves
/// each kernel for which the text gives no lengthscale.
DRFF_API Kernel parse_kernel(std::string_view text, const KernelOptions& options = {});

DRFF_API Kernel operator+(const Kernel& a, const Kernel& b);
DRFF_API Kernel operator*(const Kernel& a, const Kernel& b);
DRFF_API Kernel operator*(double scale, const Kernel& kernel);
DRFF_API Kernel operator*(const Kernel& kernel, double scale);
/// prod_i k_i(x_i, y_i), from one kernel of the catalogue for each input.
DRFF_API Kernel tensor_product(const std::vector<Kernel>& per_input);
/// k(A x, A y). The matrix is in host memory and has a column for each input.
DRFF_API Kernel linear_map(const Kernel& kernel, InputView matrix);

/// One frequency's own stream of random numbers.
class DRFF_API RandomSource {
 public:
  virtual ~RandomSource() = default;
  /// Strictly between 0 and 1.
  virtual double uniform() = 0;
  virtual double normal() = 0;
};

struct CustomSpectrum {
  Index dim = 0;
  /// Writes one draw. It is called on the host, and drff gives the result a random sign.
  std::function<void(RandomSource&, std::span<double>)> sample{};
  /// What the caller vouches for, as in Kernel. Empty orders mean all.
  std::optional<int> max_order_mean{};
  std::optional<int> max_order_variance{};
  double tail_exponent = 0;
};

/// A kernel from a sampler of its spectrum. For fixed, weighted frequencies see TableOptions.
DRFF_API Kernel custom_kernel(CustomSpectrum spectrum);

struct KernelInfo {
  struct Parameter {
    std::string name;
    std::string range;
    std::optional<double> default_value;
  };

  std::string name;
  /// k; or, for a `spectrum:`, the density of u = |w_i| up to a constant.
  std::string formula;
  std::vector<Parameter> parameters;
  bool radial = false;
  /// These three may be in terms of the parameters.
  std::string orders_with_mean;
  std::string orders_with_variance;
  std::string tail_exponent;
};

DRFF_API std::vector<KernelInfo> kernel_catalogue();

}  // namespace drff
