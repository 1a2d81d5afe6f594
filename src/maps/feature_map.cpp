// Checks each call, then hands it to the back end.
#include "drff/feature_map.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "backend/backend.hpp"
#include "backend/tables.hpp"
#include "base/floating_point.hpp"
#include "base/text.hpp"
#include "base/view_checks.hpp"
#include "drff/error.hpp"
#include "kernels/smoothness.hpp"
#include "maps/gram_orientation.hpp"
#include "maps/map_data.hpp"
#include "maps/plan_cache.hpp"
#include "maps/result_range.hpp"

namespace drff {

using detail::cat;

namespace detail {

struct PreparedOperators {
  std::unique_ptr<OperatorPlan> plan;
  double symbol_bound = 0;
  long double size = 0;  ///< as Rates::largest
};

}  // namespace detail

namespace {

constexpr Index kMostThinColumns = 8;

/// A few columns of a Gram matrix cannot repay storing the features of its many rows. They are a
/// matrix-free product instead.
bool is_thin(const detail::GramSide& tall, const detail::GramSide& thin) {
  constexpr Index kLeastPoints = 256;
  return thin.points.rows * thin.operators <= kMostThinColumns && tall.points.rows >= kLeastPoints;
}

}  // namespace

template <Real T>
class FeatureMap<T>::State {
 public:
  static constexpr double kLargest = std::numeric_limits<T>::max();
  static constexpr std::string_view kPrecision = detail::dtype_name(kDTypeOf<T>);

  State(Context where, detail::MadeMap<T> map, std::optional<Kernel> drawn_from)
      : context(std::move(where)),
        options(std::move(map.options)),
        sampler(map.sampler),
        grid_error(map.grid_error),
        data(std::move(map.data)),
        kernel(std::move(drawn_from)),
        engine(load(context, data)),
        peaks_(data.dim()),
        rates_(rates_of(data)) {
    const detail::DefaultFloatingPoint environment;
    for (Index j = 0; j < data.count(); ++j) {
      for (Index c = 0; c < data.dim(); ++c) {
        peaks_[c] = std::max<double>(peaks_[c], std::abs(data.frequencies(j, c)));
      }
    }
    for (const double weight : data.weights)
      largest_amplitude_ = std::max(largest_amplitude_, std::sqrt(weight));
    // Centring may double a coordinate, and an offset adds to the phase.
    coordinate_limit_ = kLargest / 4 / std::accumulate(peaks_.begin(), peaks_.end(), 1.0);
  }

  static auto load(const Context& where, const detail::MapData<T>& map) {
    const detail::DefaultFloatingPoint environment;
    return where.backend()->load(map);
  }

  static detail::Rates rates_of(const detail::MapData<T>& map) {
    const detail::DefaultFloatingPoint environment;
    return {map.frequencies.view(), map.weights};
  }

  /// The result lasts as long as `operators`.
  const detail::PreparedOperators& prepare(const OperatorSet& operators) const {
    return plans_.get(operators, [&] {
      if (operators.dim() != data.dim()) {
        throw InvalidArgument(cat("the operators act on ",
                                  detail::counted(operators.dim(), "input"), " but the map has ",
                                  data.dim()));
      }
      const double variance = data.kind == MapKind::kPair ? 1 : 2;
      const detail::SymbolTable symbols(operators,
                                        std::sqrt(variance / static_cast<double>(data.count())));
      const double bound = symbols.bound(peaks_) * largest_amplitude_;
      check_magnitude("features", operators.order(), bound);
      return detail::PreparedOperators{engine->plan(symbols), bound, rates_.largest(operators)};
    });
  }

  auto prepare_gram(const OperatorSet& x_operators, const OperatorSet& y_operators) const {
    std::pair both(&prepare(x_operators), &prepare(y_operators));
    check_magnitude(
        "Gram blocks", x_operators.order() + y_operators.order(),
        both.first->symbol_bound * both.second->symbol_bound * static_cast<double>(data.count()));
    return both;
  }

  void check_shape(std::string_view name, InputView points) const {
    detail::check_points(name, points, data.dim());
  }

  void check_values(std::string_view name, InputView points) const {
    detail::report_bad_point(name, context.backend()->find_beyond(points, coordinate_limit_),
                             sizeof(T) == 4 ? "phases w.x in f32" : "phases w.x in f64");
  }

  void check_extent(InputView x, InputView y = {}) const {
    if (options.extent.empty()) return;
    detail::BoundingBox box;
    for (const InputView points : {x, y}) {
      if (points.rows > 0) context.backend()->include(points, box);
    }
    box.require_within(options.extent);
  }

  /// The refusals of a Gram matrix that do not depend on the output or on the points' values.
  void check_gram(InputView x, const OperatorSet& x_operators, InputView y,
                  const OperatorSet& y_operators) const {
    check_shape("x", x);
    check_shape("y", y);
    // An infinite variance is for the caller to ask the kernel about: the library does not print.
    if (kernel && !detail::has_gram_mean(*kernel, x_operators, y_operators)) {
      std::ignore = kernel->check_gram(x_operators, y_operators);  // which throws
    }
  }

  /// One side of a product: points and operators, or null for the map's columns.
  struct Side {
    const char* name = "";
    InputView points{};
    const OperatorSet* operators = nullptr;
  };

  [[nodiscard]] Index rows_of(const Side& side) const {
    if (side.operators == nullptr) return data.count() * data.columns_per_frequency();
    check_shape(side.name, side.points);
    return detail::row_count(side.points.rows, side.operators->size());
  }

  [[nodiscard]] Matrix<T> output_for(const Side& side, InputView in) const {
    return {rows_of(side), in.cols, "the product"};
  }

  void multiply(const Side& to, const Side& from, InputView in, MatrixView<T> out) const {
    const char* name = from.operators == nullptr ? "c" : "v";
    detail::check_shape(name, in, rows_of(from), in.cols);
    detail::check_output("the output", out, rows_of(to), in.cols);
    const auto load = [&](const Side& side) -> detail::GramSide {
      if (side.operators == nullptr) return {};
      const detail::OperatorPlan* plan = prepare(*side.operators).plan.get();
      if (side.points.rows > 0) check_values(side.name, side.points);
      return {side.points, plan, side.operators->size()};
    };
    const detail::ProductJob<T> job{load(from), load(to), in, out};
    check_extent(from.points, to.points);
    if (out.rows == 0 || out.cols == 0) return;
    if (in.rows > 0) {
      detail::report_non_finite(name, context.backend()->find_beyond(in, kLargest));
    }
    engine->multiply(job);
    if (in.rows == 0) return;
    const auto size_of = [&](const Side& side) {
      return side.operators == nullptr ? 1 : prepare(*side.operators).size;
    };
    detail::check_range(*context.backend(), out,
                        {"the product", size_of(from) * size_of(to), in, size_of(from)});
  }

  void gram(const detail::GramJob<T>& job) const {
    if (context.backend()->gram_method() == GramMethod::kAuto) {
      if (is_thin(job.x, job.y)) return multiply_by_identity(job.x, job.y, job.out);
      if (is_thin(job.y, job.x)) return multiply_by_identity(job.y, job.x, job.out.transposed());
    }
    engine->gram(job);
  }

  static void check_magnitude(std::string_view what, int order, double bound) {
    if (bound < kLargest) return;
    throw InvalidArgument(cat(what, " of order ", order, " would overflow ", kPrecision,
                              " with these frequencies; use ", sizeof(T) == 4 ? "f64, " : "",
                              "a lower order or a larger lengthscale"));
  }

  const Context context;
  const MapOptions options;
  const Sampler sampler;
  const double grid_error;
  const detail::MapData<T> data;
  const std::optional<Kernel> kernel;
  const std::unique_ptr<detail::MapEngine<T>> engine;

 private:
  void multiply_by_identity(const detail::GramSide& tall, const detail::GramSide& thin,
                            MatrixView<T> out) const {
    const detail::Stage gram(context, "Gram matrix");
    const detail::Stage method(context, "matrix-free");
    // Rows that step back through zeros with a single 1 amid them make the identity.
    const double* one = unit_ + kMostThinColumns;
    engine->multiply({thin, tall, detail::ConstView(one, out.cols, out.cols, -1, 1), out});
  }

  static constexpr auto kUnit = [] {
    std::array<double, 2 * kMostThinColumns> unit{};
    unit[kMostThinColumns] = 1;
    return unit;
  }();

  detail::ResidentTables tables_{*context.backend()};
  const double* unit_ = tables_(kUnit);
  std::vector<double> peaks_;  ///< the largest |w_c| of each coordinate
  detail::Rates rates_;
  double largest_amplitude_ = 1;
  double coordinate_limit_ = 0;
  mutable detail::PlanCache<detail::PreparedOperators> plans_;
};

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
  return frequency_count() * state_->data.columns_per_frequency();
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
void FeatureMap<T>::features(InputView x, const OperatorSet& operators, FeatureView<T> out) const {
  const detail::DefaultFloatingPoint environment;
  state_->check_shape("x", x);
  detail::check_output(
      "the feature output", out.data,
      {{out.points, out.point_stride}, {out.operators, out.operator_stride}, {out.columns, 1}},
      {x.rows, operators.size(), columns()});
  const detail::PreparedOperators& prepared = state_->prepare(operators);
  if (x.rows == 0) return;
  state_->check_values("x", x);
  state_->check_extent(x);
  state_->engine->features({x, prepared.plan.get(), operators.size()}, out);
  detail::check_range(*context().backend(),
                      MatrixView<T>(out.data, out.operators, out.columns, out.operator_stride),
                      {.name = "every feature", .typical = prepared.size, .may_overflow = false});
}

template <Real T>
void FeatureMap<T>::features(InputView x, const OperatorSet& operators, MatrixView<T> out) const {
  const detail::DefaultFloatingPoint environment;
  state_->check_shape("x", x);
  detail::check_output("the feature output", out, detail::row_count(x.rows, operators.size()),
                       columns());
  if (out.col_stride != 1 && out.cols > 1) {
    throw InvalidArgument("the feature output must be row-major, with a column stride of 1");
  }
  features(x, operators,
           FeatureView<T>(out.data, x.rows, operators.size(), out.cols,
                          operators.size() * out.row_stride, out.row_stride));
}

template <Real T>
Matrix<T> FeatureMap<T>::features(InputView x, const OperatorSet& operators) const {
  state_->check_shape("x", x);
  Matrix<T> out(detail::row_count(x.rows, operators.size()), columns(), "the features");
  features(x, operators, out.view());
  return out;
}

template <Real T>
void FeatureMap<T>::gram(InputView x, const OperatorSet& x_operators, InputView y,
                         const OperatorSet& y_operators, MatrixView<T> out) const {
  const detail::DefaultFloatingPoint environment;
  state_->check_gram(x, x_operators, y, y_operators);
  const auto [left, right] = state_->prepare_gram(x_operators, y_operators);
  detail::GramJob<T> job{{x, left->plan.get(), x_operators.size()},
                         {y, right->plan.get(), y_operators.size()},
                         x == y && left == right,
                         out};
  detail::check_and_orient(job);
  if (out.rows == 0 || out.cols == 0) return;
  state_->check_values("x", x);
  if (y != x) state_->check_values("y", y);
  state_->check_extent(x, y);
  state_->gram(job);
  detail::check_range(
      *context().backend(), job.out,
      {.name = "the Gram matrix", .typical = left->size * right->size, .may_overflow = false});
}

template <Real T>
Matrix<T> FeatureMap<T>::gram(InputView x, const OperatorSet& x_operators, InputView y,
                              const OperatorSet& y_operators) const {
  state_->check_gram(x, x_operators, y, y_operators);
  Matrix<T> out(detail::row_count(x.rows, x_operators.size()),
                detail::row_count(y.rows, y_operators.size()), "the Gram matrix");
  gram(x, x_operators, y, y_operators, out.view());
  return out;
}

template <Real T>
void FeatureMap<T>::apply(InputView x, const OperatorSet& operators, InputView c,
                          MatrixView<T> out) const {
  const detail::DefaultFloatingPoint environment;
  state_->multiply({"x", x, &operators}, {}, c, out);
}

template <Real T>
void FeatureMap<T>::apply_unchecked(InputView x, const OperatorSet& operators, InputView c,
                                    MatrixView<T> out) const {
  state_->engine->multiply(
      {{}, {x, state_->prepare(operators).plan.get(), operators.size()}, c, out});
}

template <Real T>
Matrix<T> FeatureMap<T>::apply(InputView x, const OperatorSet& operators, InputView c) const {
  Matrix<T> out = state_->output_for({"x", x, &operators}, c);
  apply(x, operators, c, out);
  return out;
}

template <Real T>
void FeatureMap<T>::apply_transposed(InputView x, const OperatorSet& operators, InputView v,
                                     MatrixView<T> out) const {
  const detail::DefaultFloatingPoint environment;
  state_->multiply({}, {"x", x, &operators}, v, out);
}

template <Real T>
Matrix<T> FeatureMap<T>::apply_transposed(InputView x, const OperatorSet& operators,
                                          InputView v) const {
  Matrix<T> out = state_->output_for({}, v);
  apply_transposed(x, operators, v, out);
  return out;
}

template <Real T>
void FeatureMap<T>::apply_gram(InputView x, const OperatorSet& x_operators, InputView y,
                               const OperatorSet& y_operators, InputView v,
                               MatrixView<T> out) const {
  const detail::DefaultFloatingPoint environment;
  state_->check_gram(x, x_operators, y, y_operators);
  state_->prepare_gram(x_operators, y_operators);
  state_->multiply({"x", x, &x_operators}, {"y", y, &y_operators}, v, out);
}

template <Real T>
Matrix<T> FeatureMap<T>::apply_gram(InputView x, const OperatorSet& operators, InputView v) const {
  Matrix<T> out = state_->output_for({"x", x, &operators}, v);
  apply_gram(x, operators, v, out);
  return out;
}

template <Real T>
void FeatureMap<T>::check(InputView x, const OperatorSet& operators) const {
  const detail::DefaultFloatingPoint environment;
  state_->check_shape("x", x);
  state_->prepare(operators);
  if (x.rows > 0) state_->check_values("x", x);
  state_->check_extent(x);
}

template class FeatureMap<float>;
template class FeatureMap<double>;

}  // namespace drff
