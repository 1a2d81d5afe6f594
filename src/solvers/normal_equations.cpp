#include "drff/normal_equations.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "backend/random_normals.hpp"
#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "drff/limits.hpp"
#include "maps/resident_side.hpp"
#include "maps/result_range.hpp"
#include "solvers/grid_transform.hpp"

namespace drff {
namespace {

using detail::Algebra;
using detail::Array;
using detail::cat;
using detail::ConstView;

/// A pair map in double whose cosines and sines have the scale of `phi`'s columns.
template <Real T>
FeatureMap<double> pair_map_of(const FeatureMap<T>& phi) {
  std::vector<double> weights(phi.weights().begin(), phi.weights().end());
  weights.resize(phi.frequency_count(), 1);
  for (double& weight : weights) weight *= phi.kind() == MapKind::kPair ? 1 : 2;
  return {phi.context(), phi.frequencies(),
          TableOptions{.weights = weights, .extent = phi.extent()}};
}

Index checked_blocks(Index count) {
  detail::require_between("the number of coupled outputs", count, 1, limits::kMaxOutputs);
  return count;
}

void check_weight(double weight) {
  if (weight >= 0 && std::isfinite(weight)) return;
  throw InvalidArgument(cat("weights must be finite and not negative, but one is ", weight));
}

/// Keeps the lower triangle of a square in bands of rows, so that the square may be overwritten.
class SavedTriangle {
 public:
  SavedTriangle(Algebra& algebra, const Array& square) : algebra_(algebra), square_(square) {
    constexpr Index kBands = 16;
    const Index step = detail::ceil_div(square.rows, kBands);
    for (Index top = 0; top < square.rows; top += step) {
      const Index rows = std::min(step, square.rows - top);
      bands_.push_back(algebra.copy_of(square.block(top, 0, rows, top + rows)));
    }
  }

  void restore() const {
    for (const Array& band : bands_)
      algebra_.copy(band, square_.block(band.cols - band.rows, 0, band.rows, band.cols));
  }

 private:
  Algebra& algebra_;
  Array square_;
  std::vector<Array> bands_;
};

}  // namespace

class NormalEquations::State {
 public:
  template <Real T>
  State(const FeatureMap<T>& map, Index output_count, Index coupled_outputs)
      : phi(pair_map_of(map)),
        offsets(map.offsets().begin(), map.offsets().end()),
        algebra(detail::algebra_of(phi)),
        blocks(checked_blocks(coupled_outputs)),
        columns(blocks * map.columns()),
        outputs(output_count),
        grid(detail::GridTransform::of(phi)),
        sum(phi, offsets, blocks) {
    detail::require_between("the number of outputs", outputs, 0, limits::kMaxOutputs);
    if (outputs > 0) right = algebra.zeros(outputs, columns);
  }

  void check_finite(std::string_view name, InputView view, Index rows, Index cols) const {
    detail::check_shape(name, view, rows, cols);
    if (rows == 0 || cols == 0) return;
    detail::report_non_finite(
        name, phi.context().backend()->find_beyond(view, std::numeric_limits<double>::max()));
  }

  /// The roots of the weights of the points, on the host; empty if there are none.
  [[nodiscard]] Matrix<double> point_roots(InputView given, Index points, Index operators) const {
    if (given.rows == 0 && given.cols == 0) return {};
    detail::check_shape("per_point", given, points, given.cols == 1 ? 1 : operators);
    if (points == 0) return {};
    Matrix<double> roots = phi.context().backend()->fetch(given);
    std::for_each_n(roots.data(), roots.size(), [](double& weight) {
      check_weight(weight);
      weight = std::sqrt(weight);
    });
    return roots;
  }

  /// The weights of a batch that may be added.
  struct Batch {
    std::vector<double> per_operator;
    Matrix<double> roots;  ///< as point_roots
  };

  /// Throws before it changes anything.
  Batch admit(const detail::Side& x, InputView values, const RowWeights& weights) {
    const Index count = x.rows_each();
    detail::check_side("x", x, phi.dim());
    phi.check(x.points, *x.operators);
    if (x.blocks() != blocks) {
      throw InvalidArgument(cat("the batch acts on ", detail::counted(x.blocks(), "output"),
                                ", but the normal equations were made for ",
                                detail::counted(blocks, "coupled output")));
    }
    check_finite("the array of values", values, outputs == 0 ? values.rows : x.items(),
                 count * outputs);
    const double largest = check_coefficients(*phi.context().backend(), x, DType::kF64);
    Batch batch{{weights.per_operator.begin(), weights.per_operator.end()}, {}};
    if (batch.per_operator.empty()) batch.per_operator.resize(count, 1);
    if (detail::length(batch.per_operator) != count) {
      throw InvalidArgument(
          cat("there are ", batch.per_operator.size(), " weights for ",
              detail::counted(count, x.functionals == nullptr ? "operator" : "component")));
    }
    std::ranges::for_each(batch.per_operator, check_weight);
    batch.roots = point_roots(weights.per_point, x.items(), count);
    if (x.points.rows == 0) return batch;
    if (!phi.extent().empty()) {
      detail::BoundingBox wider = box;
      phi.context().backend()->include(x.points, wider);
      wider.require_within(phi.extent());
      box = wider;
    }
    const long double of_sums =
        x.functionals == nullptr ? 0 : largest * rates.largest(*x.operators);
    for (Index k = 0; k < count; ++k) {
      size =
          std::max(size, std::sqrt(batch.per_operator[k]) *
                             (x.functionals == nullptr ? rates.size((*x.operators)[k]) : of_sums));
    }
    return batch;
  }

  /// Functionals share no structure among their rows, so those are formed, a tile at a time.
  void add_by_rows(const detail::Side& x, InputView values, const Batch& batch) {
    const Index each = x.rows_each();
    const Index step = detail::even_step(x.items(), detail::tile_capacity(phi, each, blocks));
    const bool is_weighted =
        batch.roots.size() > 0 || std::ranges::count(batch.per_operator, 1.0) < each;
    const detail::ResidentSide side(phi.context(), x);
    const Array tile = algebra.allocate(step * each, columns, "a tile of features");
    const detail::TransientThreads beside_blas;
    for (Index first = 0; first < x.items(); first += step) {
      const Index count = std::min(step, x.items() - first);
      const detail::View rows = tile.slice_rows(0, count * each);
      const Array scales = is_weighted ? row_roots(batch, first, count) : Array{};
      const auto scale = [&](detail::View all) {
        if (is_weighted)
          algebra.combine({1, all, detail::broadcast(scales, all.rows, all.cols)}, all);
      };
      whole_map().features_unchecked(side, first, {rows.data, count, each, columns});
      scale(rows);
      sum.add_rows(rows);
      if (outputs == 0) continue;
      const Array y = algebra.copy_of(values.slice_rows(first, count));
      scale(detail::reshaped(y, outputs));
      algebra.gemm(1, detail::reshaped(y, outputs).transposed(), rows, 1, right);
    }
  }

  [[nodiscard]] Array row_roots(const Batch& batch, Index first, Index count) const {
    const Matrix<double>& given = batch.roots;
    detail::Vector roots;
    for (Index i = first; i < first + count; ++i) {
      for (Index q = 0; q < detail::length(batch.per_operator); ++q) {
        roots.push_back(std::sqrt(batch.per_operator[q]) *
                        (given.size() == 0 ? 1 : given(i, q % given.cols())));
      }
    }
    return detail::upload(algebra, roots);
  }

  /// The caller's map, in double.
  const FeatureMap<double>& whole_map() {
    if (offsets.empty()) return phi;
    if (phase_map) return *phase_map;
    std::vector<double> weights(phi.weights().begin(), phi.weights().end());
    for (double& weight : weights) weight /= 2;
    return phase_map.emplace(
        phi.context(), phi.frequencies(),
        TableOptions{.map = MapKind::kPhase, .offsets = offsets, .weights = weights});
  }

  /// Adds to the matrix, and returns the (P R, 2m) y' W Z, before the operators' weights.
  Array add_by_moments(const detail::GridTransform& transform, InputView x,
                       const OperatorSet& operators, InputView values,
                       const std::vector<double>& weights, ConstView roots) {
    const Array scales = roots.data == nullptr ? Array{} : algebra.copy_of(roots);
    if (roots.data != nullptr) algebra.combine({1, scales, scales}, scales);
    const Array points = transform.no_points();
    transform.add_points(x, scales, points);
    sum.add_wave_products(transform.wave_products(points, phi.frequency_count()), operators,
                          weights);
    if (outputs == 0) return {};
    const Array y = algebra.copy_of(values);
    if (roots.data != nullptr)
      algebra.combine({1, y, detail::broadcast(scales, y.rows, y.cols)}, y);
    const Array moments = transform.no_values(y.cols);
    transform.add_values(x, y, moments);
    return transform.projections(moments);
  }

  /// The same, for any map.
  Array add_by_waves(InputView x, const OperatorSet& operators, InputView values,
                     const std::vector<double>& weights, ConstView roots) {
    Array projected;
    if (outputs > 0) projected = algebra.zeros(values.cols, phi.columns());
    detail::for_each_wave_tile(phi, x, [&](const Array& waves, Index first) {
      const Index count = waves.rows;
      const Array scales =
          roots.data == nullptr ? Array{} : algebra.copy_of(roots.slice_rows(first, count));
      const auto scale = [&](const Array& rows) {
        if (roots.data == nullptr) return;
        algebra.combine({1, rows, detail::broadcast(scales, count, rows.cols)}, rows);
      };
      scale(waves);
      sum.add_waves(waves, operators, weights);
      if (outputs == 0) return;
      const Array y = algebra.copy_of(values.slice_rows(first, count));
      scale(y);
      algebra.gemm(1, y.transposed(), waves, 1, projected);
    });
    return projected;
  }

  /// `roots` is one column, or has no data.
  void add(InputView x, const OperatorSet& operators, InputView values,
           const std::vector<double>& weights, ConstView roots) {
    // A few points would not repay setting out Z'Z from their moments.
    const Array projected = grid && x.rows >= 128
                                ? add_by_moments(*grid, x, operators, values, weights, roots)
                                : add_by_waves(x, operators, values, weights, roots);
    if (outputs == 0) return;
    const detail::SymbolRows symbols(
        algebra, detail::symbols_on_host(operators, phi.frequencies(), offsets));
    for (Index op = 0; op < operators.size(); ++op) {
      const detail::View rows = projected.slice_rows(op * outputs, outputs);
      algebra.combine({weights[op], rows}, rows);
      symbols.add_product(rows, op, false, right);
    }
  }

  [[nodiscard]] bool has_map_of(const State& other) const {
    const ConstView w = phi.frequencies();
    return phi.dim() == other.phi.dim() && blocks == other.blocks && offsets == other.offsets &&
           std::ranges::equal(phi.weights(), other.phi.weights()) &&
           std::equal(w.data, w.data + w.rows * w.cols, other.phi.frequencies().data);
  }

  const FeatureMap<double> phi;
  const std::vector<double> offsets;
  std::optional<FeatureMap<double>> phase_map;
  Algebra& algebra;
  const Index blocks;
  const Index columns;
  const Index outputs;
  const std::optional<detail::GridTransform> grid;
  detail::BoundingBox box;  ///< of the points so far, if the map has an extent
  detail::NormalMatrix sum;
  Array right;  ///< (R, columns)
  const detail::Rates rates{phi.frequencies(), phi.weights()};
  long double size = 0;  ///< of the largest operator so far, with the root of its weight
};

NormalEquations::NormalEquations(const FeatureMap<float>& phi, Index outputs)
    : NormalEquations(phi, outputs, 1) {}
NormalEquations::NormalEquations(const FeatureMap<float>& phi, Index outputs, Index coupled_outputs)
    : state_(std::make_unique<State>(phi, outputs, coupled_outputs)) {}
NormalEquations::NormalEquations(const FeatureMap<double>& phi, Index outputs)
    : NormalEquations(phi, outputs, 1) {}
NormalEquations::NormalEquations(const FeatureMap<double>& phi, Index outputs,
                                 Index coupled_outputs)
    : state_(std::make_unique<State>(phi, outputs, coupled_outputs)) {}
NormalEquations::NormalEquations(NormalEquations&& other) noexcept = default;
NormalEquations& NormalEquations::operator=(NormalEquations&& other) noexcept = default;
NormalEquations::~NormalEquations() = default;

void NormalEquations::add(InputView x, const OperatorSet& operators, InputView values,
                          const RowWeights& weights) {
  const detail::DefaultFloatingPoint environment;
  const Index outputs = state_->outputs;
  const auto [per_operator, roots] = state_->admit({x, operators}, values, weights);
  if (x.rows == 0) return;
  if (roots.cols() <= 1) return state_->add(x, operators, values, per_operator, roots.view());
  for (Index op = 0; op < operators.size(); ++op) {
    state_->add(x, operators[op], values.slice_cols(op * outputs, outputs), {per_operator[op]},
                roots.view().block(0, op, x.rows, 1));
  }
}

void NormalEquations::add(InputView x, const Functionals& sums, InputView values,
                          const RowWeights& weights) {
  const detail::DefaultFloatingPoint environment;
  const State::Batch batch = state_->admit({x, sums}, values, weights);
  if (sums.entries() > 0) state_->add_by_rows({x, sums}, values, batch);
}

void NormalEquations::merge(NormalEquations& other) {
  const detail::DefaultFloatingPoint environment;
  if (!state_->has_map_of(*other.state_) || state_->outputs != other.state_->outputs) {
    throw InvalidArgument("normal equations can be merged only if their maps and outputs agree");
  }
  if (&state_->algebra != &other.state_->algebra) return merge(other.matrix(), other.right_side());
  state_->algebra.combine({1, other.state_->sum.total(), {}, 1}, state_->sum.total());
  if (state_->outputs > 0) state_->algebra.combine({1, other.state_->right, {}, 1}, state_->right);
}

void NormalEquations::merge(InputView matrix, InputView right_side) {
  const detail::DefaultFloatingPoint environment;
  State& state = *state_;
  state.check_finite("the matrix", matrix, state.columns, state.columns);
  state.check_finite("the right side", right_side,
                     state.outputs == 0 ? right_side.rows : state.columns, state.outputs);
  const Array more = state.algebra.copy_of(matrix);
  const Array more_right = state.outputs > 0 ? state.algebra.copy_of(right_side) : Array{};
  state.algebra.combine({1, more, {}, 1}, state.sum.total());
  if (state.outputs > 0) state.algebra.combine({1, more_right.transposed(), {}, 1}, state.right);
}

void NormalEquations::matrix(MatrixView<double> out) {
  const detail::DefaultFloatingPoint environment;
  detail::check_output("the output", out, state_->columns, state_->columns);
  const Array& total = state_->sum.total();
  state_->algebra.mirror(total);
  detail::check_range(*state_->phi.context().backend(), total,
                      {"the matrix of the normal equations", state_->size * state_->size});
  state_->algebra.copy(total, out);
}

Matrix<double> NormalEquations::matrix() {
  Matrix<double> out(state_->columns, state_->columns, "the normal equations");
  matrix(out);
  return out;
}

void NormalEquations::right_side(MatrixView<double> out) {
  const detail::DefaultFloatingPoint environment;
  detail::check_output("the output", out, state_->columns, state_->outputs);
  if (state_->outputs == 0) return;
  detail::check_range(*state_->phi.context().backend(), state_->right,
                      {"the right side of the normal equations", state_->size});
  state_->algebra.copy(state_->right.transposed(), out);
}

Matrix<double> NormalEquations::right_side() {
  Matrix<double> out(state_->columns, state_->outputs);
  right_side(out);
  return out;
}

Matrix<double> NormalEquations::solve(double ridge, Index draws, std::uint64_t seed) {
  const detail::DefaultFloatingPoint environment;
  if (!(ridge >= 0) || std::isinf(ridge))
    throw InvalidArgument(cat("the ridge must be finite and not negative, not ", ridge));
  const Index outputs = state_->outputs;
  detail::require_between("the number of draws", draws, outputs == 0 ? 1 : 0, limits::kMaxOutputs);
  Algebra& algebra = state_->algebra;
  const Array& total = state_->sum.total();
  const Array theta = detail::random_normals(algebra, state_->columns, outputs + draws, seed, 1);
  const SavedTriangle saved(algebra, total);
  try {
    algebra.combine({ridge, {}, {}, 1}, detail::diagonal(total));
    if (!algebra.cholesky(total)) {
      throw NumericalError(
          cat("the normal equations are not positive definite with the ridge ", ridge));
    }
    if (outputs > 0) {
      algebra.copy(state_->right.transposed(), theta.block(0, 0, theta.rows, outputs));
      algebra.solve_triangular(total, false, theta.block(0, 0, theta.rows, outputs));
    }
    algebra.solve_triangular(total, true, theta);
  } catch (...) {
    saved.restore();
    throw;
  }
  saved.restore();
  return state_->phi.context().backend()->fetch(theta);
}

}  // namespace drff
