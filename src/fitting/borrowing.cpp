#include "fitting/borrowing.hpp"

#include <numeric>

#include "base/text.hpp"
#include "methods/exact_process.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

using Known = std::shared_ptr<const KnownRows>;

Observed minus(const Observed& observed, const Known& known, double factor) {
  ObservationReader reader = observed.reader;
  reader.revision.known = known;
  reader.revision.known_factor = factor;
  return observed.with(std::move(reader));
}

/// The lender's rows, in the order and the units of the observations' own.
Vector lender_rows(const Observed& observed, const Sites& sites, const Known& known) {
  Observed other = minus(observed, known, observed.reader.revision.known_factor + 1);
  other.data.scale = observed.data.scale;
  Vector rows = other.gather().values;
  for (Index i = 0; i < length(rows); ++i) rows[i] = sites.values[i] - rows[i];
  return rows;
}

/// An exact fit of what a factor leaves.
struct LinkTrial {
  LinkTrial(const Observed& difference, const std::optional<Kernel>& kernel, const Known& known)
      : factor(difference.reader.revision.known_factor) {
    Algebra& algebra = difference.algebra();
    const Sites sites = difference.gather();
    const auto judge = [&](const ExactProblem&, const ExactEvaluation& fitted, const Vector& alpha,
                           const LeftOut&) {
      loss = fitted.value + static_cast<double>(sites.rows()) * std::log(difference.data.scale);
      if (!known) return;
      const Vector rows = lender_rows(difference, sites, known);
      const Array whitened = upload(algebra, rows);
      algebra.solve_triangular(fitted.factor, false, whitened);
      const double square = fitted.trend.solve(whitened).objectives[0];
      step = square > 0 ? std::inner_product(rows.begin(), rows.end(), alpha.begin(), 0.0) / square
                        : 0;
    };
    const FitSummary summary =
        ExactProcess(difference, kernel, sites, HUGE_VAL).solve(sites, 0, judge).summary;
    const Vector& errors = summary.series[sites.series[0]].validation_rmse;
    error = errors.empty() ? HUGE_VAL : errors[0];
    for (double* number : {&loss, &error, &step}) take_first(difference.options.team, {number, 1});
  }

  double factor;
  double loss = HUGE_VAL;
  double error = HUGE_VAL;  ///< left out, of the first series
  double step = 0;          ///< to the factor of generalised least squares, under this prior
};

/// By least squares beside a trend, in the first series: the factor, and the share of the variance
/// that it leaves.
std::pair<double, double> regress_on(const Observed& observed, const Known& known, Trend trend) {
  const Sites sites = observed.gather();
  Backend& backend = *observed.reader.context.backend();
  const TrendBasis basis = TrendBasis::of(trend, observed.data.spread);
  const Matrix<double> monomials = backend.fetch(basis.observed_at(sites.load(backend)));
  const Vector lent = lender_rows(observed, sites, known);
  std::vector<Vector> columns(basis.count + 2);
  for (Index i = 0; i < sites.rows(); ++i) {
    if (sites.series[i] != sites.series[0]) continue;
    for (Index k = 0; k < basis.count; ++k) columns[k].push_back(monomials(i, k));
    columns[basis.count].push_back(lent[i]);
    columns.back().push_back(sites.values[i]);
  }
  const auto dot = [](const Vector& a, const Vector& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };
  for (Index k = 0; k < basis.count; ++k) {  // modified Gram-Schmidt
    const double square = dot(columns[k], columns[k]);
    for (Index j = k + 1; j < length(columns) && square > 1e-20; ++j) {
      const double share = dot(columns[k], columns[j]) / square;
      for (Index i = 0; i < length(columns[j]); ++i) columns[j][i] -= share * columns[k][i];
    }
  }
  const Vector& rows = columns[basis.count];
  const Vector& values = columns.back();
  std::array sums{dot(rows, rows), dot(rows, values), dot(values, values)};
  take_first(observed.options.team, sums);
  if (!(sums[0] > 0) || !(sums[2] > 0) || length(rows) < length(columns)) return {0, 1};
  return {sums[1] / sums[0], 1 - sums[1] / sums[0] * sums[1] / sums[2]};
}

bool can_borrow(const Observed& observed) {
  const auto& [reader, options, data] = observed;
  return reader.warp.empty() && std::ranges::none_of(reader.designs, &Design::is_sum) &&
         data.observed_sites() >= 4 &&
         static_cast<double>(data.observed_sites()) <= policy::kMostWholeSites;
}

}  // namespace

std::optional<Borrowed> borrow(const Observed& observed, const std::optional<Kernel>& kernel,
                               const std::vector<Lender>& lenders, const PartsByOutput& fitted) {
  constexpr Index kMostLenders = 8;
  constexpr int kSteps = 4;
  std::vector<Lender> richer;
  for (const Lender& lender : lenders) {
    if (length(richer) < kMostLenders &&
        static_cast<double>(lender.observations) >
            policy::kSurplusOfALender * static_cast<double>(observed.data.observations))
      richer.push_back(lender);
  }
  if (richer.empty() || !can_borrow(observed)) return std::nullopt;
  Observed sample = observed.sample(policy::kFirstTuningRows);
  sample.options.posterior = false;
  const Lender* lender = nullptr;
  Known known;
  std::pair<double, double> line{0, policy::kUnborrowedShare};
  for (const Lender& one : richer) {
    const Known rows = fitted.rows_at(one.output, observed.reader);
    if (const auto own = regress_on(sample, rows, Trend::kConstant); own.second < line.second)
      std::tie(lender, known, line) = std::tuple(&one, rows, own);
  }
  if (lender == nullptr) return std::nullopt;
  LinkTrial last(minus(sample, known, line.first), kernel, known);
  // What a wrong factor leaves of the lender looks rough, and a rough prior then keeps that factor.
  // So there is a second start, which takes the difference for linear.
  if (const double factor = regress_on(sample, known, Trend::kLinear).first; factor != 0) {
    const LinkTrial other(minus(sample, known, factor), kernel, known);
    if (other.loss < last.loss) last = other;
  }
  LinkTrial best = last;
  for (int step = 0; step < kSteps && std::abs(last.step) > 1e-12 * std::abs(last.factor); ++step) {
    last = {minus(sample, known, last.factor + last.step), kernel, known};
    if (last.loss < best.loss) best = last;
  }
  const LinkTrial alone(sample, kernel, nullptr);
  if (!(best.error < policy::kGainOfALink * alone.error) ||
      !(best.loss < alone.loss - policy::kEvidenceOfALink - std::log(length(richer))))
    return std::nullopt;
  // Where a difference stands out, the lender's error is as likely a cause as a wrong row.
  Observed difference = minus(observed, known, best.factor);
  difference.options.keep_outliers = true;
  return Borrowed{{lender->output, best.factor},
                  std::move(difference),
                  cat(rounded(best.factor, 3), " times ", lender->name)};
}

void attach(const Borrowed& borrowed, const Statistics& whole, ModelData& part) {
  part.link = borrowed.link;
  FitSummary& summary = part.summary;
  summary.structure +=
      cat(summary.structure.empty() ? "" : ", as ", "a difference from ", borrowed.description);
  for (Index s = 0; s < length(whole.series); ++s) {
    const double size = whole.scale * std::sqrt(whole.series[s].mean_squares[0]);
    FitSummary::Series& series = summary.series[s];
    if (!series.validation_rmse.empty() && size > 0)
      series.validation_relative = {series.validation_rmse[0] / size};
  }
  // A difference is the better, the less there is to it.
  const std::vector<Finding> findings = std::exchange(summary.findings, {});
  summary.warnings.clear();
  for (const Finding& finding : findings) {
    constexpr std::array kOfSignals{"no_signal",         "constant_output", "long_lengthscales",
                                    "short_lengthscale", "skewed_input",    "log_output"};
    if (std::ranges::count(kOfSignals, finding.code) == 0) warn(summary, finding);
  }
}

}  // namespace drff::detail
