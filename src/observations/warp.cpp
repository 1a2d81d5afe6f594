#include "observations/warp.hpp"

#include <algorithm>
#include <map>

#include "base/require.hpp"
#include "kernels/kernel_spec.hpp"

namespace drff::detail {
namespace {

using Kind = Coordinate::Kind;
using PartialAxes = std::vector<int>;

/// Derivatives of the coordinates, each with its order, and partial derivatives of f. Both are
/// sorted. Of an exponential, that is a factor too.
using Monomial = std::pair<std::vector<std::pair<Index, Index>>, std::vector<PartialAxes>>;
using MonomialSum = std::map<Monomial, double>;

MonomialSum differentiated(const MonomialSum& sum, int input, const Warp& warp,
                           bool is_exponential) {
  std::vector<int> own{input};
  for (Index j = warp.inputs; j < warp.dim(); ++j) {
    if (warp.coordinates[j].input == input) own.push_back(static_cast<int>(j));
  }
  MonomialSum result;
  for (const auto& entry : sum) {
    const Monomial& before = entry.first;
    const auto add = [&](Monomial changed) {
      std::ranges::sort(changed.first);
      for (PartialAxes& axes : changed.second) std::ranges::sort(axes);
      std::ranges::sort(changed.second);
      result[changed] += entry.second;
    };
    for (Index k = 0; k < length(before.first); ++k) {
      Monomial raised = before;
      ++raised.first[k].second;
      if (warp.coordinates[raised.first[k].first].input == input) add(std::move(raised));
    }
    for (const int j : own) {
      for (Index k = 0; k < length(before.second) + (is_exponential ? 1 : 0); ++k) {
        Monomial raised = before;
        if (warp.coordinates[j].kind != Kind::kSame) raised.first.emplace_back(j, 1);
        (k < length(before.second) ? raised.second[k] : raised.second.emplace_back()).push_back(j);
        add(std::move(raised));
      }
    }
  }
  return result;
}

}  // namespace

Warp Warp::identity(Index dim) {
  Warp warp{dim};
  for (Index c = 0; c < dim; ++c) warp.coordinates.push_back({Kind::kSame, c});
  return warp;
}

Warp Warp::stated(const FitOptions& options, Index dim) {
  const std::vector<double>& periods = options.periods.values;
  if (periods.size() > 1 && length(periods) != dim) {
    throw InvalidArgument(cat("there are ", periods.size(), " periods for ", counted(dim, "input"),
                              "; give one, or one per input"));
  }
  Warp warp = identity(dim);
  warp.log_output = options.log_output;
  for (Index c = 0; c < dim && !periods.empty(); ++c) {
    const double period = periods[c % length(periods)];
    if (period == HUGE_VAL) continue;
    require_positive("a period", period);
    warp.coordinates[c] = {Kind::kCosine, c, period};
    warp.coordinates.push_back({Kind::kSine, c, period});
  }
  return warp.log_output || warp.dim() > dim ? warp : Warp();
}

std::vector<Index> Warp::inputs_of(Kind kind) const {
  std::vector<Index> found;
  for (const Coordinate& one : coordinates) {
    if (one.kind == kind) found.push_back(one.input);
  }
  return found;
}

Warp Warp::then(const Warp& next) const {
  if (empty()) return next;
  Warp both = *this;
  both.log_output = log_output || next.log_output;
  for (const Index c : next.inputs_of(Kind::kLogarithm)) both.coordinates[c] = next.coordinates[c];
  return both;
}

std::vector<std::string> Warp::names(std::vector<std::string> of_inputs) const {
  for (Index j = inputs; j < dim() && !of_inputs.empty(); ++j)
    of_inputs.push_back(of_inputs[coordinates[j].input]);
  return of_inputs;
}

Kernel Warp::on_coordinates(const Kernel& kernel) const {
  KernelSpec spec = kernel.spec();
  const auto extend = [&](auto& each) {
    for (Index j = inputs; j < dim() && length(each) == j && inputs > 1; ++j)
      each.push_back(std::vector(each)[coordinates[j].input]);
  };
  for (KernelTerm& term : spec.terms) {
    for (Factor& factor : term.factors) {
      if (!factor.matrix.empty()) continue;
      for (Atom& atom : factor.atoms) {
        extend(atom.given_lengthscales);
        extend(atom.lengthscales);
      }
      extend(factor.atoms);
    }
  }
  return kernel_of(std::move(spec));
}

ChainRule::ChainRule(const Warp& warp, const OperatorSet& outer, bool is_exponential)
    : inner(up_to_order(warp.dim(), outer.order() == 1 ? 1 : 0)) {
  std::vector<Operator> partials(inner.begin(), inner.end());
  std::map<PartialAxes, Index> places;
  for (const Operator& op : partials) places.emplace(op.terms()[0].axes, length(places));
  for (const Operator& op : outer) {
    for (const auto& [coefficient, axes] : op.terms()) {
      MonomialSum sum{{{{}, std::vector<PartialAxes>(is_exponential ? 0 : 1)}, coefficient}};
      for (const int axis : axes) sum = differentiated(sum, axis, warp, is_exponential);
      for (const auto& [monomial, factor] : sum) {
        terms.push_back({factor, length(factors), length(monomial.first), length(monomial.second)});
        for (const auto& [j, order] : monomial.first) factors.insert(factors.end(), {j, order});
        for (const PartialAxes& by : monomial.second) {
          const auto [place, is_new] = places.try_emplace(by, length(partials));
          if (is_new) partials.emplace_back(warp.dim(), std::vector<Operator::Term>{{1, by}});
          factors.push_back(place->second);
        }
      }
    }
    first_term.push_back(length(terms));
  }
  inner = partials;
}

}  // namespace drff::detail
