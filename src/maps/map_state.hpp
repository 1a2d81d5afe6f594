// What a map holds. It checks each call, then hands it to the back end.
#pragma once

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
#include "drff/feature_map.hpp"
#include "kernels/smoothness.hpp"
#include "maps/functional_products.hpp"
#include "maps/gram_orientation.hpp"
#include "maps/map_data.hpp"
#include "maps/plan_cache.hpp"
#include "maps/result_range.hpp"
#include "maps/shared_pattern.hpp"

namespace drff {

namespace detail {

struct PreparedOperators {
  std::unique_ptr<OperatorPlan> plan;
  double symbol_bound = 0;
  long double size = 0;  ///< as Rates::largest
};

inline constexpr Index kMostThinColumns = 8;

/// A few columns of a Gram matrix cannot repay storing the features of its many rows. They are a
/// matrix-free product instead.
inline bool is_thin(const GramSide& tall, const GramSide& thin) {
  constexpr Index kLeastPoints = 256;
  return thin.points.rows * thin.operators <= kMostThinColumns && tall.points.rows >= kLeastPoints;
}

}  // namespace detail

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
        throw InvalidArgument(detail::cat("the operators act on ",
                                          detail::counted(operators.dim(), "input"),
                                          " but the map has ", data.dim()));
      }
      const double variance = data.kind == MapKind::kPair ? 1 : 2;
      const detail::SymbolTable symbols(operators,
                                        std::sqrt(variance / static_cast<double>(data.count())));
      const double bound = symbols.bound(peaks_) * largest_amplitude_;
      check_magnitude("features", operators.order(), bound);
      return detail::PreparedOperators{engine->plan(symbols), bound, rates_.largest(operators)};
    });
  }

  /// Coefficients may bring large operators back into range, so those are judged by their result.
  auto prepare_gram(const Side& x, const Side& y) const {
    std::pair both(&prepare(*x.operators), &prepare(*y.operators));
    if (x.functionals != nullptr || y.functionals != nullptr) return both;
    check_magnitude(
        "Gram blocks", x.operators->order() + y.operators->order(),
        both.first->symbol_bound * both.second->symbol_bound * static_cast<double>(data.count()));
    return both;
  }

  /// Returns the number of rows.
  Index check_shape(std::string_view name, const Side& side) const {
    return detail::check_side(name, side, data.dim());
  }

  [[nodiscard]] Index columns(Index blocks) const {
    return data.count() * data.columns_per_frequency() * blocks;
  }

  void check_values(std::string_view name, InputView points) const {
    if (points.rows == 0) return;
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

  /// The largest, by detail::check_coefficients or detail::sample_coefficients.
  [[nodiscard]] double check_coefficients(
      const Side& side,
      decltype(detail::check_coefficients) find = detail::check_coefficients) const {
    if (side.functionals == nullptr) return 1;
    const double largest = find(*context.backend(), side, kDTypeOf<T>);
    detail::require_digits(prepare(*side.operators).size * std::min(largest, 1.0), kDTypeOf<T>);
    return largest;
  }

  /// The refusals of a Gram matrix that do not depend on the output or on the points' values.
  void check_gram(const Side& x, const Side& y) const {
    check_shape("x", x);
    check_shape("y", y);
    detail::check_blocks(x, y);
    // An infinite variance is for the caller to ask the kernel about: the library does not print.
    if (kernel && !detail::has_gram_mean(*kernel, *x.operators, *y.operators)) {
      std::ignore = kernel->check_gram(*x.operators, *y.operators);  // which throws
    }
  }

  void features(const Side& x, FeatureView<T> out) const {
    check_shape("x", x);
    detail::check_output(
        "the feature output", out.data,
        {{out.points, out.point_stride}, {out.operators, out.operator_stride}, {out.columns, 1}},
        {x.items(), x.rows_each(), columns(x.blocks())});
    const detail::PreparedOperators& prepared = prepare(*x.operators);
    if (out.points == 0) return;
    check_values("x", x.points);
    check_extent(x.points);
    if (x.functionals != nullptr) return sum_features(x, prepared, out);
    engine->features({x.points, prepared.plan.get(), out.operators}, out);
    detail::check_range(*context.backend(),
                        MatrixView<T>(out.data, out.operators, out.columns, out.operator_stride),
                        {.name = "every feature", .typical = prepared.size, .may_overflow = false});
  }

  void gram(const Side& x, const Side& y, MatrixView<T> out) const {
    check_gram(x, y);
    const auto [left, right] = prepare_gram(x, y);
    detail::check_output("the Gram output", out, check_shape("x", x), check_shape("y", y));
    if (out.rows == 0 || out.cols == 0) return;
    check_values("x", x.points);
    if (y.points != x.points) check_values("y", y.points);
    check_extent(x.points, y.points);
    if (x.functionals != nullptr || y.functionals != nullptr) return sum_gram(x, y, out);
    detail::GramJob<T> job{{x.points, left->plan.get(), x.rows_each()},
                           {y.points, right->plan.get(), y.rows_each()},
                           x.points == y.points && left == right,
                           out};
    detail::check_and_orient(job);
    plain_gram(job);
    detail::check_range(
        *context.backend(), job.out,
        {.name = "the Gram matrix", .typical = left->size * right->size, .may_overflow = false});
  }

  /// Of a product: those of one side, or else the columns of the other.
  [[nodiscard]] Index rows_of(const char* name, const std::optional<Side>& side,
                              const std::optional<Side>& other) const {
    return side ? check_shape(name, *side) : columns(other ? other->blocks() : 1);
  }

  void multiply(const std::optional<Side>& to, const std::optional<Side>& from, InputView in,
                MatrixView<T> out) const {
    if (to && from) {
      check_gram(*to, *from);
      prepare_gram(*to, *from);
    }
    const char* name = from ? "v" : "c";
    const char* from_name = to ? "y" : "x";
    detail::check_shape(name, in, rows_of(from_name, from, to), in.cols);
    detail::check_output("the output", out, rows_of("x", to, from), in.cols);
    bool has_functionals = false;
    struct Sizes {
      long double operators = 1;
      long double coefficients = 1;
    } of_from, of_to;
    const auto load = [&](const char* side_name, const std::optional<Side>& side,
                          Sizes& sizes) -> detail::GramSide {
      if (!side) return {};
      const detail::PreparedOperators& prepared = prepare(*side->operators);
      check_values(side_name, side->points);
      sizes = {prepared.size, check_coefficients(*side, detail::sample_coefficients)};
      has_functionals |= side->functionals != nullptr;
      return {side->points, prepared.plan.get(), side->operators->size()};
    };
    const detail::ProductJob<T> job{load(from_name, from, of_from), load("x", to, of_to), in, out};
    check_extent(job.from.points, job.to.points);
    if (out.rows == 0 || out.cols == 0) return;
    if (in.rows > 0) {
      detail::report_non_finite(name, context.backend()->find_beyond(in, kLargest));
    }
    if (has_functionals) {
      detail::multiply_through_sites(context, data, *engine, {to ? &*to : nullptr, job.to.plan},
                                     {from ? &*from : nullptr, job.from.plan}, in, out);
      for (const std::optional<Side>& side : {to, from}) {
        if (side) detail::blame_coefficients(*context.backend(), *side, out);
      }
    } else {
      engine->multiply(job);
    }
    if (in.rows == 0) return;
    const long double halfway = of_from.coefficients * of_from.operators;
    const long double at_sites = halfway * of_to.operators;
    const long double least =
        has_functionals ? std::min({of_from.coefficients, halfway, at_sites}) : halfway;
    detail::check_range(*context.backend(), out,
                        {"the product", at_sites * of_to.coefficients, in, least});
  }

  static void check_magnitude(std::string_view what, int order, double bound) {
    if (bound < kLargest) return;
    throw InvalidArgument(detail::cat(
        what, " of order ", order, " would overflow ", kPrecision, " with these frequencies; use ",
        sizeof(T) == 4 ? "f64, " : "", "a lower order or a larger lengthscale"));
  }

  const Context context;
  const MapOptions options;
  const Sampler sampler;
  const double grid_error;
  const detail::MapData<T> data;
  const std::optional<Kernel> kernel;
  const std::unique_ptr<detail::MapEngine<T>> engine;

 private:
  void sum_features(const Side& x, const detail::PreparedOperators& prepared,
                    FeatureView<T> out) const {
    const double largest = check_coefficients(x);
    engine->features(detail::ResidentSide(context, x).with_plan(prepared.plan.get()), out);
    const auto terms =
        static_cast<double>(x.operators->size() * x.functionals->pattern().longest_segment);
    const detail::ResultSize size{
        .name = "a feature",
        .typical = prepared.size * largest,
        .may_overflow = !(2 * prepared.symbol_bound * largest * terms < kLargest)};
    const bool is_even = out.point_stride == out.operators * out.operator_stride;
    if (is_even) {
      detail::check_range(
          *context.backend(),
          MatrixView<T>(out.data, out.points * out.operators, out.columns, out.operator_stride),
          size);
    }
    for (Index q = 0; q < out.operators && !is_even; ++q) {
      detail::check_range(*context.backend(),
                          MatrixView<T>(out.row(0, q), out.points, out.columns, out.point_stride),
                          size);
    }
  }

  void sum_gram(const Side& x, const Side& y, MatrixView<T> out) const {
    const auto [left, right] = prepare_gram(x, y);
    const bool symmetric = x == y;
    const long double size =
        left->size * check_coefficients(x) * right->size * check_coefficients(y);
    const detail::ResidentSide rows(context, x);
    std::optional<detail::ResidentSide> cols;
    if (!symmetric) cols.emplace(context, y);
    detail::GramJob<T> job{rows.with_plan(left->plan.get()),
                           (cols ? *cols : rows).with_plan(right->plan.get()), symmetric, out};
    detail::check_and_orient(job);
    engine->gram(job);
    detail::check_range(*context.backend(), job.out, {"the Gram matrix", size});
  }

  void plain_gram(const detail::GramJob<T>& job) const {
    if (context.backend()->gram_method() == GramMethod::kAuto) {
      if (is_thin(job.x, job.y)) return multiply_by_identity(job.x, job.y, job.out);
      if (is_thin(job.y, job.x)) return multiply_by_identity(job.y, job.x, job.out.transposed());
    }
    engine->gram(job);
  }

  void multiply_by_identity(const detail::GramSide& tall, const detail::GramSide& thin,
                            MatrixView<T> out) const {
    const detail::Stage gram(context, "Gram matrix");
    const detail::Stage method(context, "matrix-free");
    // Rows that step back through zeros with a single 1 amid them make the identity.
    const double* one = unit_ + detail::kMostThinColumns;
    engine->multiply({thin, tall, detail::ConstView(one, out.cols, out.cols, -1, 1), out});
  }

  static constexpr auto kUnit = [] {
    std::array<double, 2 * detail::kMostThinColumns> unit{};
    unit[detail::kMostThinColumns] = 1;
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

}  // namespace drff
