// What a fit assumes: one of some kernels, a trend and noise, with the numbers that were left
// unset.
#pragma once

#include <array>

#include "drff/tasks.hpp"
#include "observations/observed.hpp"
#include "priors/kernel_shape.hpp"
#include "priors/slopes.hpp"
#include "solvers/bfgs.hpp"

namespace drff::detail {

/// One point of a prior, for the standardised values. Output r has the covariance a_r k(x, y).
struct Hyperparameters {
  Kernel kernel;
  // The noise of series s has the variance a (absolute_s + relative_s times its prior's).
  Vector relative;
  Vector absolute;
  Vector variances;       ///< each a_r; empty if they take their best
  Index trend_count = 0;  ///< leading monomials
  /// Over a, of the coefficients of each kind of monomial. 0 until they are learned.
  std::array<double, 4> trend_variances{};
  Vector lengthscales{};  ///< of each input, as overall_lengthscales; empty if none is learned
  /// For each tuned number of a sum, its place among all its lengthscales and then its weights.
  std::vector<Index> places{};
};

/// The negative log likelihood, and its derivatives by the logarithms of the hyperparameters.
struct Loss {
  double value = 0;
  Vector by_lengthscale{};  ///< and then by the terms' weights
  Vector by_precision{};    ///< of each series' noise
  double by_variance = 0;
};

/// A number that tuning moves: the logarithm of one of these.
struct Parameter {
  enum class Name : std::uint8_t {
    kLengthscale,  ///< over its unit
    kWeight,       ///< a term's deviation, over that at the start
    kNoise,        ///< an order of derivative's deviation, over its prior's
    kSeriesNoise,  ///< a series' ratio to that, if the order has several
    kVariance,     ///< a, if noise levels are given and it is not
  };
  Name name;
  double lower = -HUGE_VAL;
  double upper = HUGE_VAL;
  std::vector<Index> series{};  ///< whose noise it moves
};

/// What tuning found.
struct Tuned {
  Index kernel = 0;  ///< among the prior's
  Index sites = 0;   ///< that it used
  Vector x;          ///< the parameters
  std::array<double, 4> trend_variances{};
  Vector variances{};
  bool drops_trend = false;  ///< all but its constant
};

/// It borrows the observations.
class Prior {
 public:
  Prior(const Observed& observed, std::vector<Kernel> choices, TrendBasis largest_trend,
        ResidualSlopes found, std::vector<KernelShape::Summand> summands = {});

  /// The lengthscales come first among the parameters.
  [[nodiscard]] Index lengthscale_count() const { return length(unit); }
  /// Those and the weights of the terms, which follow.
  [[nodiscard]] Index kernel_count() const { return length(unit) + length(weighted_); }
  /// For each lengthscale, the logarithm of how much longer than its unit the slopes suggest it is.
  [[nodiscard]] Vector flatness() const {
    return terms.empty() ? slopes.flatness : Vector(unit.size());
  }
  /// With these log lengthscales, and this logarithm of every noise's ratio to its prior.
  [[nodiscard]] Vector start(Vector scales, double noise) const;
  /// The search then begins there, and scans nothing.
  void begin_at(const KernelShape::Start& given);
  /// The variance of a series' noise over that of its prior; 0 unless it is learned.
  [[nodiscard]] double noise_ratio(const Vector& x, Index series) const;
  /// No learned noise is below `floor` times its prior.
  [[nodiscard]] Hyperparameters decode(const Tuned& state, const Vector& x, double floor) const;
  /// The negative log density of the parameters, which keeps them sensible when data are few.
  [[nodiscard]] Slope penalty(const Vector& x) const;
  /// The chain rule through decode, which gave `at`.
  void add_gradient(const Loss& loss, const Hyperparameters& at, const Vector& x,
                    Vector& gradient) const;

  const Statistics& data;
  const FitOptions& options;
  std::vector<Kernel> kernels;  ///< from the smoothest
  TrendBasis trend;
  ResidualSlopes slopes;
  std::vector<KernelShape::Summand> terms;  ///< of each kernel, if they are tuned one by one
  Vector unit;                              ///< of each lengthscale that is learned
  std::vector<Parameter> parameters;
  Vector first;                  ///< the parameters of begin_at, or none
  bool learns_variance = false;  ///< it is the last

 private:
  void declare_terms();
  void decode_terms(const Vector& x, Hyperparameters& found) const;

  std::vector<Index> weighted_;                   ///< the terms whose weights are learned
  std::vector<Index> places_;                     ///< as in Hyperparameters
  std::vector<std::vector<Index>> noise_places_;  ///< the parameters of each series' noise
};

bool learns_lengthscales(const Basis& basis, Index dim);

/// Whether anything but the lengthscales is left to choose.
bool has_unset_levels(const std::vector<Series>& series, const FitOptions& options);

/// Whether no noise level, ridge or amplitude is given.
bool has_only_learned_noise(const Statistics& data, const FitOptions& options);

}  // namespace drff::detail
