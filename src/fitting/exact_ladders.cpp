#include "fitting/exact_ladders.hpp"

#include <algorithm>
#include <cmath>

#include "models/exact_posterior.hpp"
#include "validation/held_out.hpp"

namespace drff::detail {
namespace {

/// Held-out errors hardly show what more rows gain where noise is most of them.
constexpr double kSubsetHandicap = 1.01;

/// Beyond this, iterations no longer change the errors of a table on which they converge.
constexpr double kSufficientResidual = 1e-4;

}  // namespace

ExactLadders::ExactLadders(const Basis& basis, const ObservationReader& reader, const Dataset& data,
                           const FitOptions& options, double most_bytes)
    : basis_(basis),
      reader_(reader),
      data_(data),
      options_(options),
      most_bytes_(most_bytes),
      rows_(static_cast<double>(data.observations)),
      sample_(training_sites(0, std::max(3 * static_cast<double>(options.tuning_points) / rows_,
                                         64 / static_cast<double>(data.observed_sites())))),
      fitter_(basis.context, basis.kernel, data, sample_, options, most_bytes),
      cost_(fitter_.family(), sample_) {}

// What is missing may have fallen just where a small sample is, which then grows.
Sites ExactLadders::training_sites(double begin, double end) const {
  while (true) {
    Sites sites = gather_sites(basis_.context.backend()->algebra(), reader_, data_, options_.team,
                               sample_ranges(reader_, data_.validation_ends, begin, end));
    if (sites.rows() > 0 || begin > 0) return sites;
    if (end >= 1)
      throw InvalidArgument("every observation is held out; use a smaller share for validation");
    end *= 2;
  }
}

Sites ExactLadders::held_out_sites() const {
  std::vector<RankRange> ranges;
  ranges.reserve(data_.validation_ends.size());
  for (const double end : data_.validation_ends) ranges.push_back({0, end, end});
  return gather_sites(basis_.context.backend()->algebra(), reader_, data_, options_.team, ranges);
}

double ExactLadders::growth(double share) const {
  return share * rows_ / static_cast<double>(sample_.rows());
}

std::string ExactLadders::points_of(double share) const {
  return share < 1 ? cat(rounded(100 * share, 2), "% of the points") : "all the points";
}

// The last sites are left out in turn. Of the whole table those are the held-out ones, and of a
// subset they are some of its own, which tell noise from rounding and calibrate combinations.
ModelData ExactLadders::solve(double share) {
  constexpr double kCalibratingRows = 1024;
  const double first =
      share < 1
          ? share - std::min(share / 2, std::max(kCalibratingRows / rows_,
                                                 32 / static_cast<double>(data_.observed_sites())))
          : 1;
  Sites sites = training_sites(0, first);
  const Index kept = sites.rows();
  sites.append(share < 1 ? training_sites(first, share) : held_out_sites());
  ModelData model = fitter_.solve(std::move(sites), kept);
  if (share < 1) {
    validate(basis_.context.backend()->algebra(), data_.validation,
             residuals_of(basis_.context, model, data_), data_, options_.team, model.summary);
  }
  model.summary.validation_points = data_.validation_sites;
  last_summary_ = model.summary;
  return model;
}

Ladder ExactLadders::direct() {
  constexpr double kFirstRows = 2500;
  const auto columns =
      static_cast<double>(exact_trend(!basis_.kernel, data_, options_).count + reader_.outputs);
  const auto seconds = [&](double share) {
    return cost_.gram_seconds(growth(share)) + 1.15 * cholesky_seconds(share * rows_);
  };
  const double least = std::min(16 / static_cast<double>(data_.observed_sites()), 0.5);
  double top = 1;
  while (top > least && ExactCost::bytes(top * rows_, columns, options_.posterior) > most_bytes_)
    top *= 0.9;
  Ladder ladder{.optimism = 1.25};
  // A rung beyond the budget lets the race say that a larger one would help.
  double affordable = top;
  while (affordable > least && seconds(affordable) > kExactShareOfBudget * options_.budget_seconds)
    affordable *= 0.98;
  Vector shares{affordable};
  while (shares.back() > 2 * least && (shares.size() < 2 || shares.back() * rows_ > 2 * kFirstRows))
    shares.push_back(shares.back() / 2);
  std::ranges::reverse(shares);
  if (affordable < top) shares.push_back(std::min(2 * affordable, top));
  for (const double share : shares) {
    ladder.rungs.push_back({"the exact process on " + points_of(share),
                            share > affordable ? options_.budget_seconds : seconds(share),
                            [this, share] { return solve(share); },
                            share < 1 ? kSubsetHandicap : 1});
  }
  ladder.finish = [this](ModelData& model) {
    if (!model.exact || model.exact->sites.rows() == data_.observations || options_.amplitude ||
        !options_.posterior)
      return;
    calibrate_on_held_out(basis_.context, ExactPosterior(basis_.context, model, *model.exact),
                          data_, model);
  };

  return ladder;
}

IterativeFit& ExactLadders::start_iterative(double share) {
  iterative_ = std::make_unique<IterativeFit>(basis_.context, fitter_, data_,
                                              training_sites(0, share), options_, most_bytes_);
  return *iterative_;
}

Ladder ExactLadders::iterative() {
  constexpr double kUsualIterations = 96;
  constexpr double kBytesPerRow = 4096;
  constexpr double kSetUpSecondsPerRow = 1e-4;
  const double each =
      cost_.product_seconds(growth(1)) * static_cast<double>(1 + reader_.outputs) / 2;
  const double share =
      std::min({1.0, std::sqrt(options_.budget_seconds / 2 / (kUsualIterations * each)),
                options_.budget_seconds / 8 / (kSetUpSecondsPerRow * rows_),
                most_bytes_ / (kBytesPerRow * rows_)});
  // Unless it takes many more rows than Cholesky can, it would only approach that.
  if (cholesky_seconds(share * rows_ / 1.25) < kExactShareOfBudget * options_.budget_seconds &&
      ExactCost::bytes(share * rows_ / 1.25, 1, options_.posterior) < most_bytes_)
    return {};
  Ladder ladder;
  Index done = 0;
  for (const Index iterations : {8, 16, 32, 64, 128, 256, 512}) {
    const double seconds = static_cast<double>(iterations - std::exchange(done, iterations)) *
                           (each * share * share + 1e-6 * share * rows_);
    ladder.rungs.push_back(
        {"conjugate gradients on the exact kernel and " + points_of(share),
         seconds + (iterations == 8 ? 15 + kSetUpSecondsPerRow * share * rows_ : 0),
         [this, iterations] { return iterative_->advance(iterations, kSufficientResidual); },
         share < 1 ? kSubsetHandicap : 1});
  }
  // All the sites together seldom do much better than the nearest ones.
  ladder.is_worth_trying = [this, share](double rival) {
    IterativeFit& fit = start_iterative(share);
    if (fit.local_score() > 3 * rival) return false;
    fit.tune_locally(basis_.kernel);
    return fit.local_score() < 1.5 * rival && fit.trial_residual(16) < rival / 3;
  };
  ladder.finish = [this, share](ModelData& model) {
    iterative_->finish(model, share < 1 ? Sites() : held_out_sites(),
                       std::max<Index>(model.summary.iterations / 4, 8), kSufficientResidual);
  };
  return ladder;
}

ModelData ExactLadders::converged() {
  IterativeFit& fit = start_iterative(1);
  fit.tune_locally(basis_.kernel);
  const Sites held_out = held_out_sites();
  ModelData model = fit.advance(
      options_.max_iterations,
      held_out.rows() > 0 ? std::max(options_.tolerance, kSufficientResidual) : options_.tolerance);
  fit.finish(model, held_out, options_.max_iterations, options_.tolerance);
  return model;
}

}  // namespace drff::detail
