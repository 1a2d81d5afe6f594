// Learning tasks beyond least squares. Each gives a Model, computes in double on the basis's
// context, and waits for the GPU. Points are (n, d) and values (n, 1), in any memory; a point whose
// value is NaN has no label.
//
// Of FitOptions they use the frequencies, the tuning sizes, the names and the progress. Without
// `standardize`, and with a `ridge` and lengthscales, each objective is exactly as written here.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "drff/export.hpp"
#include "drff/fit.hpp"

namespace drff {

/// Where the frequencies come from: `{context, kernel}`, or a pair map.
struct Basis {
  Basis(Context where, Kernel drawn_from)
      : context(std::move(where)), kernel(std::move(drawn_from)) {}
  Basis(const FeatureMap<double>& phi) : context(phi.context()), map(phi) {}

  Context context;
  std::optional<Kernel> kernel;
  std::optional<FeatureMap<double>> map;
};

/// Minimises the mean of max(0, 1 - y f(x)), plus ridge ||theta||^2. The labels are any two
/// numbers, and f is positive for the larger.
DRFF_API Model fit_hinge(const Basis& basis, InputView x, InputView labels,
                         const FitOptions& options = {});

/// Minimises the mean of max(0, |f(x) - y| - epsilon), plus ridge ||theta||^2. By default epsilon
/// is a tenth of the standard deviation of y, or 0.1 without `standardize`.
DRFF_API Model fit_epsilon_insensitive(const Basis& basis, InputView x, InputView y,
                                       std::optional<double> epsilon = {},
                                       const FitOptions& options = {});

/// Minimises the mean squared error at the labelled points, plus `penalty` times the mean of
/// ||grad f||^2 at the others, plus ridge ||theta||^2. Nothing is tuned: the ridge is 1e-4 and each
/// lengthscale a third of d^(1/2) standard deviations, unless they are given.
DRFF_API Model fit_semi_supervised(const Basis& basis, InputView x, InputView y, double penalty,
                                   const FitOptions& options = {});

/// Minimises the mean squared error, plus `penalty` times the sum over the inputs of the root mean
/// square of df/dx_c, plus ridge ||theta||^2. The ridge and the lengthscales are learned if unset.
DRFF_API Model fit_derivative_lasso(const Basis& basis, InputView x, InputView y, double penalty,
                                    const FitOptions& options = {});

struct VariableSelection {
  struct Step {
    double penalty = 0;
    double validation_rmse = 0;
    /// For each input, the root mean square of df/dx_c times the input's standard deviation.
    std::vector<double> importances;
  };

  std::vector<Step> path;       ///< of fit_derivative_lasso, from a weak penalty to a strong one
  Index chosen = 0;             ///< the step that validation chose
  std::vector<Index> ranking;   ///< every input, the most important first
  std::vector<Index> selected;  ///< in that order; may be empty
  /// Fitted again on the selected inputs. It takes all d, and does not depend on the others.
  Model model;
};

/// Needs a kernel, not a map.
DRFF_API VariableSelection select_variables(const Basis& basis, InputView x, InputView y,
                                            const FitOptions& options = {});

/// A normal base measure with independent coordinates. By default it is instead the normal
/// distribution of the data; or, if the ridge is also left to tuning, a mixture of normal
/// distributions where that validates better.
struct BaseMeasure {
  PerInput mean{};
  PerInput deviation{};
};

/// Fits p(x) ~ q(x) exp(f(x)), for the base measure q, by score matching: it minimises the mean of
/// ||grad ln p||^2 / 2 + laplacian ln p, plus ridge ||theta||^2 / 2. The model gives ln q + f.
DRFF_API Model fit_density(const Basis& basis, InputView x, const BaseMeasure& base = {},
                           const FitOptions& options = {});

/// Output k of the model is the k-th principal component of the centred features. An unset
/// lengthscale is 1.
DRFF_API Model fit_pca(const Basis& basis, InputView x, Index components,
                       const FitOptions& options = {});

}  // namespace drff
