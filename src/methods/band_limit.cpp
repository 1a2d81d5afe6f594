#include "methods/band_limit.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "backend/random_normals.hpp"
#include "base/arithmetic.hpp"

namespace drff::detail {
namespace {

/// Direction j of a sequence that covers half of the sphere evenly, or else is random.
void fill_direction(Index j, std::uint64_t seed, View direction) {
  constexpr double kPlastic =
      1.324717957244746;  // to two dimensions what the golden ratio is to one
  const auto turn = [&](double step) {
    const double place = static_cast<double>(j + static_cast<Index>(seed % 65'537)) * step;
    return place - std::floor(place);
  };
  if (direction.cols == 1) {
    direction(0, 0) = 1;
  } else if (direction.cols <= 3) {
    const double height = direction.cols == 2 ? 0 : 2 * turn(1 / kPlastic / kPlastic) - 1;
    const double angle =
        std::numbers::pi * turn(1 / (direction.cols == 2 ? std::numbers::phi : kPlastic));
    direction(0, 0) = std::cos(angle) * std::sqrt(1 - height * height);
    direction(0, 1) = std::sin(angle) * std::sqrt(1 - height * height);
    if (direction.cols == 3) direction(0, 2) = height;
  } else {
    fill_normals(seed, 0, j, direction);
    const std::span entries(direction.data, direction.cols);
    const double size =
        std::sqrt(std::inner_product(entries.begin(), entries.end(), entries.begin(), 0.0));
    for (double& entry : entries) entry /= size;
  }
}

}  // namespace

// In many inputs an even filling would lie all in the outer shell, where the Laplacian cannot tell
// one wave from another, so the radii are then spread as in two. The amplitudes fall towards the
// rim, which prefers smooth functions wherever the rows leave a choice.
FeatureMap<double> BandLimit::map(const Context& context, std::uint64_t seed) const {
  constexpr double kFallAtTheRim = 6;
  const Index dim = length(radii);
  Matrix<double> w(frequencies, dim);
  Vector weights;
  for (Index j = 0; j < frequencies; ++j) {
    const double radius =
        std::pow((static_cast<double>(j) + 0.5) / static_cast<double>(frequencies),
                 1.0 / static_cast<double>(dim <= 3 ? dim : 2));
    fill_direction(j, seed, w.view().slice_rows(j, 1));
    for (Index c = 0; c < dim; ++c) w(j, c) *= radius * radii[c];
    weights.push_back(std::exp(-kFallAtTheRim * radius * radius));
  }
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight *= static_cast<double>(frequencies) / total;
  return {context, w, TableOptions{.weights = weights}};
}

}  // namespace drff::detail
