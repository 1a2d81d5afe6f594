#include "maps/resident_side.hpp"

#include <cmath>

#include "base/text.hpp"
#include "base/view_checks.hpp"
#include "maps/result_range.hpp"
#include "maps/shared_pattern.hpp"

namespace drff::detail {
namespace {

/// Calls `visit(matrix, first_component)` for as few matrices as cover the coefficients. Each has a
/// row for each entry, and the operators of one component or of all in its columns.
template <class Visit>
void for_each_matrix(const CoefficientView& all, Visit&& visit) {
  const bool is_even = all.component_stride == all.operators * all.operator_stride;
  InputView matrix = ConstView(nullptr, all.entries, all.operators * (is_even ? all.components : 1),
                               all.entry_stride, all.operator_stride);
  matrix.dtype = all.dtype;
  for (Index q = 0; q < (is_even ? 1 : all.components); ++q) {
    matrix.data =
        static_cast<const std::byte*>(all.data) + q * all.component_stride * matrix.element_bytes();
    visit(matrix, q);
  }
}

CoefficientView transposed(CoefficientView blocks) {
  std::swap(blocks.components, blocks.operators);
  std::swap(blocks.component_stride, blocks.operator_stride);
  return blocks;
}

/// NaN if there is one, and 1 in memory that goes unchecked.
double largest_of(Backend& backend, CoefficientView all) {
  // The pass follows the order of memory.
  if (std::abs(all.component_stride) < std::abs(all.operator_stride) && all.components > 1)
    all = transposed(all);
  double largest = 0;
  for_each_matrix(all, [&](InputView matrix, Index) {
    const double found = backend.can_search(matrix, false) ? backend.entries().largest(matrix) : 1;
    if (found > largest || std::isnan(found)) largest = found;
  });
  return largest;
}

}  // namespace

Index check_side(std::string_view name, const Side& side, Index dim) {
  check_points(name, side.points, dim);
  if (side.functionals != nullptr) side.functionals->pattern().check_points(name, side.points.rows);
  return row_count(side.items(), side.rows_each());
}

void check_blocks(const Side& x, const Side& y) {
  if (x.blocks() == y.blocks()) return;
  throw InvalidArgument(cat("the rows act on ", counted(x.blocks(), "output"),
                            " but the columns on ", y.blocks(),
                            "; give both sides an output_index, with as many outputs"));
}

double check_coefficients(Backend& backend, const Side& side, DType dtype) {
  if (side.functionals == nullptr || side.functionals->entries() == 0) return 1;
  const double limit = largest_finite(dtype);
  const double largest = largest_of(backend, side.functionals->coefficients());
  require_digits(largest, dtype);
  if (largest <= limit) return largest;
  const Index first = side.functionals->pattern().first_index;
  const Index operators = side.operators->size();
  for_each_matrix(side.functionals->coefficients(), [&](InputView matrix, Index q) {
    const std::optional<BadEntry> bad = backend.search(matrix, limit);
    if (!bad) return;
    throw InvalidArgument(cat("the coefficient of entry ", first + bad->row, ", component ",
                              first + q + bad->col / operators, " and operator ",
                              first + bad->col % operators, " is ", bad->value,
                              ", which is not finite in ", dtype_name(dtype)));
  });
  return largest;
}

double sample_coefficients(Backend& backend, const Side& side, DType dtype) {
  constexpr Index kSampled = 16;
  constexpr double kOrdinary = 1 << 20;
  if (side.functionals != nullptr && side.functionals->entries() > kSampled &&
      backend.algebra().is_on_host()) {
    CoefficientView sample = side.functionals->coefficients();
    sample.entry_stride *= sample.entries / kSampled;
    sample.entries = kSampled;
    const double largest = largest_of(backend, sample);
    if (largest > 1 / kOrdinary && largest < kOrdinary) return largest;
  }
  return check_coefficients(backend, side, dtype);
}

void blame_coefficients(Backend& backend, const Side& side, InputView product) {
  if (side.functionals != nullptr && backend.algebra().is_on_host() &&
      backend.search(product, largest_finite(product.dtype)))
    check_coefficients(backend, side, product.dtype);
}

void require_digits(long double size, DType dtype) {
  const bool underflows = size > 0 && size < least_normal(dtype);
  if (!underflows) return;
  throw InvalidArgument(
      cat("the terms of the functionals underflow ", dtype_name(dtype), "; use ",
          dtype == DType::kF32 ? "f64, or " : "",
          "units in which the lengthscales and the coefficients are nearer to 1"));
}

InputView resident(Backend& backend, InputView input, Array& keep) {
  if (input.rows == 0 || backend.entries().is_resident(input.data)) return input;
  keep = backend.algebra().copy_of(input);
  return keep;
}

ResidentSide::ResidentSide(const Context& context, const Side& side)
    : backend_(*context.backend()),
      side_(side),
      points_(resident(backend_, side.points, copied_points_)) {
  if (side.functionals == nullptr) return;
  const SharedPattern& pattern = side.functionals->pattern();
  const CoefficientView& given = side.functionals->coefficients();
  functionals_ = {&pattern, pattern.on(context), given};
  if (given.entries == 0 || backend_.entries().is_resident(given.data)) return;
  Array& copy = copied_coefficients_;
  copy = backend_.algebra().allocate(given.entries, given.components * given.operators,
                                     "the coefficients");
  for_each_matrix(given, [&](InputView matrix, Index q) {
    backend_.algebra().copy(matrix, copy.block(0, q * given.operators, matrix.rows, matrix.cols));
  });
  functionals_.coefficients = {copy.data, given.entries, given.components, given.operators};
}

GramSide ResidentSide::with_plan(const OperatorPlan* plan) const {
  if (side_.functionals == nullptr) return {points_, plan, side_.rows_each()};
  return {points_, plan, side_.rows_each(), &functionals_, 0, side_.items()};
}

Index ResidentSide::first_site_of(Index output) const {
  return side_.functionals == nullptr ? output * points_.rows
                                      : functionals_.pattern->first_site_of(output);
}

Index ResidentSide::longest_run() const {
  Index most = 1;
  for (Index output = 0; output < side_.blocks(); ++output)
    most = std::max(most, first_site_of(output + 1) - first_site_of(output));
  return most;
}

Index ResidentSide::run_length(Index numbers_each, Index bytes) const {
  return even_step(longest_run(), std::max<Index>(bytes / (numbers_each * kBytes<double>), 1));
}

ConstView ResidentSide::gather(const OutputRun& run, const double* centre, double* memory) const {
  const View out(memory, run.count, points_.cols);
  backend_.entries().gather({points_, functionals_.arrays.site_points, run.first, centre}, out);
  return out;
}

void ResidentSide::add_to_rows(const OutputRun& run, InputView values, OutputView rows) const {
  const Index each = side_.rows_each();
  if (side_.functionals == nullptr)  // whose rows have nothing else
    return backend_.entries().copy(values, rows.slice_rows(run.first * each, values.rows));
  const EntryPattern& pattern = *functionals_.pattern;
  const auto [first, end] = pattern.rows_of_sites(run.first, run.first + run.count);
  const IndexList starts = pattern.on_host().by_site.starts;
  const Index entries = starts[run.first + run.count] - starts[run.first];
  backend_.entries().multiply({.order = functionals_.arrays.by_row,
                               .first_group = first * pattern.outputs + run.output,
                               .group_step = pattern.outputs,
                               .blocks = functionals_.coefficients,
                               .first_source = run.first,
                               .in = values,
                               .out = rows.slice_rows(first * each, (end - first) * each),
                               .adds = true,
                               .typical_places = ceil_div(entries, end - first)});
}

void ResidentSide::spread(const OutputRun& run, InputView rows, OutputView values) const {
  if (side_.functionals == nullptr)
    return backend_.entries().copy(rows.slice_rows(run.first * side_.rows_each(), values.rows),
                                   values);
  const IndexList starts = functionals_.pattern->on_host().by_site.starts;
  const Index entries = starts[run.first + run.count] - starts[run.first];
  backend_.entries().multiply({.order = functionals_.arrays.by_site,
                               .first_group = run.first,
                               .group_step = 1,
                               .blocks = transposed(functionals_.coefficients),
                               .first_source = 0,
                               .in = rows,
                               .out = values,
                               .adds = false,
                               .typical_places = ceil_div(entries, run.count)});
}

}  // namespace drff::detail
