// Checks each bound's conditions for a kernel, and feeds it that kernel's moments.
#include <algorithm>
#include <cmath>
#include <functional>

#include "accuracy/bernstein.hpp"
#include "accuracy/bound_formulas.hpp"
#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "base/text.hpp"
#include "drff/accuracy.hpp"
#include "drff/limits.hpp"
#include "kernels/kernel_spec.hpp"

namespace drff {
namespace {

using detail::cat;

/// The first reason that a bound does not apply; empty if it does.
using Obstacle = std::string;
using ErrorAt = std::function<double(double)>;

Obstacle first_of(std::initializer_list<Obstacle> obstacles) {
  for (const Obstacle& obstacle : obstacles) {
    if (!obstacle.empty()) return obstacle;
  }
  return {};
}

Obstacle unless(bool holds, std::string reason) {
  return holds ? Obstacle{} : std::move(reason);
}

/// NaN stands for a moment that is not known.
Obstacle unless_finite(double moment, std::string_view name) {
  return unless(
      std::isfinite(moment),
      cat(name, std::isnan(moment) ? " is not known" : " is infinite", " for this spectrum"));
}

void check_query(const BoundQuery& query) {
  detail::require_between("the number of inputs", query.dim, 1, limits::kMaxBoundDim);
  detail::require_positive("the diameter", query.diameter);
  detail::require_probability("delta", query.delta);
  if (query.frequencies.has_value() == query.error.has_value()) {
    throw InvalidArgument("give either the number of frequencies or the error, and not both");
  }
  detail::require_positive("the number of frequencies",
                           static_cast<double>(query.frequencies.value_or(1)));
  detail::require_positive("the error", query.error.value_or(1));
  if (!(query.norm >= 1) || !std::isfinite(query.norm)) {
    throw InvalidArgument(cat("the norm s must be finite and at least 1, not ", query.norm));
  }
  if (query.points)
    detail::require_between("the number of points", *query.points, 2, Index{1} << 62);
  if (const double intrinsic = query.intrinsic_dim.value_or(1);
      !(intrinsic >= 1) || !std::isfinite(intrinsic)) {
    throw InvalidArgument(
        cat("the intrinsic dimension must be finite and at least 1, not ", intrinsic));
  }
  if (!query.derivative.empty() && detail::length(query.derivative) != query.dim) {
    throw InvalidArgument(cat("the derivative is for ",
                              detail::counted(detail::length(query.derivative), "input"),
                              " but the dimension is ", query.dim));
  }
  for (const int order : query.derivative)
    detail::require_between("an order", order, 0, limits::kMaxOrder);
  if (!query.derivative.empty()) {
    detail::require_between("the order of a bound", partial(query.derivative).order(), 0,
                            limits::kMaxOrder / 2 - 1);
  }
}

/// The largest |w_c|; infinite unless every distribution that reaches that coordinate is uniform.
double coordinate_bound(const Kernel& kernel, Index dim, Index c) {
  double largest = 0;
  for (const detail::KernelTerm& term : kernel.spec().terms) {
    double sum = 0;
    for (const detail::Factor& factor : term.factors) {
      const std::vector<double> lengthscales = factor.lengthscales_for(dim);
      for (Index i = 0; i < detail::length(lengthscales); ++i) {
        const double entry = factor.matrix.empty() ? (i == c ? 1 : 0) : factor.matrix[i][c];
        if (entry == 0) continue;
        if (factor.custom || factor.distribution_of(i).family != detail::Family::kUniform)
          return HUGE_VAL;
        sum += std::abs(entry) / lengthscales[i];
      }
    }
    largest = std::max(largest, sum);
  }
  return largest;
}

struct Moments {
  double sigma_r = 0;  ///< (E w^(2r))^(1/2)
  double q = 0;        ///< E[w^(2r) ||w||^2]
  double e = 0;        ///< at least E[|w^r| ||w||]
  double peak = 1;     ///< at least |w^r|
};

Moments moments_of(const Kernel& kernel, const std::vector<int>& r) {
  const Index dim = detail::length(r);
  // E|w^(times r + extra e_c)|
  const auto moment = [&](int times, Index c, int extra) {
    std::vector<int> power(dim);
    std::transform(r.begin(), r.end(), power.begin(), [&](int order) { return times * order; });
    power[c] += extra;
    return kernel.moment(power).value_or(std::nan(""));
  };
  Moments moments{std::sqrt(moment(2, 0, 0))};
  for (Index c = 0; c < dim; ++c) {
    moments.q += moment(2, c, 2);
    moments.e += moment(1, c, 1);  // ||w|| is at most the sum of the |w_c|
    if (r[c] > 0) moments.peak *= std::pow(coordinate_bound(kernel, dim, c), r[c]);
  }
  moments.e = std::fmin(moments.e, std::sqrt(moments.q));
  return moments;
}

/// The least whole m at which a falling error reaches the target; infinite if there is none.
double least_frequencies(const ErrorAt& error_at, double target) {
  double high = 1;
  while (std::isfinite(high) && !(error_at(high) <= target)) high *= 2;
  double low = high / 2;
  while (true) {
    const double middle = std::floor(low / 2 + high / 2);
    if (middle <= low || middle >= high) return high;
    (error_at(middle) <= target ? high : low) = middle;
  }
}

class Certifier {
 public:
  Certifier(const Kernel& kernel, const BoundQuery& query)
      : kernel_(kernel),
        query_(query),
        r_(query.derivative.empty() ? std::vector<int>(query.dim) : query.derivative),
        formulas_{static_cast<double>(query.dim), query.diameter, query.delta},
        moments_(moments_of(kernel, r_)),
        is_value_(partial(r_).order() == 0),
        values_only_(unless(is_value_, "it is for values, not derivatives")),
        pair_only_(unless(query.map == MapKind::kPair, "it is for the pair map")) {}

  Certificates run() {
    const auto [constant, reason] = detail::bernstein_constant(kernel_, r_);
    result_.bernstein_constant = constant;
    result_.no_bernstein_reason = reason;
    if (kernel_.tail_exponent() > 0) {
      result_.orlicz_rate = "O(sqrt(ln(diameter) / m)) almost surely, at every order";
    }
    add_value_bounds();
    add_derivative_bounds(
        constant.value_or(0),
        unless(constant.has_value(), "there is no Bernstein constant: " + reason));
    add_matrix_bounds();
    return result_;
  }

 private:
  static constexpr const char* kLargest = "the largest error over the set";

  void add(const char* name, const std::string& measure, const Obstacle& obstacle,
           const ErrorAt& unit_error, bool relative = false) {
    if (!obstacle.empty()) return result_.not_applicable.push_back({name, obstacle});
    const double scale = relative ? 1 : kernel_.variance();
    const auto error_at = [&](double m) { return scale * unit_error(m); };
    const double m = query_.error ? least_frequencies(error_at, *query_.error)
                                  : static_cast<double>(query_.frequencies.value_or(1));
    const double error = std::isfinite(m) ? error_at(m) : 0;
    if (error > 0 && std::isfinite(error))
      return result_.bounds.push_back({name, measure, error, m});
    result_.not_applicable.push_back({name, "its value is beyond the range of floating point"});
  }

  /// A bound on the largest error, and the one on the L^s norm that follows from it.
  void add_with_norm(const char* name, const char* norm_name, const Obstacle& obstacle,
                     const ErrorAt& error_at) {
    add(name, kLargest, obstacle, error_at);
    add(norm_name, norm_measure(), obstacle,
        [&](double m) { return formulas_.volume_factor(query_.norm) * error_at(m); });
  }

  [[nodiscard]] std::string norm_measure() const {
    return cat("the L^", query_.norm, " norm of the error over the set");
  }

  void add_value_bounds() {
    const Obstacle obstacle =
        first_of({pair_only_, values_only_, unless_finite(moments_.q, "E||w||^2")});
    add("rahimi-recht", cat(kLargest, "; for comparison only, as its proof has gaps"), obstacle,
        [&](double m) { return formulas_.rahimi_recht(m, std::sqrt(moments_.q)); });
    add_with_norm("uniform-value", "lr-from-uniform", obstacle,
                  [&](double m) { return formulas_.bounded_spectrum(m, 1, moments_.q); });
    add("lr-direct", norm_measure(),
        first_of({pair_only_, values_only_, unless(query_.norm > 1, "it needs s > 1")}),
        [&](double m) { return formulas_.lr_direct(m, query_.norm); });
  }

  void add_derivative_bounds(double k, const Obstacle& no_constant) {
    const Obstacle no_q = unless_finite(moments_.q, "E[w^(2r) ||w||^2]");
    add("bounded-spectrum", kLargest,
        first_of(
            {pair_only_,
             unless(std::isfinite(moments_.peak), "for derivatives it needs a bounded spectrum"),
             no_q}),
        [&](double m) { return formulas_.bounded_spectrum(m, moments_.peak, moments_.q); });

    const double v = is_value_ ? 1 : 2 * moments_.sigma_r;
    const double l = is_value_ ? 2.0 / 3 : 2 * k * moments_.sigma_r;
    add("bernstein-net", kLargest,
        first_of({pair_only_, no_constant, unless_finite(moments_.e, "E[|w^r| ||w||]")}),
        [&](double m) { return formulas_.bernstein_net(m, v, l, 2 * moments_.e); });

    const Obstacle obstacle = first_of({pair_only_, no_constant, no_q});
    const auto error_at = [&](double m) {
      return formulas_.uniform_derivative(m, moments_.sigma_r,
                                          std::sqrt(moments_.q) / moments_.sigma_r, k);
    };
    add_with_norm("uniform-derivative", "lr-derivative", obstacle, error_at);
    add("uniform-derivative-m", kLargest, obstacle, error_at);
  }

  void add_matrix_bounds() {
    const auto n = static_cast<double>(query_.points.value_or(0));
    const Obstacle obstacle =
        first_of({values_only_, unless(n > 0, "it needs the number of points (--points)")});
    add("hoeffding", "the largest error in the Gram matrix of the points", obstacle,
        [&](double m) { return formulas_.hoeffding(m, n, query_.map); });
    const double intrinsic = query_.intrinsic_dim.value_or(n);
    add(
        "matrix-bernstein", "the relative error of that matrix in the spectral norm", obstacle,
        [&](double m) { return formulas_.matrix_bernstein(m, n, intrinsic, query_.map); }, true);
    add(
        "matrix-bernstein-mean", "the mean of that relative error", obstacle,
        [&](double m) {
          return detail::BoundFormulas::matrix_bernstein_mean(m, n, intrinsic, query_.map);
        },
        true);
  }

  const Kernel& kernel_;
  const BoundQuery& query_;
  std::vector<int> r_;
  detail::BoundFormulas formulas_;
  Moments moments_;
  bool is_value_;
  Obstacle values_only_;
  Obstacle pair_only_;
  Certificates result_;
};

}  // namespace

Certificates certify(const Kernel& kernel, const BoundQuery& query) {
  const detail::DefaultFloatingPoint environment;
  check_query(query);
  return Certifier(kernel, query).run();
}

}  // namespace drff
