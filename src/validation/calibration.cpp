#include "validation/calibration.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "operators/constant_term.hpp"
#include "policy/policy.hpp"

namespace drff::detail {
namespace {

constexpr double kNormalQuantile = 1.96;
constexpr double kClearlyNarrower = 0.8;

/// The score that a new one stays below with probability 0.95.
double upper_quantile(Vector scores) {
  std::ranges::sort(scores);
  const auto count = static_cast<double>(scores.size());
  return scores[static_cast<Index>(std::min(std::ceil(0.95 * (count + 1)), count)) - 1];
}

/// Sums count as 0, since theirs differs from row to row.
double response_to_constant(const Series& series) {
  return series.op ? constant_of(*series.op) : 0;
}

/// Of one output.
class Calibrator {
 public:
  Calibrator(const LeftOut& left_out, const Statistics& data, Index output, ModelData& model)
      : left_out_(left_out),
        data_(data),
        output_(output),
        model_(model),
        amplitude_(model.summary.amplitude[output]) {
    for (Index i = 0; i < length(left_out.series) && amplitude_ > 0; ++i) {
      if (left_out.variances[i] > 0 && error(i) != 0)
        by_order_[data.order_of(left_out.series[i])].push_back(i);
    }
  }

  /// The factor that the lowest order needs, if it has errors enough; else the largest that any
  /// does.
  [[nodiscard]] double factor() const {
    constexpr double kEnough = 150;
    double widest = 0;
    for (const auto& [order, rows] : by_order_) {
      Vector scores;
      for (const Index i : rows)
        scores.push_back(std::abs(error(i)) / (amplitude_ * std::sqrt(left_out_.variances[i])));
      const double measured = upper_quantile(scores) / kNormalQuantile;
      const auto count = static_cast<double>(scores.size());
      if (count >= kEnough && order >= 0) return std::max(widest, measured);
      widest = std::max(
          widest, measured < 1 ? std::pow(measured, count / (count + policy::kScoresOfTheModel))
                               : measured);
    }
    return widest == 0 ? 1 : widest;
  }

  /// A learned noise level that the errors do not bear out shrinks with the band. If an exact fit's
  /// is far above them, it is only a floor against rounding, and no noise.
  void apply(double factor, const FitSummary* exact) {
    model_.summary.calibration.push_back(factor);
    for (Index s = 0; s < length(data_.series) && factor < kClearlyNarrower; ++s) {
      if (!data_.series[s].noise)
        model_.summary.series[s].noise[output_] *= exact == nullptr && factor < 0.5 ? 0 : factor;
    }
    for (const auto& [order, rows] : by_order_) add_misses(rows, factor, exact);
    record_predictions(factor);
  }

 private:
  struct Means {
    double count = 0;
    double square = 0;
    double explained = 0;
  };

  [[nodiscard]] double error(Index row) const {
    return data_.scale * left_out_.errors[row * length(data_.mean) + output_];
  }

  /// The variance that the calibrated posterior gives the function there.
  [[nodiscard]] double posterior_variance(Index row, double factor) const {
    return std::pow(factor * amplitude_, 2) *
           std::max(left_out_.variances[row] - model_.noise[left_out_.series[row]].variance, 0.0);
  }

  void record_predictions(double factor) {
    constexpr Index kMostInAll = 20'000;
    const Index outputs = length(data_.mean);
    const Index most = std::clamp<Index>(kMostInAll / outputs / length(data_.series), 1, 400);
    std::map<Index, std::vector<Index>> by_series;
    for (const auto& [order, rows] : by_order_) {
      for (const Index i : rows) by_series[left_out_.series[i]].push_back(i);
    }
    for (const auto& [s, rows] : by_series) {
      const FitSummary::Series& series = model_.summary.series[s];
      const double beyond =
          std::hypot(series.noise[output_], series.missed.empty() ? 0 : series.missed[output_]);
      const Index count = std::min(length(rows), most);
      for (Index k = 0; k < count; ++k) {
        const Index i = rows[k * length(rows) / count];
        const double observed = data_.scale * left_out_.values[i * outputs + output_] +
                                response_to_constant(data_.series[s]) * data_.mean[output_];
        model_.summary.left_out.push_back(
            {s, output_, observed, observed - error(i),
             std::hypot(std::sqrt(posterior_variance(i, factor)), beyond)});
      }
    }
  }

  void add_misses(const std::vector<Index>& rows, double factor, const FitSummary* exact) {
    const auto explained = [&](Index i) { return posterior_variance(i, factor); };
    std::map<Index, Means> by_series;
    for (const Index i : rows) {
      Means& means = by_series[left_out_.series[i]];
      means.square += (std::pow(error(i), 2) - means.square) / ++means.count;
      means.explained += (explained(i) - means.explained) / means.count;
    }
    Vector shares;
    shares.reserve(rows.size());
    for (const Index i : rows)
      shares.push_back((std::pow(error(i) / kNormalQuantile, 2) - explained(i)) /
                       by_series[left_out_.series[i]].square);
    const double share = upper_quantile(shares);
    for (const auto& [s, means] : by_series) {
      // A ratio of variances within this may be chance, in these errors or in a tuned noise level.
      const double chance = 1.25 + 5 / std::sqrt(means.count);
      const double needed = share * means.square;
      FitSummary::Series& series = model_.summary.series[s];
      double& noise = series.noise[output_];
      if (exact != nullptr && !data_.series[s].noise) {
        const double seen = s < length(exact->series) ? exact->series[s].noise[output_] : noise;
        if (chance * seen * seen < noise * noise) noise = seen;
        // If the exact fit took far more for noise than is left here, nothing shows that this is
        // any.
        if (seen * seen > 4 * chance * means.square) noise = 0;

        if (needed > means.explained && chance * needed < noise * noise) noise = std::sqrt(needed);
      }
      if (needed <= chance * std::pow(noise * std::max(factor, 1.0), 2)) continue;
      series.missed.resize(data_.mean.size());
      series.missed[output_] = std::sqrt(needed - noise * noise);
    }
  }

  const LeftOut& left_out_;
  const Statistics& data_;
  Index output_;
  ModelData& model_;
  double amplitude_;
  std::map<Index, std::vector<Index>> by_order_;
};

}  // namespace

// As in Akaike's final prediction error, each tuned number hides a share 2 / N of the errors.
void calibrate_exact(const LeftOut& left_out, const Statistics& data, double tuned_share,
                     ModelData& model) {
  FitSummary& summary = model.summary;
  summary.calibration.clear();
  summary.left_out.clear();
  for (Index s = 0; s < length(summary.series); ++s) {
    summary.series[s].missed.clear();
    for (Index r = 0; r < model.columns(); ++r)
      summary.series[s].noise[r] = summary.amplitude[r] * std::sqrt(model.noise[s].variance);
  }

  for (Index r = 0; r < model.columns(); ++r) {
    Calibrator calibrator(left_out, data, r, model);
    calibrator.apply(calibrator.factor() * (1 + 2 * std::min(tuned_share, 1.0)), nullptr);
  }
}

// What features miss is everywhere, so it is added to their band, which a factor only narrows.
void calibrate_features(const LeftOut& left_out, const Statistics& data, const FitSummary& exact,
                        ModelData& model) {
  for (Index r = 0; r < model.columns(); ++r) {
    Calibrator calibrator(left_out, data, r, model);
    const double factor = calibrator.factor();
    calibrator.apply(factor < kClearlyNarrower ? factor : 1, &exact);
  }
}

}  // namespace drff::detail
