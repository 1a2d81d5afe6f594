// Inputs i and j interact if df/dx_i depends on x_j. Observed slopes show that one column at a
// time, which needs far fewer points than the function does. Otherwise the pilot's Hessian must.
#include <numeric>

#include "base/text.hpp"
#include "policy/policy.hpp"
#include "structure/proposers.hpp"
#include "structure/small_process.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

using Inputs = std::vector<Index>;

/// Each is (d, d), with a row for each slope.
struct Interactions {
  explicit Interactions(Index dim)
      : sizes(dim * dim), gains(dim * dim), lengthscales(dim * dim, 2) {}

  Vector sizes;         ///< of the second derivatives
  Vector gains;         ///< in the log likelihood, that the column's input brings
  Vector lengthscales;  ///< over the input's spread
  /// The sum over the slopes of the logarithm of how much better they are predicted one at a time
  /// than by the pilot.
  double lead = 0;
};

double slope_error(const Evidence& evidence, Index input) {
  for (Index s = 0; s < length(evidence.data().series); ++s) {
    const std::optional<Operator>& op = evidence.data().series[s].op;
    const Vector& errors = evidence.pilot.model.summary.series[s].validation_rmse;
    if (op && op->order() == 1 && op->terms().back().axes[0] == input && !errors.empty())
      return std::ranges::max(evidence.pilot.model.summary.series[s].validation_relative);
  }
  return 1;
}

// An input that acts only in a product with another has no slope in the likelihood until it is
// there. So where a descent explains little, inputs are also added one at a time.
Vector tune_on_slope(const SmallProcess& process, Index own) {
  constexpr double kIdle = 6;
  constexpr int kMostAdded = 4;
  constexpr double kLeastGain = 3;
  const Index dim = process.dim();
  const auto starts_beside = [&](double others) {
    std::vector<Vector> starts;
    for (const double lengthscale : {0.0, -0.8, -1.6, -2.4}) {
      starts.emplace_back(dim, others).push_back(-1.5);
      starts.back()[own] = lengthscale;
    }
    return starts;
  };
  Vector whole = process.tune(starts_beside(std::log(4 * std::sqrt(dim))));
  if (process.fit(whole).error < 0.1) return whole;
  Vector few = process.descend(starts_beside(kIdle));
  for (int added = 0; added < kMostAdded; ++added) {
    std::vector<Vector> starts;
    for (Index k = 0; k < 2 * dim; ++k) {
      if (few[k / 2] < 2) continue;
      starts.push_back(few);
      starts.back()[k / 2] = k % 2 == 0 ? -0.3 : 0.7;
    }
    const Vector more = starts.empty() ? few : process.descend(starts);
    if (process.loss(more) > process.loss(few) - kLeastGain) break;
    few = more;
  }
  const auto penalised = [&](const Vector& x) {
    const auto is_used = [](double lengthscale) { return lengthscale < 3; };
    return process.loss(x) +
           2 * static_cast<double>(std::count_if(x.begin(), x.end() - 1, is_used));
  };
  return penalised(few) < penalised(whole) ? few : whole;
}

Interactions from_slopes(const Evidence& evidence) {
  const Index dim = evidence.dim();
  const Index n = std::min(length(evidence.points) / dim, policy::kSitesOfASmallProcess);
  Interactions found(dim);
  Vector points;
  std::vector<Vector> columns(dim);
  for (Index k = 0; k < n; ++k) {
    const Index first = k * (length(evidence.points) / dim) / n * dim;
    append(points, std::span(&evidence.points[first], dim));
    for (Index c = 0; c < dim; ++c) columns[c].push_back(evidence.gradients[first + c]);
  }
  for (Index i = 0; i < dim && found.lead > -4; ++i) {
    const Vector& column = columns[i];
    const double mean = std::accumulate(column.begin(), column.end(), 0.0) / static_cast<double>(n);
    double size = 0;
    for (const double slope : column) size = std::hypot(size, (slope - mean) / std::sqrt(n));
    if (size <= 1e-9 * std::abs(mean)) continue;
    const SmallProcess process(evidence.host, points, column);
    const Vector tuned = tune_on_slope(process, i);
    const double loss = process.loss(tuned);
    const auto [error, slopes] = process.fit(tuned);
    Index needed = 0;
    for (Index j = 0; j < dim; ++j) {
      Vector without = tuned;
      without[j] = 30;
      if (slopes[j] > error / 2)
        found.gains[i * dim + j] = std::min(process.loss(without) - loss, 1e3);
      found.sizes[i * dim + j] = size * slopes[j];
      found.lengthscales[i * dim + j] = std::exp(tuned[j]);
      needed += slopes[j] > error / 2 ? 1 : 0;
    }
    // As in Akaike's final prediction error, each lengthscale hides a share of the error.
    const double honest =
        error * std::pow(1 + 2 * static_cast<double>(needed) / static_cast<double>(n), 2);
    const double rival =
        std::min(slope_error(evidence, i) * std::hypot(size, mean) / size, policy::kUnexplained);
    found.lead += std::clamp(std::log(rival / honest), -1.0, 1.0);
  }
  return found;
}

Interactions from_pilot(const Evidence& evidence) {
  constexpr Index kProbes = 40;
  constexpr double kStep = 0.02;
  const Index dim = evidence.dim();
  const Index n = std::min(length(evidence.points) / dim, kProbes);
  Vector points;
  for (Index k = 0; k < n * (1 + dim); ++k) {
    append(points,
           std::span(&evidence.points[k % n * (length(evidence.points) / dim / n) * dim], dim));
    if (const Index j = k / n - 1; j >= 0) points[k * dim + j] += kStep * evidence.data().spread[j];
  }
  const Vector slopes = evidence.predicted_gradients(points);
  Interactions found(dim);
  for (Index k = 0; k < n * dim * dim; ++k) {
    double& size = found.sizes[k % dim * dim + k / (n * dim)];
    size = std::hypot(size, (slopes[n * dim + k] - slopes[k % (n * dim)]) / kStep / std::sqrt(n));
  }
  std::ranges::fill(found.gains, policy::kGainOfAnInteraction);
  for (Index k = 0; k < dim * dim; ++k)
    found.lengthscales[k] =
        evidence.pilot.model.summary.lengthscales[k % dim] / evidence.data().spread[k % dim];
  return found;
}

class Graph {
 public:
  /// Of the significant interactions, less the weakest, which have this share of the Hessian.
  Graph(const Interactions& found, Index dim, double weak_share) : dim_(dim), links_(dim * dim) {
    std::vector<std::tuple<double, Index, Index>> edges;
    double total = 0;
    for (Index i = 0; i < dim; ++i) {
      total += std::pow(found.sizes[i * dim + i], 2);
      for (Index j = 0; j < i; ++j) {
        if (found.gains[i * dim + j] + found.gains[j * dim + i] < policy::kGainOfAnInteraction)
          continue;
        edges.emplace_back(
            std::pow(found.sizes[i * dim + j], 2) + std::pow(found.sizes[j * dim + i], 2), i, j);
        total += std::get<0>(edges.back());
      }
    }
    std::ranges::sort(edges);
    double left = weak_share * weak_share * total;
    for (const auto& [square, i, j] : edges)
      links_[i * dim + j] = links_[j * dim + i] = (left -= square) < 0;
  }

  /// The maximal ones, by Bron and Kerbosch's method; none if there are very many.
  [[nodiscard]] std::vector<Inputs> cliques() const {
    struct Branch {
      Inputs inside, open, closed;
    };
    std::vector<Branch> branches{{{}, Inputs(dim_), {}}};
    std::iota(branches[0].open.begin(), branches[0].open.end(), 0);
    std::vector<Inputs> found;
    while (!branches.empty() && length(found) <= 4 * dim_) {
      Branch branch = std::move(branches.back());
      branches.pop_back();
      if (branch.open.empty() && branch.closed.empty())
        std::ranges::sort(found.emplace_back(branch.inside));
      for (const Index i : Inputs(branch.open)) {
        if (links_[branch.open.back() * dim_ + i]) continue;  // the last is the pivot
        branches.push_back(
            {branch.inside, neighbours(i, branch.open), neighbours(i, branch.closed)});
        branches.back().inside.push_back(i);
        if (i != branch.open.back()) std::erase(branch.open, i);
        branch.closed.push_back(i);
      }
    }
    std::ranges::sort(found);
    return branches.empty() ? found : std::vector<Inputs>();
  }

 private:
  [[nodiscard]] Inputs neighbours(Index i, Inputs among) const {
    std::erase_if(among, [&](Index j) { return !links_[i * dim_ + j]; });
    return among;
  }

  Index dim_;
  std::vector<bool> links_;
};

std::string description_of(const std::vector<Inputs>& cliques) {
  constexpr std::array kWords{"one input", "two inputs", "three inputs", "four inputs"};
  const auto [least, most] = std::ranges::minmax(cliques, {}, &Inputs::size);
  return cat(
      "a sum of ", cliques.size(), " terms in ", least.size() < most.size() ? "up to " : "",
      most.size() <= kWords.size() ? kWords.at(most.size() - 1) : cat(most.size(), " inputs"),
      " each");
}

/// A term's weight is that at which it has its share of its inputs' slopes.
std::vector<KernelShape::Summand> terms_over(const std::vector<Inputs>& cliques,
                                             const Interactions& found, const Evidence& evidence) {
  const Index dim = evidence.dim();
  Vector squares(dim);
  for (Index k = 0; k < length(evidence.gradients); ++k)
    squares[k % dim] += std::pow(evidence.gradients[k], 2);
  Vector memberships(dim);
  for (const Inputs& clique : cliques) {
    for (const Index c : clique) ++memberships[c];
  }
  std::vector<KernelShape::Summand> terms;
  double total = 0;
  for (const Inputs& clique : cliques) {
    KernelShape::Summand term{picking(clique, dim), {}, HUGE_VAL};
    for (const Index c : clique) {
      double own = 2;
      for (const Index i : clique) own = std::min(own, found.lengthscales[i * dim + c]);
      term.lengthscales.push_back(own * evidence.data().spread[c]);
      term.weight = std::min(term.weight, own * own * squares[c] / memberships[c]);
    }
    total += terms.emplace_back(std::move(term)).weight;
  }
  for (KernelShape::Summand& term : terms)
    term.weight = total > 0 ? std::max(term.weight / total, 1e-14) : 1;
  return terms;
}

}  // namespace

KernelShape with_whole_term(KernelShape shape, const Statistics& data, double weight) {
  Vector lengthscales = data.spread;
  for (double& lengthscale : lengthscales) lengthscale *= std::sqrt(length(data.spread));
  shape.terms.push_back({{}, std::move(lengthscales), weight});
  shape.description += ", and a term in all the inputs";
  return shape;
}

Shapes propose_sums(const Evidence& evidence) {
  const Index dim = evidence.dim();
  if (dim < 2 || dim > policy::kMostInputsOfAStructure) return {};
  Interactions found = evidence.has_slopes ? from_slopes(evidence) : from_pilot(evidence);
  for (const std::span<double> numbers : {std::span(found.sizes), std::span(found.gains),
                                          std::span(found.lengthscales), std::span(&found.lead, 1)})
    take_first(evidence.team(), numbers);
  if (found.lead < 0) return {};
  const double largest = std::ranges::max(found.sizes);
  const auto size_of = [&](Index i) {
    return std::ranges::max(std::span(&found.sizes[i * dim], dim));
  };
  Index active = 0;
  for (Index i = 0; i < dim; ++i) active += size_of(i) >= policy::kFaintShare * largest ? 1 : 0;
  Shapes shapes;
  std::vector<Inputs> last;
  for (const double weak_share : {0.0, policy::kWeakShare}) {
    std::vector<Inputs> cliques = Graph(found, dim, weak_share).cliques();
    // Values alone would pay for a term at every pair of points, so inputs that are all but linear
    // share one.
    Inputs faint;
    std::erase_if(cliques, [&](const Inputs& clique) {
      const bool is_faint = !evidence.has_slopes && clique.size() == 1 &&
                            size_of(clique[0]) < policy::kFaintShare * largest;
      if (is_faint) faint.push_back(clique[0]);
      return is_faint;
    });
    if (cliques.size() < 2 || cliques == last ||
        3 * length(std::ranges::max(cliques, {}, &Inputs::size)) > 2 * active)
      continue;
    const std::string description = description_of(last = cliques);
    if (!faint.empty()) cliques.push_back(faint);
    shapes.push_back({.terms = terms_over(cliques, found, evidence), .description = description});
  }
  if (shapes.empty()) return shapes;
  shapes.push_back(with_whole_term(shapes.back(), evidence.data(), 0.01));
  return shapes;
}

}  // namespace drff::detail
