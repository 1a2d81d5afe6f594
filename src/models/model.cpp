#include "drff/model.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "backend/random_normals.hpp"
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "drff/io.hpp"
#include "drff/limits.hpp"
#include "models/model_data.hpp"
#include "solvers/normal_matrix.hpp"

namespace drff {
namespace {

using detail::Algebra;
using detail::Array;
using detail::ConstView;
using detail::ModelData;
using detail::View;

/// A triangle goes to and from a back end in bands of this many rows.
constexpr Index kBandRows = 256;

/// The model's frequencies and one more, 0, whose cosine carries the intercept through any
/// operator.
FeatureMap<double> map_with_constant(const Context& context, const ModelData& data) {
  const Index m = data.frequencies.rows();
  Matrix<double> frequencies(m + 1, data.frequencies.cols());
  std::fill_n(std::copy_n(data.frequencies.data(), data.frequencies.size(), frequencies.data()),
              frequencies.cols(), 0.0);
  std::vector<double> weights = data.weights;
  weights.resize(m, 1);
  weights.push_back(static_cast<double>(m));
  for (double& weight : weights) weight *= static_cast<double>(m + 1) / static_cast<double>(m);
  return {context, frequencies, TableOptions{.weights = weights}};
}

Array coefficients_with_constant(Algebra& algebra, const ModelData& data) {
  const Index m = data.frequencies.rows();
  Array all = algebra.zeros(2 * m + 2, data.coefficients.cols());
  for (const Index h : {0, 1})
    algebra.copy(data.coefficients.view().slice_rows(h * m, m), all.slice_rows(h * (m + 1), m));
  algebra.copy(ConstView(data.intercept.data(), 1, all.cols), all.slice_rows(m, 1));
  return all;
}

}  // namespace

Matrix<double> detail::pack_triangle(Algebra& algebra, ConstView square) {
  Matrix<double> packed(1, square.rows * (square.rows + 1) / 2, "the posterior");
  Matrix<double> band(kBandRows, square.cols);
  double* next = packed.data();
  for (Index top = 0; top < square.rows; top += kBandRows) {
    const Index rows = std::min(kBandRows, square.rows - top);
    algebra.copy(square.block(top, 0, rows, top + rows), band.view().block(0, 0, rows, top + rows));
    for (Index i = 0; i < rows; ++i) next = std::copy_n(&band(i, 0), top + i + 1, next);
  }
  return packed;
}

Array detail::unpack_triangle(Algebra& algebra, const Matrix<double>& packed, Index side) {
  Array square = algebra.allocate(side, side, "the posterior");
  std::vector<double> band(kBandRows * side);
  for (Index top = 0; top < side; top += kBandRows) {
    const Index rows = std::min(kBandRows, side - top);
    for (Index i = top; i < top + rows; ++i)
      std::copy_n(packed.data() + i * (i + 1) / 2, i + 1, &band[(i - top) * side]);
    algebra.copy(ConstView(band.data(), rows, side), square.slice_rows(top, rows));
  }
  return square;
}

class Model::State {
 public:
  /// What only standard deviations and samples need.
  struct Posterior {
    FeatureMap<double> phi;
    Array root;  ///< L, or E
    bool is_factor;
  };

  State(const Context& context, ModelData contents)
      : data(std::move(contents)),
        phi(map_with_constant(context, data)),
        algebra(detail::algebra_of(phi)),
        centre(algebra.copy_of(ConstView(data.centre.data(), 1, phi.dim()))),
        coefficients(coefficients_with_constant(algebra, data)) {
    if (data.base.size() == 0) return;
    const auto load = [&](const std::vector<double>& numbers) {
      const ConstView row(numbers.data(), 1, detail::length(numbers));
      return base_arrays_.emplace_back(algebra.copy_of(row)).data;
    };
    base = {phi.dim(), data.base.size(), load(data.base.log_heights), load(data.base.means),
            load(data.base.precisions)};
  }

  [[nodiscard]] bool has_posterior() const { return data.factor.size() + data.draws.size() > 0; }

  const Posterior& posterior() const {
    if (!has_posterior()) {
      throw InvalidArgument(
          "this model has no posterior; fit it with the direct solver, or with posterior draws, "
          "and keep the posterior");
    }
    const std::scoped_lock lock(mutex_);
    if (!posterior_) {
      const bool is_factor = data.factor.size() > 0;
      posterior_ = std::make_unique<Posterior>(Posterior{
          {phi.context(), data.frequencies, TableOptions{.weights = data.weights}},
          is_factor ? detail::unpack_triangle(algebra, data.factor, data.coefficients.rows())
                    : algebra.copy_of(data.draws),
          is_factor});
    }
    return *posterior_;
  }

  void check(InputView x, const OperatorSet& operators, View out) const {
    detail::check_points("x", x, phi.dim());
    detail::check_output("the output", out, x.rows,
                         detail::row_count(operators.size(), coefficients.cols));
  }

  [[nodiscard]] Matrix<double> output_for(InputView x, const OperatorSet& operators) const {
    detail::check_points("x", x, phi.dim());
    return {x.rows, detail::row_count(operators.size(), coefficients.cols), "the predictions"};
  }

  /// For amplitude 1, one for each operator at each point.
  [[nodiscard]] std::vector<double> variances(InputView x, const OperatorSet& operators) const {
    const auto& [map, root, is_factor] = posterior();
    const Array points = detail::centred_copy(algebra, x, centre);
    const Array rows =
        algebra.allocate(x.rows * operators.size(), map.columns(), "a tile of features");
    map.features(points, operators, rows);
    if (is_factor) {
      algebra.solve_triangular(root, false, rows.transposed());
      return detail::column_dots(algebra, rows.transposed(), rows.transposed());
    }
    const Array draws = algebra.allocate(rows.rows, root.cols);
    algebra.gemm(1 / std::sqrt(static_cast<double>(root.cols)), rows, root, 0, draws);
    return detail::column_dots(algebra, draws.transposed(), draws.transposed());
  }

  const ModelData data;
  const FeatureMap<double> phi;
  Algebra& algebra;
  const Array centre;
  const Array coefficients;
  detail::MixtureArrays base;

 private:
  std::vector<Array> base_arrays_;
  mutable std::mutex mutex_;
  mutable std::unique_ptr<Posterior> posterior_;
};

Model::Model(const Context& context, ModelData data)
    : state_(std::make_shared<const State>(context, std::move(data))) {}

Model Model::load(const Context& context, const std::string& path) {
  return {context, detail::read_model(path)};
}

void Model::save(const std::string& path) const {
  detail::write_model(state_->data, path);
}

void Model::check_path(const std::string& path) {
  check_output_path(path);
}

const Context& Model::context() const {
  return state_->phi.context();
}

Index Model::dim() const {
  return state_->phi.dim();
}

Index Model::outputs() const {
  return state_->coefficients.cols;
}

const FitSummary& Model::summary() const {
  return state_->data.summary;
}

MatrixView<const double> Model::frequencies() const {
  return state_->data.frequencies.view();
}

const std::vector<double>& Model::weights() const {
  return state_->data.weights;
}

bool Model::has_posterior() const {
  return state_->has_posterior();
}

void Model::predict(InputView x, const OperatorSet& operators, View out) const {
  const State& state = *state_;
  state.check(x, operators, out);
  detail::Prediction model{state.centre.data, out.row_stride, state.base};
  if (model.base.size > 1) {
    detail::require_between("the order of a derivative of this density", operators.order(), 0,
                            detail::kHighestMixtureOrder);
  }
  if (model.base.size > 0) {
    model.base_scratch = detail::MixturePoint::scratch_size(model.base, operators.order());
  }
  state.phi.predict(
      model, x, operators, state.coefficients,
      {out.data, x.rows * operators.size(), outputs(), outputs() * out.col_stride, out.col_stride});
}

Matrix<double> Model::predict(InputView x, const OperatorSet& operators) const {
  Matrix<double> out = state_->output_for(x, operators);
  predict(x, operators, out);
  return out;
}

void Model::standard_deviation(InputView x, const OperatorSet& operators, View out) const {
  state_->check(x, operators, out);
  const FeatureMap<double>& map = state_->posterior().phi;
  map.check(x, operators);
  const Index step = detail::tile_capacity(map, operators.size());
  for (Index first = 0; first < x.rows; first += step) {
    const Index count = std::min(step, x.rows - first);
    const std::vector<double> variances = state_->variances(x.slice_rows(first, count), operators);
    Matrix<double> deviations(count, out.cols);
    for (Index k = 0; k < deviations.size(); ++k) {
      deviations.data()[k] =
          summary().amplitude[k % outputs()] * std::sqrt(variances[k / outputs()]);
    }
    state_->algebra.copy(deviations, out.slice_rows(first, count));
  }
}

Matrix<double> Model::standard_deviation(InputView x, const OperatorSet& operators) const {
  Matrix<double> out = state_->output_for(x, operators);
  standard_deviation(x, operators, out);
  return out;
}

Model Model::sample(Index count, std::uint64_t seed) const {
  detail::require_between("the number of samples", count, 1, limits::kMaxOutputs / outputs());
  const auto& [map, root, is_factor] = state_->posterior();
  Algebra& algebra = state_->algebra;
  const ModelData& data = state_->data;
  ModelData drawn{Matrix<double>::copy_of(data.frequencies),
                  data.weights,
                  data.centre,
                  Matrix<double>(map.columns(), outputs() * count, "the samples"),
                  {}};
  drawn.summary.input_names = summary().input_names;
  drawn.summary.kernel = summary().kernel;
  drawn.summary.amplitude.resize(outputs() * count);
  for (Index r = 0; r < outputs(); ++r) {
    Array deviations = detail::random_normals(algebra, root.cols, count, seed, -r);
    if (is_factor) {
      algebra.solve_triangular(root, true, deviations);
    } else {
      const Array normals = std::exchange(deviations, algebra.allocate(root.rows, count));
      algebra.gemm(1 / std::sqrt(static_cast<double>(root.cols)), root, normals, 0, deviations);
    }
    const View columns = drawn.coefficients.view().block(0, r * count, root.rows, count);
    algebra.copy(deviations, columns);
    for (Index k = 0; k < root.rows * count; ++k) {
      double& entry = columns(k / count, k % count);
      entry = data.coefficients(k / count, r) + summary().amplitude[r] * entry;
    }
    drawn.intercept.insert(drawn.intercept.end(), count, data.intercept[r]);
  }
  return {context(), std::move(drawn)};
}

}  // namespace drff
