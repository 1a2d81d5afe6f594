#include "maps/result_range.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/text.hpp"
#include "drff/error.hpp"
#include "kernels/kernel_spec.hpp"

namespace drff::detail {

Rates::Rates(InputView frequencies, std::span<const double> weights) : of_inputs(frequencies.cols) {
  const auto count = static_cast<double>(frequencies.rows);
  double mean_weight = weights.empty() ? 1 : 0;
  for (const double weight : weights) mean_weight += weight / count;
  amplitude = std::sqrt(mean_weight);
  frequencies.visit([&](auto w) {
    std::vector<double> peaks(w.cols, std::numeric_limits<double>::min());
    for (Index j = 0; j < w.rows; ++j) {
      for (Index c = 0; c < w.cols; ++c) peaks[c] = std::max<double>(peaks[c], std::abs(w(j, c)));
    }
    for (Index j = 0; j < w.rows && mean_weight > 0; ++j) {
      const double share = (weights.empty() ? 1 : weights[j] / mean_weight) / count;
      for (Index c = 0; c < w.cols; ++c) {
        const double scaled = w(j, c) / peaks[c];
        of_inputs[c] += share * scaled * scaled;
      }
    }
    for (Index c = 0; c < w.cols; ++c) of_inputs[c] = peaks[c] * std::sqrt(of_inputs[c]);
  });
}

Rates::Rates(const Kernel& kernel, Index dim)
    : of_inputs(dim), amplitude(std::sqrt(kernel.variance())) {
  kernel.spec().for_each_factor([&](const Factor& factor) {
    const std::vector<double> lengthscales = factor.lengthscales_for(dim);
    for (Index c = 0; c < dim; ++c) {
      double rate = factor.matrix.empty() ? 1 / lengthscales[c] : 0;
      for (Index i = 0; i < length(factor.matrix); ++i)
        rate = std::hypot(rate, factor.matrix[i][c] / lengthscales[i]);
      of_inputs[c] = std::max(of_inputs[c], rate);
    }
  });
}

long double Rates::size(const Operator& op) const {
  long double largest = 0;
  for (const auto& [coefficient, axes] : op.terms()) {
    long double product = std::abs(coefficient);
    for (const int axis : axes) product *= of_inputs[axis];
    largest = std::max(largest, product);
  }
  return amplitude * largest;
}

long double Rates::largest(const OperatorSet& operators) const {
  long double found = 0;
  for (const Operator& op : operators) found = std::max(found, size(op));
  return found;
}

double least_normal(DType dtype) {
  return dtype == DType::kF32 ? std::numeric_limits<float>::min()
                              : std::numeric_limits<double>::min();
}

double largest_finite(DType dtype) {
  return dtype == DType::kF32 ? std::numeric_limits<float>::max()
                              : std::numeric_limits<double>::max();
}

void check_range(Backend& backend, InputView out, const ResultSize& size) {
  const bool is_single = out.dtype == DType::kF32;
  const double least = least_normal(out.dtype);
  const double most = largest_finite(out.dtype);
  const bool has_vector = size.vector.rows > 0;
  // Operators within the middle quarter of the exponents leave a vector the rest.
  const bool is_small =
      size.typical > 0 && size.typical < (has_vector ? std::pow(least, 0.25) : least);
  if (!size.may_overflow && !is_small) return;
  const bool is_large = size.typical > std::pow(most, has_vector ? 0.25 : 0.75);
  if (!backend.can_search(out, size.waits_anyway || is_small || is_large)) return;
  const auto refuse = [&](std::string_view what) {
    throw InvalidArgument(cat(size.name, ' ', what, ' ', dtype_name(out.dtype), "; use ",
                              is_single ? "f64, " : "",
                              "a lower order, or units in which the lengthscales",
                              has_vector ? " and the vector" : "", " are nearer to 1"));
  };
  if (size.may_overflow && backend.search(out, most)) refuse("overflows");

  // The first row nearly always settles it.
  const auto exceeds = [&](InputView numbers, long double limit) {
    const auto bound = static_cast<double>(std::min<long double>(limit, HUGE_VAL));
    return backend.search(numbers.slice_rows(0, 1), bound) || backend.search(numbers, bound);
  };
  if (!has_vector) {
    if (is_small && !exceeds(out, least)) refuse("underflows");
    return;
  }
  if (size.typical == 0 || !backend.can_search(size.vector, size.waits_anyway || is_small)) return;
  const auto is_lost_by = [&](long double factor) {
    return !exceeds(size.vector, least / factor) && exceeds(size.vector, 0);
  };
  if (is_lost_by(std::min(size.on_the_way, 1.0L)) ||
      (!exceeds(out, least) && is_lost_by(size.typical)))
    refuse("underflows");
}

}  // namespace drff::detail
