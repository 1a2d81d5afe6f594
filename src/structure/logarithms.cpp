#include "policy/policy.hpp"
#include "structure/proposers.hpp"
#include "structure/small_process.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// Small processes of one column of values, on the logarithms of some inputs.
class LogTrial {
 public:
  LogTrial(const Evidence& evidence, bool of_output) : evidence_(evidence) {
    const Index all = length(evidence.values);
    const Index n = std::min<Index>(all, 100);
    for (Index k = 0; k < n; ++k) {
      append(points_,
             std::span(&evidence.value_points[k * all / n * evidence.dim()], evidence.dim()));
      const double y =
          evidence.values[k * all / n] + evidence.data().mean[0] / evidence.data().scale;
      values_.push_back(of_output ? std::log(y) : y);
      jacobian_ += of_output ? values_.back() : 0;
    }
  }

  struct Result {
    std::vector<bool> logs;
    Vector parameters{};
    double loss = HUGE_VAL;
  };

  [[nodiscard]] Result run(std::vector<bool> logs, const Vector& start, bool tunes) const {
    Vector points = points_;
    for (Index k = 0; k < length(points); ++k) {
      if (logs[k % evidence_.dim()]) points[k] = std::log(points[k]);
    }
    const SmallProcess process(evidence_.host, points, values_);
    const Vector found = tunes ? process.tune(std::vector(start.empty() ? 0 : 1, start)) : start;
    return {std::move(logs), found, process.loss(found) + jacobian_};
  }

  /// From the better of none and all, each input then changes sides if that gains.
  [[nodiscard]] Result best(const std::vector<bool>& eligible, const Result& plain) const {
    Result found = plain;
    if (eligible != plain.logs) found = run(eligible, plain.parameters, true);
    if (plain.loss < found.loss) found = plain;
    for (Index c = 0; c < length(eligible); ++c) {
      std::vector<bool> logs = found.logs;
      logs[c] = eligible[c] && !logs[c];
      if (logs == found.logs) continue;
      const Result other = run(logs, found.parameters, false);
      if (other.loss < found.loss + (logs[c] ? -1 : 0.1)) found = other;
    }
    return found;
  }

 private:
  const Evidence& evidence_;
  Vector points_;
  Vector values_;
  double jacobian_ = 0;
};

}  // namespace

std::vector<Warp> propose_logarithms(const Evidence& evidence, const Statistics& all,
                                     bool of_output) {
  const Index dim = evidence.dim();
  const Index n = length(evidence.values);
  if (n < policy::kLeastSitesOfAStructure || dim > policy::kMostInputsOfAStructure) return {};
  std::vector<bool> eligible(dim);
  for (Index c = 0; c < dim; ++c) {
    const double least = all.given_box[c];
    eligible[c] = least > 1e-70 && all.given_box[dim + c] > policy::kLeastRatio * least &&
                  all.given_box[dim + c] < 1e70;
  }
  const double level = evidence.data().mean[0] / evidence.data().scale;
  const auto [low, high] = std::ranges::minmax(evidence.values);
  if (of_output ? low + level <= 0 || high + level <= policy::kLeastRatio * (low + level)
                : std::ranges::count(eligible, true) == 0)
    return {};
  const std::vector<bool> none(dim);
  const LogTrial trial(evidence, of_output);
  const LogTrial::Result plain = LogTrial(evidence, false).run(none, {}, true);
  const LogTrial::Result best =
      trial.best(eligible, of_output ? trial.run(none, plain.parameters, true) : plain);
  Vector chosen(best.logs.begin(), best.logs.end());
  chosen.push_back((plain.loss - best.loss) / static_cast<double>(std::min<Index>(n, 100)));
  take_first(evidence.team(), chosen);
  if (!(chosen.back() > (of_output ? policy::kGainOfALogOutput : policy::kGainOfLogarithms)))
    return {};
  std::vector<Warp> warps(2, Warp::identity(dim));
  for (Index c = 0; c < dim; ++c) {
    if (!eligible[c]) continue;
    double mean = 0;
    for (Index i = 0; i < n; ++i)
      mean += std::log(evidence.value_points[i * dim + c]) / static_cast<double>(n);
    warps[1].coordinates[c] = {Coordinate::Kind::kLogarithm, c, std::exp(mean),
                               all.given_box[c] / 4};
    if (chosen[c] > 0) warps[0].coordinates[c] = warps[1].coordinates[c];
  }
  warps[0].log_output = warps[1].log_output = of_output;
  if (std::equal(eligible.begin(), eligible.end(), chosen.begin())) warps.pop_back();
  return warps;
}

}  // namespace drff::detail
