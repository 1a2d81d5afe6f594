#include "methods/band_search.hpp"

#include <numeric>

#include "methods/cost.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// It stands in for pivoting.
constexpr double kLeastRidge = 1e-15;
/// A start, and the ends of a scan: the phase of the fastest wave over an input's range.
constexpr double kFirstPhase = 12;
constexpr double kLeastPhase = 0.3;

class BandSearch {
 public:
  BandSearch(Problem& problem, const Continuation& start)
      : problem_(problem),
        observed_(problem.observed),
        data_(observed_.data),
        split_(problem.split()),
        start_(start),
        dim_(observed_.reader.dim),
        points_(some_points(observed_)) {
    for (Index c = 0; c < dim_; ++c) {
      const double range = data_.box[dim_ + c] - data_.box[c];
      ranges_.push_back(range > 0 ? range : data_.spread[c]);
    }
  }

  BandTrial run() {
    const Index given = observed_.options.frequencies;
    BandLimit band = start_.band;
    if (band.frequencies == 0) {
      band = {std::min(given > 0 ? given : policy::kFirstBandSize, policy::kFirstBandSize),
              {},
              kLeastRidge,
              Vector(data_.coupled, 1)};
      for (const double range : ranges_) band.radii.push_back(kFirstPhase / range);
    }
    BandTrial winner;
    for (int stalls = 0;;) {
      sample_ = split_.shuffled(sample_share(band.frequencies),
                                static_cast<double>(columns(band.frequencies)) / 2);
      best_ = attempt(band);
      if (start_.keeps_band) return best_;
      tune(winner.score);
      // In many inputs, the score stays level until a whole degree of polynomials is in reach.
      const bool may_stall =
          best_.score < policy::kSoundScore ||
          (best_.score < policy::kUnresolvedScore && seconds_ > policy::kSecondsOfAPlateau);
      stalls = may_stall && best_.score > winner.score / policy::kGainOfADoubling ? stalls + 1 : 0;
      if (given > 0 || best_.score < winner.score || winner.band.frequencies == 0) winner = best_;
      band = best_.band;
      band.frequencies = given > 0 ? std::min(2 * band.frequencies, given) : 2 * band.frequencies;
      if (given > 0 ? best_.band.frequencies == given
                    : is_done() || stalls == (best_.score < policy::kSoundScore ? 1 : 2) ||
                          !can_afford(band.frequencies))
        return winner;
    }
  }

 private:
  [[nodiscard]] Index columns(Index frequencies) const { return 2 * frequencies * data_.coupled; }

  [[nodiscard]] double sample_share(Index frequencies) const {
    return static_cast<double>(
               std::max(3 * columns(frequencies), observed_.options.tuning_points)) /
           static_cast<double>(data_.observations);
  }

  [[nodiscard]] double seconds_of(Index frequencies, double share) const {
    return 2 * std::min(share, 1.0) * static_cast<double>(data_.observations) *
           std::pow(static_cast<double>(columns(frequencies)), 2) / kFlopsPerSecond;
  }

  /// With many more unknowns than rows, more frequencies change nothing.
  [[nodiscard]] bool can_afford(Index frequencies) const {
    constexpr double kTrialsOfASize = 8;
    return 2 * columns(frequencies) <= 3 * data_.observations + 8 * policy::kFirstBandSize &&
           2 * feature_bytes(frequencies * data_.coupled) <= problem_.most_bytes &&
           seconds_ + kTrialsOfASize * seconds_of(frequencies, sample_share(frequencies)) +
                   seconds_of(frequencies, 1) <=
               observed_.options.budget_seconds;
  }

  [[nodiscard]] bool is_done() const {
    return best_.score <= std::max(start_.wanted_score, policy::kRoundingScore);
  }

  /// `before` is the score of the last size.
  void tune(double before) {
    if (best_.band.ridge > kLeastRidge ||
        (before > policy::kSoundScore && best_.score > 3 * before))
      choose_ridge(before);
    const bool is_lost = before > policy::kUnresolvedScore;
    if (is_lost && start_.band.frequencies < best_.band.frequencies) scan(best_.band);
    if (!is_lost && best_.score > before / policy::kStalledGain) widen();
    follow_solution(is_lost);
    descend(Vector(dim_, 1));
    // In two inputs, narrowing one is widening the other.
    for (Index c = 0; c < (dim_ == 2 ? 1 : dim_) && dim_ > 1 && dim_ <= policy::kInputsOfAShape;
         ++c) {
      Vector direction(dim_, -1.0 / static_cast<double>(dim_));
      direction[c] += 1;
      descend(direction);
    }
    if (best_.score > policy::kSoundScore) choose_ridge(before);
  }

  /// Where the rows leave a choice, a ridge of up to the residuals' size steadies the solution.
  void choose_ridge(double before) {
    BandLimit band = best_.band;
    const double score = std::min({best_.score, before, 1.0});
    const double tried = band.ridge;
    for (const double ridge : {kLeastRidge, score * 1e-3, score / 30, score}) {
      band.ridge = ridge;
      if (ridge > 3 * tried || ridge < tried / 3) offer(band);
    }
  }

  /// Too narrow a band needs huge coefficients. Their rounding is then the score, which neither
  /// more frequencies nor a small step will lessen.
  void widen() {
    BandLimit band = best_.band;
    do {
      for (double& radius : band.radii) radius *= 2.5;
    } while (offer(band));
  }

  /// Over all the radii at which this many frequencies could resolve anything. A scan rises above
  /// the plateau that a descent would not leave.
  void scan(BandLimit band) {
    double phase = 1;
    for (Index c = 0; c < dim_; ++c)
      phase *= std::pow(band.radii[c] * ranges_[c], 1.0 / static_cast<double>(dim_));
    const double most =
        4 * std::pow(static_cast<double>(2 * band.frequencies), 1.0 / static_cast<double>(dim_));
    const double factor = dim_ == 1 ? 1.6 : 2;
    double wanted = most;
    while (wanted > kLeastPhase) {
      for (double& radius : band.radii) radius *= wanted / phase;
      phase = wanted;
      offer(band);
      wanted /= wanted > most / 8 ? factor : 4;
    }
  }

  /// Tries amplitudes in the proportions of the outputs, and radii in those of their derivatives.
  void follow_solution(bool is_lost) {
    constexpr double kLeastShare = 1e-2;
    const auto is_far = [](const Vector& a, const Vector& b, double factor) {
      return !std::ranges::equal(
          a, b, [&](double x, double y) { return x < factor * y && y < factor * x; });
    };
    BandLimit band = best_.band;
    const double largest = std::ranges::max(best_.variations);
    if (!(largest > 0)) return;
    for (Index g = 0; g < data_.coupled && data_.coupled > 1; ++g)
      band.amplitudes[g] = std::max(best_.variations[g] / largest, 1e-12);
    if (is_far(band.amplitudes, best_.band.amplitudes, 10)) offer(band);

    band = best_.band;
    Vector phases(dim_);
    for (Index c = 0; c < dim_; ++c) phases[c] = best_.steepness[c] * ranges_[c];
    const double steepest = std::ranges::max(phases);
    double level = 1;
    for (Index c = 0; c < dim_; ++c) {
      const double shape = std::max(phases[c], kLeastShare * steepest) / ranges_[c];
      level *=
          std::pow(std::exchange(band.radii[c], shape) / shape, 1.0 / static_cast<double>(dim_));
    }
    for (double& radius : band.radii) radius *= level;
    if (!(steepest > 0) || !is_far(band.radii, best_.band.radii, 1.15)) return;
    if (is_lost && best_.score > policy::kUnresolvedScore &&
        is_far(band.radii, best_.band.radii, 1.5))
      scan(band);
    offer(band);
  }

  /// Along a direction in the logarithms of the radii, or against it.
  void descend(const Vector& direction) {
    constexpr double kFirstStep = 0.2;
    constexpr int kMostSteps = 8;

    for (const double sign : {1.0, -1.0}) {
      int steps = 0;
      for (; steps < kMostSteps; ++steps) {
        BandLimit band = best_.band;
        const double step = sign * kFirstStep * (direction[0] < 1 ? 1.5 : 1) * (steps < 2 ? 1 : 2);
        for (Index c = 0; c < dim_; ++c) band.radii[c] *= std::exp(step * direction[c]);
        if (!offer(band)) break;
      }
      if (steps > 0) return;
    }
  }

  /// Whether it is the new best.
  bool offer(const BandLimit& band) {
    if (is_done()) return false;
    BandTrial trial = attempt(band);
    if (!(trial.score < policy::kGainOfABand * best_.score)) return false;
    best_ = std::move(trial);
    return true;
  }

  BandTrial attempt(const BandLimit& band) {
    const FitOptions& options = observed_.options;
    if (options.progress) {
      options.progress({"tuning", ++attempts_, 0,
                        best_.score < HUGE_VAL ? std::optional(best_.score) : std::nullopt});
    }
    seconds_ += seconds_of(band.frequencies, sample_share(band.frequencies));
    UnitRows rows(observed_, band);
    for (const ResidentBlock& block : sample_) rows.add(block);
    rows.solve();
    BandTrial trial{band};
    describe_solution(rows, trial);
    validate(rows, trial);
    take_first(options.team, {&trial.score, 1});
    take_first(options.team, trial.output_sizes);
    take_first(options.team, trial.variations);
    take_first(options.team, trial.steepness);
    return trial;
  }

  // The training rows count too, since a condition at one point is never held out.
  void validate(const UnitRows& rows, BandTrial& trial) const {
    const Index sides = observed_.reader.outputs;
    const Index width = 1 + 2 * sides;
    Vector sums(data_.series.size() * width);  // the rows, and two sums of squares for each column
    for (const ResidentBlock& block : split_.validation) {
      const auto [errors, lengths] = rows.residuals(block);
      for (Index k = 0; k < length(errors); ++k) {
        const Index i = k / sides;
        if (lengths[i] == 0) continue;
        double* own = &sums[block.series[i % block.site_rows()] * width];
        own[0] += k % sides == 0 ? 1 : 0;
        own[1 + k % sides] += errors[k] * errors[k];
        own[1 + sides + k % sides] += std::pow(errors[k] / lengths[i], 2);
      }
    }
    sum(observed_.options.team, sums);
    const auto relative = [&](double square, Index r) {
      return trial.scales[r] > 0 ? square / std::pow(trial.scales[r], 2) : 0;
    };
    double held = 0;
    double total = 0;
    for (Index s = 0; s < length(data_.series); ++s) {
      const double* own = &sums[s * width];
      held += own[0];
      trial.errors.emplace_back();
      trial.relatives.emplace_back();
      for (Index r = 0; r < sides && own[0] > 0; ++r) {
        total += relative(own[1 + sides + r], r);
        trial.errors[s].push_back(std::sqrt(own[1 + r] / own[0]));
        trial.relatives[s].push_back(std::sqrt(relative(own[1 + sides + r], r) / own[0]));
      }
    }
    total /= std::max(held, 1.0);
    for (Index r = 0; r < sides; ++r) total += relative(rows.misfits[r], r);
    trial.score = std::isnan(total) ? HUGE_VAL : std::sqrt(total / static_cast<double>(sides));
  }

  void describe_solution(const UnitRows& rows, BandTrial& trial) const {
    Algebra& algebra = observed_.algebra();
    const Array theta = rows.coefficients();
    const Array found = algebra.allocate(points_.rows, slopes_.size() * theta.cols);
    const SerialScope beside_blas;
    rows.phi.apply(points_, slopes_, theta, reshaped(found, theta.cols));
    const Vector squares = column_dots(algebra, found, found);
    trial.steepness.resize(dim_);
    for (Index r = 0; r < theta.cols; ++r) {
      trial.output_sizes.push_back(std::sqrt(squares[r] / static_cast<double>(points_.rows)));
      double change = 0;
      for (Index c = 0; c < dim_ && squares[r] > 0; ++c) {
        const double slopes = squares[(1 + c) * theta.cols + r];
        trial.steepness[c] += slopes / squares[r];
        change += slopes * ranges_[c] * ranges_[c];
      }
      trial.variations.push_back(
          std::sqrt(std::min(change, squares[r]) / static_cast<double>(points_.rows)));
    }
    trial.steepness = roots_of(trial.steepness);
    trial.scales = roots_of(rows.right_sides);
    for (Index r = 0; r < length(trial.scales); ++r) {
      const double size =
          data_.coupled > 1 ? std::ranges::max(trial.output_sizes) : trial.output_sizes[r];
      if (size > 0) trial.scales[r] = std::min(trial.scales[r], size);
    }
  }

  const Problem& problem_;
  const Observed& observed_;
  const Statistics& data_;
  const Dataset& split_;
  const Continuation& start_;
  Index dim_;
  Array points_;
  OperatorSet slopes_ = up_to_order(dim_, 1);
  Vector ranges_;
  ResidentBlocks sample_;
  BandTrial best_;  ///< of this size
  double seconds_ = 0;
  Index attempts_ = 0;
};

}  // namespace

BandTrial search_band(Problem& problem, const Continuation& start) {
  const Stage stage(problem.observed.context(), "tuning");
  BandTrial found = BandSearch(problem, start).run();
  if (start.band.frequencies == 0 || start.keeps_band || start.wanted_score > 0 ||
      found.score <= policy::kSoundScore)
    return found;
  // The band of earlier, smoother problems may lie in another valley. But a wider band has
  // longer rows, which flatter its score.
  BandTrial anew = BandSearch(problem, {}).run();
  return anew.score < found.score / policy::kStalledGain ? anew : found;
}

Array some_points(const Observed& observed) {
  constexpr double kSites = 256;
  Vector points;
  for (const Design& design : observed.reader.designs) {
    const double share = std::max(kSites / static_cast<double>(observed.data.sites),
                                  policy::kLeastSampledSites / static_cast<double>(design.sites));
    append(points, observed.gather(design, {0, share}).points);
  }
  if (points.empty()) points.resize(observed.reader.dim);
  return upload(observed.algebra(), points, observed.reader.dim);
}

}  // namespace drff::detail
