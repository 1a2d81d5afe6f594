// How large the error of a Gram matrix is, and how many frequencies reach a given error.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "drff/export.hpp"
#include "drff/feature_map.hpp"
#include "drff/kernel.hpp"

namespace drff {

/// About one block d^{p,q} k, over a compact set, with independent frequencies.
struct BoundQuery {
  Index dim = 0;
  double diameter = 0;            ///< Euclidean
  std::vector<int> derivative{};  ///< p + q; empty for 0
  double delta = 0.05;            ///< each bound fails with at most this probability
  /// Give exactly one of these two.
  std::optional<Index> frequencies{};
  std::optional<double> error{};
  MapKind map = MapKind::kPair;
  double norm = 2;                        ///< s, for the bounds on the L^s norm
  std::optional<Index> points{};          ///< n, for the bounds on a finite Gram matrix
  std::optional<double> intrinsic_dim{};  ///< n k(x, x) / ||K||; by default n, which always holds
};

struct Bound {
  std::string name;
  std::string measure;  ///< what `error` is the size of
  double error = 0;
  double frequencies = 0;  ///< a whole number, which may not fit an Index
};

struct Certificates {
  struct Refusal {
    std::string name;
    std::string reason;
  };

  std::vector<Bound> bounds;
  std::vector<Refusal> not_applicable;
  /// K, with E|w^r|^n <= n! K^(n - 2) sigma_r^n / 2 for all n >= 2; or why there is none.
  std::optional<double> bernstein_constant;
  std::string no_bernstein_reason;
  /// The almost-sure rate, if the spectrum has an Orlicz norm. It comes with no constant.
  std::optional<std::string> orlicz_rate;
};

/// Proven bounds. They are ten to some hundreds of times the real error; estimate_error measures
/// that.
DRFF_API Certificates certify(const Kernel& kernel, const BoundQuery& query);

struct ErrorQuery {
  double delta = 0.05;
  std::optional<double> target{};  ///< also find the m that reaches this error
  /// Points are subsampled so that each side of the Gram matrix has about this many rows.
  Index most_rows = 1024;
};

struct ErrorEstimate {
  /// With probability about 1 - delta, no entry of the Gram matrix has a larger error.
  double max_error = 0;
  std::optional<double> frequencies;  ///< a whole number; set if there was a target
  Index x_points_used = 0;
  Index y_points_used = 0;
  bool subsampled = false;
  std::string method;
  std::vector<std::string> warnings;
};

/// Estimates the error of phi.gram on these points. It covers the randomness of the frequencies,
/// and not rounding. Where the kernel has exact derivatives, it is at least the true error on a few
/// of the points, and for a grid it is that on all. It waits for the GPU.
template <Real T>
DRFF_API ErrorEstimate estimate_error(const FeatureMap<T>& phi, InputView x,
                                      const OperatorSet& x_operators, InputView y,
                                      const OperatorSet& y_operators, const ErrorQuery& query = {});

template <Real T>
ErrorEstimate estimate_error(const FeatureMap<T>& phi, InputView x, const OperatorSet& operators,
                             const ErrorQuery& query = {}) {
  return estimate_error(phi, x, operators, x, operators, query);
}

}  // namespace drff
