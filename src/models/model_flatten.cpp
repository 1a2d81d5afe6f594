// Model::flatten, and its judgement of a precision.
#include <cmath>
#include <limits>

#include "base/floating_point.hpp"
#include "models/flat_model.hpp"
#include "models/model_state.hpp"

namespace drff {
namespace {

using namespace detail;

/// The root mean square of each output, and whether it varies, at some points of the box.
std::vector<std::pair<double, bool>> probe_outputs(const Model& model, const ModelData& data) {
  constexpr Index kProbes = 32;
  const Index dim = data.inputs();
  Matrix<double> x(kProbes, dim);
  for (Index k = 0; k < x.size(); ++k) {
    const Index c = k % dim;
    x.data()[k] = data.data_box.empty()
                      ? data.origin()[c]
                      : std::lerp(data.data_box[c], data.data_box[dim + c], rank_of(k * k));
  }
  const Matrix<double> values = model.predict(x, value(dim));
  std::vector<std::pair<double, bool>> found(values.cols(), {0, data.data_box.empty()});
  for (Index k = 0; k < values.size(); ++k) {
    auto& [size, varies] = found[k % values.cols()];
    size = std::hypot(size, values.data()[k] / std::sqrt(kProbes));
    varies = varies || values.data()[k] != values.data()[k % values.cols()];
  }
  return found;
}

/// On held-out values. Failing those, it is the relative error of what else was held out.
double own_error(const ModelData& part, Index column, double size) {
  constexpr double kUnmeasured = 1e-4;
  double relative = HUGE_VAL;
  for (Index s = 0; s < length(part.noise); ++s) {
    const FitSummary::Series& series = part.summary.series[s];
    if (column >= std::min(length(series.validation_rmse), length(series.validation_relative)))
      continue;
    if (part.noise[s].op == value(part.dim())) return series.validation_rmse[column];
    relative = std::min(relative, series.validation_relative[column]);
  }
  return size * (relative == HUGE_VAL ? kUnmeasured : relative);
}

/// The nearest T on the side of `direction`.
template <Real T>
T rounded_toward(double number, T direction) {
  constexpr double kLargest = std::numeric_limits<T>::max();
  const auto nearest = static_cast<T>(std::clamp(number, -kLargest, kLargest));
  const bool is_short = direction < 0 ? nearest > number : nearest < number;
  return is_short ? std::nextafter(nearest, direction) : nearest;
}

}  // namespace

template <Real T>
std::vector<T> Model::flatten() const {
  using Limits = std::numeric_limits<T>;
  const DefaultFloatingPoint environment;
  const ModelData& data = state_->data;
  const Vector& box = data.data_box;
  const bool is_drawn = data.is_boundless();
  const Warp& warp = state_->parts[0].data().warp;
  const Index width = state_->parts[0].data().dim();
  Vector origin = data.origin();
  origin.resize(width);
  Vector reach(width);
  for (Index k = 0; k < length(box) && !is_drawn; ++k)
    reach[k % dim()] = std::max(reach[k % dim()], std::abs(box[k] - origin[k % dim()]));
  FlatModel flat(outputs(), kFlatBlock<T>, reach);
  for (const ModelPart& part : state_->parts) part.flatten(flat);
  for (const Index r : state_->borrowers) {
    if (const auto link = state_->by_output.link(r)) flat.add_link(r, link->output, link->factor);
  }

  const char* remedy = "; use flatten<double>";
  if (sizeof(T) == 4 && !is_drawn) {
    const auto probed = probe_outputs(*this, data);
    for (const ModelPart& part : state_->parts) {
      for (Index k = 0; k < length(part.outputs()); ++k) {
        const Index r = part.outputs()[k];
        const double rounding =
            std::sqrt(flat.variances[r]) * Limits::epsilon() / 2 + Limits::min();
        const double error =
            own_error(part.data(), k / data.coupled, warp.log_output ? 1 : probed[r].first);
        if (rounding <= error || !probed[r].second) continue;
        throw NumericalError(cat("rounding to f32 would change output ", r, " by about ",
                                 rounded(rounding, 2), ", and the model's own error is only ",
                                 rounded(error, 2), remedy));
      }
    }
  }
  const auto is_too_large = [](double number) { return std::abs(number) > Limits::max(); };
  if (std::ranges::any_of(flat.numbers, is_too_large) ||
      std::ranges::any_of(data.centre, is_too_large) ||
      flat.largest_whole > Index{1} << Limits::digits)
    throw NumericalError(cat("the model has numbers beyond the range of f32", remedy));

  std::vector<T> array(width > dim() ? 1 : 0, static_cast<T>(dim() - width));
  for (Index j = dim(); j < width; ++j) {
    array.push_back(static_cast<T>(warp.coordinates[j].input));
    array.push_back(static_cast<T>(warp.coordinates[j].scale));
  }
  array.insert(array.end(), {static_cast<T>(width), static_cast<T>(outputs())});
  for (const double centre : origin) array.push_back(static_cast<T>(centre));
  for (const double centre : origin)
    array.push_back(static_cast<T>(centre - static_cast<T>(centre)));
  for (Index k = 0; k < 2 * width; ++k) {
    const Index c = k % width;
    const T outward = k < width ? Limits::lowest() : Limits::max();
    const bool wraps = !warp.empty() && warp.coordinates[c].kind >= Coordinate::Kind::kCosine;
    array.push_back(wraps         ? outward
                    : box.empty() ? -outward
                                  : rounded_toward(box[k / width * dim() + c], outward));
  }
  for (const double number : flat.numbers) array.push_back(static_cast<T>(number));
  array.push_back(static_cast<T>(FlatKind::kEnd));
  return array;
}

template std::vector<float> Model::flatten() const;
template std::vector<double> Model::flatten() const;

}  // namespace drff
