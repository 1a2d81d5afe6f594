#include "drff/feature_map.hpp"

#include "maps/map_state.hpp"

namespace drff {

template <Real T>
FeatureMap<T>::FeatureMap(const Context& context, const Kernel& kernel, const MapOptions& options)
    : state_(std::make_shared<const State>(
          context, detail::draw_map<T>(*context.backend(), kernel, options), kernel)) {}

template <Real T>
FeatureMap<T>::FeatureMap(const Context& context, InputView frequencies,
                          const TableOptions& options)
    : state_(std::make_shared<const State>(
          context, detail::copy_map<T>(*context.backend(), frequencies, options), std::nullopt)) {}

template <Real T>
const Context& FeatureMap<T>::context() const {
  return state_->context;
}

template <Real T>
MapKind FeatureMap<T>::kind() const {
  return state_->data.kind;
}

template <Real T>
Index FeatureMap<T>::dim() const {
  return state_->data.dim();
}

template <Real T>
Index FeatureMap<T>::frequency_count() const {
  return state_->data.count();
}

template <Real T>
Index FeatureMap<T>::columns() const {
  return state_->columns(1);
}

template <Real T>
MatrixView<const T> FeatureMap<T>::frequencies() const {
  return state_->data.frequencies.view();
}

template <Real T>
std::span<const T> FeatureMap<T>::offsets() const {
  return state_->data.offsets;
}

template <Real T>
std::span<const double> FeatureMap<T>::weights() const {
  return state_->data.weights;
}

template <Real T>
std::span<const double> FeatureMap<T>::extent() const {
  return state_->options.extent;
}

template <Real T>
double FeatureMap<T>::grid_error() const {
  return state_->grid_error;
}

template <Real T>
const std::optional<Kernel>& FeatureMap<T>::kernel() const {
  return state_->kernel;
}

template <Real T>
const MapOptions& FeatureMap<T>::options() const {
  return state_->options;
}

template <Real T>
Sampler FeatureMap<T>::sampler() const {
  return state_->sampler;
}

template <Real T>
void FeatureMap<T>::prepare(const OperatorSet& operators) const {
  const detail::DefaultFloatingPoint environment;
  state_->prepare(operators);
}

template <Real T>
void FeatureMap<T>::prepare(const Functionals& sums) const {
  prepare(sums.operators());
  sums.prepare(context());
}

template <Real T>
void FeatureMap<T>::check(InputView x, const OperatorSet& operators) const {
  const detail::DefaultFloatingPoint environment;
  detail::check_points("x", x, dim());
  state_->prepare(operators);
  state_->check_values("x", x);
  state_->check_extent(x);
}

template <Real T>
void FeatureMap<T>::features(const Side& x, FeatureView<T> out) const {
  const detail::DefaultFloatingPoint environment;
  state_->features(x, out);
}

template <Real T>
void FeatureMap<T>::features(const Side& x, MatrixView<T> out) const {
  detail::check_output("the feature output", out, state_->check_shape("x", x),
                       state_->columns(x.blocks()));
  if (out.col_stride != 1 && out.cols > 1) {
    throw InvalidArgument("the feature output must be row-major, with a column stride of 1");
  }
  features(x, FeatureView<T>(out.data, x.items(), x.rows_each(), out.cols,
                             x.rows_each() * out.row_stride, out.row_stride));
}

template <Real T>
Matrix<T> FeatureMap<T>::features(const Side& x) const {
  Matrix<T> out(state_->check_shape("x", x), state_->columns(x.blocks()), "the features");
  features(x, out.view());
  return out;
}

template <Real T>
void FeatureMap<T>::gram(const Side& x, const Side& y, MatrixView<T> out) const {
  const detail::DefaultFloatingPoint environment;
  state_->gram(x, y, out);
}

template <Real T>
Matrix<T> FeatureMap<T>::gram(const Side& x, const Side& y) const {
  state_->check_gram(x, y);
  Matrix<T> out(state_->check_shape("x", x), state_->check_shape("y", y), "the Gram matrix");
  gram(x, y, out.view());
  return out;
}

template <Real T>
void FeatureMap<T>::multiply(const std::optional<Side>& to, const std::optional<Side>& from,
                             InputView in, MatrixView<T> out) const {
  const detail::DefaultFloatingPoint environment;
  state_->multiply(to, from, in, out);
}

template <Real T>
Matrix<T> FeatureMap<T>::multiply(const std::optional<Side>& to, const std::optional<Side>& from,
                                  InputView in) const {
  Matrix<T> out(state_->rows_of("x", to, from), in.cols, "the product");
  multiply(to, from, in, out);
  return out;
}

template <Real T>
void FeatureMap<T>::apply_unchecked(InputView x, const OperatorSet& operators, InputView c,
                                    MatrixView<T> out) const {
  state_->engine->multiply(
      {{}, {x, state_->prepare(operators).plan.get(), operators.size()}, c, out});
}

template <Real T>
void FeatureMap<T>::features_unchecked(const detail::ResidentSide& x, Index first,
                                       FeatureView<T> out) const {
  state_->engine->features(
      x.with_plan(state_->prepare(x.operators()).plan.get()).slice(first, out.points), out);
}

template <Real T>
void FeatureMap<T>::features(InputView x, const OperatorSet& operators, FeatureView<T> out) const {
  features(Side(x, operators), out);
}

template <Real T>
void FeatureMap<T>::features(InputView x, const OperatorSet& operators, MatrixView<T> out) const {
  features(Side(x, operators), out);
}

template <Real T>
Matrix<T> FeatureMap<T>::features(InputView x, const OperatorSet& operators) const {
  return features(Side(x, operators));
}

template <Real T>
void FeatureMap<T>::gram(InputView x, const OperatorSet& x_operators, InputView y,
                         const OperatorSet& y_operators, MatrixView<T> out) const {
  gram(Side(x, x_operators), Side(y, y_operators), out);
}

template <Real T>
Matrix<T> FeatureMap<T>::gram(InputView x, const OperatorSet& x_operators, InputView y,
                              const OperatorSet& y_operators) const {
  return gram(Side(x, x_operators), Side(y, y_operators));
}

template <Real T>
void FeatureMap<T>::apply(InputView x, const OperatorSet& operators, InputView c,
                          MatrixView<T> out) const {
  multiply(Side(x, operators), {}, c, out);
}

template <Real T>
Matrix<T> FeatureMap<T>::apply(InputView x, const OperatorSet& operators, InputView c) const {
  return multiply(Side(x, operators), {}, c);
}

template <Real T>
void FeatureMap<T>::apply_transposed(InputView x, const OperatorSet& operators, InputView v,
                                     MatrixView<T> out) const {
  multiply({}, Side(x, operators), v, out);
}

template <Real T>
Matrix<T> FeatureMap<T>::apply_transposed(InputView x, const OperatorSet& operators,
                                          InputView v) const {
  return multiply({}, Side(x, operators), v);
}

template <Real T>
void FeatureMap<T>::apply_gram(InputView x, const OperatorSet& x_operators, InputView y,
                               const OperatorSet& y_operators, InputView v,
                               MatrixView<T> out) const {
  multiply(Side(x, x_operators), Side(y, y_operators), v, out);
}

template <Real T>
Matrix<T> FeatureMap<T>::apply_gram(InputView x, const OperatorSet& operators, InputView v) const {
  return multiply(Side(x, operators), Side(x, operators), v);
}

template class FeatureMap<float>;
template class FeatureMap<double>;

}  // namespace drff
