#include "drff/fields.hpp"

#include <cmath>
#include <numbers>

#include "backend/random_normals.hpp"
#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "drff/limits.hpp"
#include "kernels/kernel_spec.hpp"
#include "models/model_data.hpp"
#include "models/prior_frequencies.hpp"

namespace drff {
namespace {

using namespace detail;

void check_field(const Kernel& kernel, Index dim, Index count, const FieldOptions& options) {
  require_between("the number of inputs", dim, 1, limits::kMaxDim);
  require_between("the number of frequencies", options.frequencies, length(kernel.spec().terms),
                  limits::kMaxFrequencies);
  const Vector& periods = options.periods.values;
  if (periods.size() > 1 && length(periods) != dim) {
    throw InvalidArgument(cat("there are ", periods.size(), " periods for ", counted(dim, "input"),
                              "; give one, or one for each"));
  }
  for (const double period : periods) {
    if (!(period > 0)) throw InvalidArgument(cat("a period must be positive, not ", period));
  }
  if (options.divergence_free && dim != 2 && dim != 3)
    throw InvalidArgument(cat("a divergence-free field needs two or three inputs, not ", dim));
  require_between("the number of fields", count, 1,
                  limits::kMaxOutputs / (options.divergence_free ? dim : 1));
  if (options.divergence_free && kernel.max_order_mean().value_or(2) < 2) {
    throw InvalidArgument(cat("the kernel ", kernel.to_string(),
                              " is too rough for a curl, which would have infinite energy; use a "
                              "smoother one, such as matern with nu above 1"));
  }
}

void round_to_periods(const Vector& periods, View w) {
  for (Index c = 0; c < w.cols && !periods.empty(); ++c) {
    const double step = 2 * std::numbers::pi / periods[c % length(periods)];
    for (Index j = 0; j < w.rows && step > 0; ++j) w(j, c) = step * std::round(w(j, c) / step);
  }
}

/// From those of the potential. In two inputs that is its third component alone. The derivative of
/// a cos + b sin by x_c is w_c (b cos - a sin).
Matrix<double> curl_of(const std::vector<Matrix<double>>& potential, ConstView w) {
  const Index m = w.rows;
  const Index count = potential[0].cols();
  Matrix<double> curl(2 * m, w.cols * count, "the fields");
  for (Index k = 0; k < 2 * m; ++k) {
    for (Index col = 0; col < curl.cols(); ++col) {
      const auto slope = [&](Index component, Index c) {
        if (c >= w.cols || (w.cols == 2 && component != 2)) return 0.0;
        const Matrix<double>& own = potential[w.cols == 2 ? 0 : component];
        return (k < m ? 1 : -1) * w(k % m, c) * own((k + m) % (2 * m), col % count);
      };
      const Index next = (col / count + 1) % 3;
      const Index last = (col / count + 2) % 3;
      curl(k, col) = slope(last, next) - slope(next, last);
    }
  }
  return curl;
}

}  // namespace

Model sample_prior(const Context& context, const Kernel& kernel, Index dim, Index count,
                   const FieldOptions& options) {
  const DefaultFloatingPoint environment;
  check_field(kernel, dim, count, options);
  const Computation computation(context);
  auto [frequencies, weights] = field_frequencies(
      context, kernel, {dim, options.frequencies, options.seed}, options.divergence_free ? 1 : 0);
  round_to_periods(options.periods.values, frequencies);
  std::vector<Matrix<double>> drawn;
  for (Index r = 0; r < (options.divergence_free && dim == 3 ? 3 : 1); ++r) {
    const View normals = drawn.emplace_back(2 * options.frequencies, count, "the fields");
    for (Index s = 0; s < count; ++s)
      fill_normals(options.seed, -r, s, normals.transposed().slice_rows(s, 1));
  }
  Matrix<double> coefficients =
      options.divergence_free ? curl_of(drawn, frequencies.view()) : std::move(drawn[0]);
  const Vector zeros(coefficients.cols());
  ModelData model{std::move(frequencies), std::move(weights), Vector(dim), std::move(coefficients),
                  zeros};
  model.data_box.assign(dim, -HUGE_VAL);
  model.data_box.resize(2 * dim, HUGE_VAL);
  model.summary.kernel = kernel.to_string();
  model.summary.amplitude = zeros;
  return {context, std::move(model)};
}

}  // namespace drff
