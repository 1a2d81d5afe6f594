// The gradient of the standard deviation. The variance of f + h df/dx_c is a quadratic in h, and
// its slope at 0 is that of the variance of f along x_c. So a central difference in h is exact, for
// any posterior and behind any warp.
#include "models/model_state.hpp"

#include "base/floating_point.hpp"

namespace drff {

using namespace detail;

Vector Model::State::gradient_steps() const {
  // What a support adds is no quadratic, but it is large enough to bear a short step's rounding.
  const bool has_support = std::ranges::any_of(
      parts, [](const ModelPart& part) { return !part.data().support.empty(); });
  const Vector& lengthscales = data.summary.lengthscales;
  Vector steps;
  for (Index c = 0; c < data.inputs(); ++c) {
    double size = data.data_box.empty() ? 0 : data.data_box[data.inputs() + c] - data.data_box[c];
    if (length(lengthscales) == data.inputs())
      size = size > 0 ? std::min(size, lengthscales[c]) : lengthscales[c];
    steps.push_back((size > 0 && size < HUGE_VAL ? size : 1) * (has_support ? 1e-5 : 1e-2));
  }
  return steps;
}

void Model::State::deviation_gradient(InputView x, Band band, View out) const {
  const DefaultFloatingPoint environment;
  const Index dim = data.inputs();
  const Index outputs = data.outputs();
  check(x, gradient(dim), out);
  const Vector steps = gradient_steps();
  std::vector<Operator> shifted;
  shifted.reserve(2 * static_cast<std::size_t>(dim));
  for (int k = 0; k < 2 * dim; ++k)
    shifted.emplace_back(dim, std::vector<Operator::Term>{
                                  {1, {}}, {k % 2 == 0 ? steps[k / 2] : -steps[k / 2], {k / 2}}});
  Matrix<double> here(x.rows, outputs, "the predictions");
  Matrix<double> beside(x.rows, 2 * dim * outputs, "the predictions");
  deviations_of_f({x, value(dim)}, band, here);
  deviations_of_f({x, OperatorSet(shifted)}, Band::kFunction, beside);
  if (x.rows == 0) return;
  Matrix<double> y(data.summary.log_output ? x.rows : 0, (1 + dim) * outputs, "the predictions");
  if (y.rows() > 0) predict(x, up_to_order(dim, 1), y);
  Matrix<double> found(x.rows, dim * outputs, "the predictions");
  for (Index i = 0; i < x.rows; ++i) {
    for (Index k = 0; k < found.cols(); ++k) {
      const Index c = k / outputs;
      const Index r = k % outputs;
      const double ahead = beside(i, 2 * c * outputs + r);
      const double behind = beside(i, (2 * c + 1) * outputs + r);
      if (std::isinf(ahead))
        throw InvalidArgument(
            "the model's kernel is too rough for its deviation to have a gradient");
      double& slope = found(i, k);
      slope =
          here(i, r) > 0 ? (ahead - behind) / here(i, r) * (ahead + behind) / (4 * steps[c]) : 0;
      if (y.rows() > 0) slope = slope * y(i, r) + here(i, r) * y(i, outputs + k);
    }
  }
  algebra.copy(found, out);
}

void Model::standard_deviation_gradient(InputView x, Band band, View out) const {
  state_->deviation_gradient(x, band, out);
}

Matrix<double> Model::standard_deviation_gradient(InputView x, Band band) const {
  Matrix<double> out = state_->output_for(x, gradient(dim()));
  standard_deviation_gradient(x, band, out);
  return out;
}

}  // namespace drff
