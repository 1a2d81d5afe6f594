#include "tuning/exact_tuning.hpp"

#include "policy/policy.hpp"
#include "tuning/exact_likelihood.hpp"
#include "tuning/search.hpp"

namespace drff::detail {
namespace {

/// Each level has twice the sites of the one before.
class ExactObjective final : public Objective {
 public:
  ExactObjective(Context context, const Prior& prior, const Sites& sites, Vector shares)
      : context_(std::move(context)), prior_(prior), sites_(sites), shares_(std::move(shares)) {}

  [[nodiscard]] Index levels() const override { return length(shares_); }

  Level enter(Index number) override {
    problem_.reset();
    part_ = sites_.subset(shares_[number], prior_.slopes.explained);
    // Products of inputs that outnumber a third of the rows would cost more than the kernel.
    TrendBasis trend = prior_.trend;
    if (trend.count > std::max<Index>(part_.rows() / 3, 70))
      trend.count = std::min(trend.count, trend.ends()[2]);
    problem_ = std::make_unique<ExactProblem>(context_, part_, trend, prior_.data.series);
    // Without the fused kernels the gradient is from differences of K, which magnify its rounding.
    const Index scales = prior_.lengthscale_count();
    const bool is_fused =
        scales == 0 || KernelMatrix(context_, prior_.kernels[0], length(prior_.data.spread))
                           .is_fused(problem_->blocks);
    floor_ = least_floor(part_.rows()) * (is_fused ? 1 : 100);
    Level level{number, Vector(prior_.data.series.size()), part_.site_count(), floor_};
    for (const Index s : part_.series) ++level.counts[s];
    return level;
  }

  [[nodiscard]] std::optional<Loss> evaluate(Hyperparameters& trial,
                                             const KernelAt& moved) const override {
    trial.trend_count = problem_->trend.count;
    std::optional<ExactEvaluation> found = ExactEvaluation::at(*problem_, trial, floor_);
    if (!found) return std::nullopt;
    trial = found->chosen;
    trial.variances = found->variances;
    if (!moved) return Loss{found->value};
    return std::move(*found).differentiate(prior_.kernel_count(), moved);
  }

 private:
  Context context_;
  const Prior& prior_;
  const Sites& sites_;
  Vector shares_;
  Sites part_;
  std::unique_ptr<ExactProblem> problem_;
  double floor_ = 0;
};

/// The share of the values' variance that is taken for noise.
double noise_share(const Prior& prior, const Tuned& found) {
  double share = 0;
  for (Index s = 0; s < length(prior.data.series); ++s) {
    for (Index r = 0; r < length(found.variances) && prior.data.order_of(s) == 0; ++r) {
      const double square = prior.data.series[s].mean_squares[r];
      if (square > 0)
        share = std::max(share, prior.noise_ratio(found.x, s) * found.variances[r] / square);
    }
  }
  return share;
}

/// Many periods look like noise at every lengthscale but their own, with no slope towards that.
/// So where noise explains much, each input in turn and then all are scanned down to the spacing of
/// the points.
Proposal ripples(const Prior& prior, const Objective::Level& level, const Tuned& best) {
  constexpr double kStep = 0.9;
  const Index scales = prior.lengthscale_count();
  Proposal proposal{{}, 0.02};
  if (scales == 0 || scales > policy::kFewInputs || noise_share(prior, best) < policy::kRippleNoise)
    return proposal;
  for (Index only = scales == 1 ? 1 : 0; only <= scales; ++only) {
    const double depth = std::log(static_cast<double>(level.sites)) /
                             static_cast<double>(only < scales ? 1 : scales) -
                         (only < scales ? 1.5 : 0.5);
    for (int step = 1; step * kStep < depth; ++step) {
      Vector logs(scales);
      for (Index c = 0; c < scales; ++c)
        logs[c] = c == only || only == scales ? -step * kStep : std::max(best.x[c], 0.0);
      proposal.starts.push_back(prior.start(logs, std::log(0.3)));
    }
  }
  return proposal;
}

}  // namespace

Tuned tune_exact(const Context& context, const Prior& prior, const Sites& sites, double share) {
  const auto rows = static_cast<double>(
      std::ranges::count_if(sites.series, [&](Index s) { return !prior.slopes.explained[s]; }));
  Vector shares(rows > 0 ? 1 : 0, share);
  const double first_rows = (prior.first.empty() ? 1 : 4) * policy::kFirstTuningRows;
  while (rows > 0 && shares[0] * rows > first_rows &&
         shares[0] * static_cast<double>(sites.site_count()) > 24)
    shares.insert(shares.begin(), shares[0] / 2);

  // From values alone, a trend takes up most of the signal that shows which inputs matter, and can
  // leave the kernel where it acts as noise. So the small levels also start from the lengthscales
  // that suit a constant trend.
  const auto without_trend = [&](const Objective::Level& level, const Tuned&) -> Proposal {
    const auto is_value = [&](Index s) { return prior.data.order_of(s) == 0; };
    if (prior.lengthscale_count() <= policy::kFewInputs || prior.trend.degree() == 0 ||
        shares[level.number] * rows > 2 * policy::kFirstTuningRows ||
        !std::ranges::all_of(sites.series, is_value))
      return {};
    Prior bare = prior;
    bare.trend.count = 1;
    bare.kernels = {prior.kernels[0]};
    ExactObjective objective(context, bare, sites, {shares[level.number]});
    return {{search(bare, objective).x}};
  };
  ExactObjective objective(context, prior, sites, shares);
  if (!prior.first.empty()) return search(prior, objective);
  return search(prior, objective, {std::bind_front(ripples, std::cref(prior)), without_trend});
}

}  // namespace drff::detail
