#include "methods/unit_rows.hpp"

#include <numeric>

#include "solvers/qr_system.hpp"
#include "solvers/team_arrays.hpp"

namespace drff::detail {

UnitRows::UnitRows(const Observed& observed, const BandLimit& band, bool has_ridge)
    : phi(band.map(observed.context(), observed.options.seed)),
      observed_(&observed),
      band_(band),
      qr_(observed.algebra(), observed.data.coupled * phi.columns(), observed.reader.outputs,
          has_ridge ? band.ridge : 0),
      squares_(observed.reader.outputs + observed.data.series.size()),
      counts_(observed.data.series.size()) {}

Vector UnitRows::by_unknown(double power) const {
  Vector factors(phi.columns() * band_.amplitudes.size());
  for (Index k = 0; k < length(factors); ++k)
    factors[k] = std::pow(band_.amplitudes[k % length(band_.amplitudes)], power);
  return factors;
}

// A row that is only the rounding of zeros would be noise at the length 1.
Vector UnitRows::measure(View rows) const {
  constexpr double kRoundedZero = 1e-14;
  Algebra& algebra = observed_->algebra();
  if (band_.amplitudes.size() > 1) add_scaled_columns(algebra, rows, by_unknown(1), 0, rows);
  Vector lengths = roots_of(column_dots(algebra, rows.transposed(), rows.transposed()));
  const double longest = std::ranges::max(lengths);
  if (!std::isfinite(longest))
    throw NumericalError(
        "the rows of an equation overflow; change its units, or those of the inputs");
  for (double& each : lengths) each = each > kRoundedZero * longest ? each : 0;
  return lengths;
}

void UnitRows::add(const ResidentBlock& block) {
  Algebra& algebra = observed_->algebra();
  const Index sides = block.values.cols;
  for_each_row_tile(phi, block, qr_.tile_rows(), [&](const ResidentBlock& part, View rows) {
    Vector weights = measure(rows);
    const Vector values = download(algebra, part.values);
    for (Index i = 0; i < part.rows; ++i) {
      if (weights[i] == 0) continue;
      const Index s = part.series[i % part.site_rows()];
      ++counts_[s];
      squares_[sides + s] += weights[i] * weights[i];
      weights[i] = 1 / weights[i];
      for (Index r = 0; r < sides; ++r)
        squares_[r] += std::pow(weights[i] * values[i * sides + r], 2);
    }
    qr_.add_rows(rows, part.values, upload(algebra, weights));
  });
}

void UnitRows::merge(const Team& team) {
  qr_.merge(team);
  sum(team, squares_);
  sum(team, counts_);
}

void UnitRows::solve() {
  theta_ = qr_.solve();
  take_first(observed_->algebra(), observed_->options.team, theta_);
  const double rows = std::max(std::accumulate(counts_.begin(), counts_.end(), 0.0), 1.0);
  const Vector penalties = column_dots(observed_->algebra(), theta_, theta_);
  misfits = qr_.objectives();
  right_sides.resize(misfits.size());
  for (Index r = 0; r < length(misfits); ++r) {
    misfits[r] = std::max(misfits[r] - band_.ridge * band_.ridge * penalties[r], 0.0) / rows;
    right_sides[r] = squares_[r] / rows;
  }
}

UnitRows::Residuals UnitRows::residuals(const ResidentBlock& block) const {
  Algebra& algebra = observed_->algebra();
  Residuals found;
  for_each_row_tile(phi, block, qr_.tile_rows(), [&](const ResidentBlock& part, View rows) {
    append(found.lengths, measure(rows));
    const Array errors = algebra.copy_of(part.values);
    algebra.gemm(-1, rows, theta_, 1, errors);
    append(found.errors, download(algebra, errors));
  });
  return found;
}

Array UnitRows::coefficients() const {
  Algebra& algebra = observed_->algebra();
  const Array scaled = algebra.copy_of(theta_);
  add_scaled_columns(algebra, scaled.transposed(), by_unknown(1), 0, scaled.transposed());
  return {reshaped(scaled, theta_.cols * observed_->data.coupled), scaled.memory};
}

Array UnitRows::posterior_factor(double noise) const {
  StreamedQr noisy = qr_.copy();
  if (noise > band_.ridge) noisy.add_ridge(std::sqrt(noise * noise - band_.ridge * band_.ridge));
  noisy.scale(1 / std::max(noise, band_.ridge));
  Array factor = noisy.factor();
  add_scaled_columns(observed_->algebra(), factor.transposed(), by_unknown(-1), 0,
                     factor.transposed());
  return factor;
}

Vector UnitRows::row_lengths() const {
  Vector lengths(counts_.size());
  for (Index s = 0; s < length(lengths); ++s)
    lengths[s] =
        counts_[s] == 0 ? 1 : std::sqrt(squares_[observed_->reader.outputs + s] / counts_[s]);
  return lengths;
}

}  // namespace drff::detail
