#include "drff/checks.hpp"

#include <algorithm>
#include <cmath>

#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "base/text.hpp"
#include "base/view_checks.hpp"
#include "drff/exact.hpp"
#include "kernels/sampling.hpp"
#include "maps/exact_blocks.hpp"

namespace drff {
using namespace detail;
namespace {

/// At most `most` rows, taken evenly.
InputView thinned(InputView x, Index most) {
  const Index step = ceil_div(x.rows, most);
  return x.slice_rows(0, ceil_div(x.rows, step), step);
}

std::optional<std::string> judge_grid(double error) {
  constexpr double kMostError = 0.05;
  const DefaultFloatingPoint environment;
  if (error <= kMostError) return std::nullopt;
  return cat("this grid is off by ", rounded(error, 2),
             " of the kernel's peak; use more frequencies, or the sampler best");
}

}  // namespace

std::optional<std::string> check_grid(const FeatureMap<float>& phi) {
  return judge_grid(phi.grid_error());
}

std::optional<std::string> check_grid(const FeatureMap<double>& phi) {
  return judge_grid(phi.grid_error());
}

std::optional<std::string> check_terms(const Kernel& kernel, const MapOptions& options,
                                       const OperatorSet& operators) {
  const DefaultFloatingPoint environment;
  constexpr double kMostError = 0.15;
  const std::vector<KernelTerm>& terms = kernel.spec().terms;
  if (terms.size() == 1 || options.sampler == Sampler::kGrid) return std::nullopt;
  const std::vector<Index> drawn = terms_drawn(plan_sampling(kernel, options), options.frequencies);
  const auto variances = [&](const Kernel& part) {
    return kernel.spec().has_formulas() ? operator_variances(part, operators)
                                        : Vector(operators.size(), part.variance());
  };
  Vector whole;
  for (Index t = 0; t < length(terms); ++t) {
    const Index count = std::ranges::count(drawn, t);
    if (4 * count * length(terms) >= options.frequencies) continue;
    if (whole.empty()) whole = variances(kernel);
    const Kernel term = kernel_of(KernelSpec{{terms[t]}});
    const Vector own = variances(term);
    for (Index a = 0; a < operators.size(); ++a) {
      // The mean of `count` squares of normal numbers is off by about (2 / count)^(1/2).
      const double share = own[a] / whole[a];
      if (!(share * std::sqrt(2 / static_cast<double>(std::max<Index>(count, 1))) > kMostError))
        continue;
      return cat(
          "the term ", term.to_string(), " got ", count, " of the ", options.frequencies,
          " frequencies, but carries ", rounded(100 * share, 2), "% of the variance of ",
          operators[a].to_string(),
          options.sampler == Sampler::kBest ? "; use more frequencies" : "; use the sampler best");
    }
  }
  return std::nullopt;
}

std::optional<std::string> check_lengthscale(const Kernel& kernel, InputView x, Index points) {
  const DefaultFloatingPoint environment;
  constexpr Index kLeastPoints = 16;
  constexpr double kAlone = 0.1;
  constexpr double kAlike = 1e-3;
  check_input("x", x);
  if (x.rows < kLeastPoints || !kernel.spec().has_formulas()) return std::nullopt;
  const bool is_fast = has_exact_gram_on_gpu(kernel);
  const Index columns =
      is_fast ? std::clamp<Index>((1 << 17) / std::max<Index>(x.cols, 1), 256, 4096) : 256;
  const Matrix<double> k =
      exact_gram(Context::cpu({.threads = 1}), kernel, thinned(x, is_fast ? 128 : 16),
                 value(x.cols), thinned(x, columns), value(x.cols));
  double sum = 0;
  double distinct = 0;  // pairs whose entry is not the diagonal's
  for (Index at = 0; at < k.size(); ++at) {
    const double entry = std::abs(k.data()[at]) / kernel.variance();
    if (entry > 1 - 1e-15) continue;
    sum += entry;
    ++distinct;
  }
  const Index total = std::max(points, x.rows);
  // A sample may miss the few pairs that are close.
  const double unseen = k.cols() < total ? 3 : 0;
  const double mean = distinct > 0 ? sum / distinct : 1;
  if (1 - mean < kAlike) {
    return cat("the kernel's matrix is all but a constant: its entries differ by ",
               rounded(1 - mean, 2),
               " of the diagonal; use a shorter lengthscale, near the inputs' deviations");
  }
  if ((sum + unseen) / distinct * static_cast<double>(total) > kAlone) return std::nullopt;
  return cat("the kernel's matrix is all but the identity: the rest of a row adds up to ",
             rounded(mean * static_cast<double>(total), 2),
             " of the diagonal; use a longer lengthscale, near the inputs' deviations");
}

}  // namespace drff
