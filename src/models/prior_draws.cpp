#include "models/prior_draws.hpp"

#include <cmath>

#include "backend/random_normals.hpp"
#include "models/prior_frequencies.hpp"

namespace drff::detail {

PriorDraws draw_prior(const Context& context, const ModelData& data, const KernelExpansion& exact,
                      const ResidentBlocks& blocks, Index count, std::uint64_t seed) {
  Algebra& algebra = context.backend()->algebra();
  const FeatureMap<double> phi = prior_features(context, exact.kernel, exact.map);
  const Index rows = exact.sites.rows();
  const Index columns = data.columns() * count;
  Vector scales(columns);
  for (Index k = 0; k < columns; ++k) scales[k] = data.band_scale(k / count);
  // Columns of these deviations, row by row. `part` sets apart those of different uses.
  const auto normals = [&](const Vector& deviations, Index part) {
    const Array drawn = algebra.allocate(length(deviations), columns, "the samples");
    for (Index r = 0; r < data.columns(); ++r) {
      algebra.copy(random_normals(algebra, drawn.rows, count, seed, -3 * r - part),
                   drawn.block(0, r * count, drawn.rows, count));
    }
    add_scaled_columns(algebra, drawn, scales, 0, drawn);
    add_scaled_columns(algebra, drawn.transposed(), deviations, 0, drawn.transposed());
    return drawn;
  };

  const Array theta = normals(Vector(data.coupled * phi.columns(), 1), 0);
  const ConstView by_output = reshaped(theta, data.coupled * columns);
  const Array targets =
      observe(blocks, columns, [&](ConstView z, const OperatorSet& operators, View out) {
        phi.apply(z, operators, by_output, out);
      });
  Vector noise(rows);
  for (Index i = 0; i < rows; ++i) noise[i] = std::sqrt(data.noise[exact.sites.series[i]].variance);
  algebra.combine({-1, normals(noise, 1), {}, -1}, targets);
  algebra.combine({1, upload(algebra, repeat_columns(exact.sites.values, count), columns), {}, 1},
                  targets);

  ModelData drawn{Matrix<double>::copy_of(phi.frequencies()),
                  {phi.weights().begin(), phi.weights().end()},
                  data.centre,
                  context.backend()->fetch(by_output),
                  repeat_columns(data.intercept, count)};
  drawn.trend = data.trend;
  drawn.coupled = data.coupled;
  return {std::move(drawn), targets,
          exact.trend_precisions.empty() ? Array{} : normals(roots_of(exact.trend_precisions), 2)};
}

}  // namespace drff::detail
