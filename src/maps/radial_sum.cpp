#include "maps/radial_sum.hpp"

#include "kernels/kernel_spec.hpp"
#include "kernels/radial_formula.hpp"

namespace drff::detail {

bool is_radial_sum(const Kernel& kernel) {
  return std::ranges::all_of(kernel.spec().terms, [](const KernelTerm& term) {
    const Factor& factor = term.factors[0];
    return term.factors.size() == 1 && factor.is_radial() &&
           has_closed_profile(factor.distribution_of(0));
  });
}

ProjectedTerm::ProjectedTerm(const KernelTerm& term, Index dim) {
  const Vector all = term.factors[0].scaled_matrix(dim);
  rank = length(all) / dim;
  for (Index c = 0; c < dim; ++c) {
    bool is_used = c + 1 == dim && inputs.empty();
    for (Index k = 0; k < rank; ++k) is_used = is_used || all[k * dim + c] != 0;
    if (is_used) inputs.push_back(c);
  }
  for (Index k = 0; k < rank; ++k) {
    for (const Index c : inputs) matrix.push_back(all[k * dim + c]);
  }
}

ResidentRadialSum::ResidentRadialSum(Backend& backend, const Kernel& kernel, Index dim)
    : algebra_(&backend.algebra()), tables_(backend) {
  Index width = 0;
  for (const KernelTerm& term : kernel.spec().terms) {
    const ProjectedTerm& own = terms_.emplace_back(term, dim);
    width += own.rank + 2 * own.support();
  }
  const double* ones = tables_(Vector(width, 1));
  Vector projection(dim * width);
  std::vector<RadialSummand> summands;
  std::vector<Index> inputs;
  Vector metrics;
  for (Index t = 0, left = 0; t < length(terms_); ++t) {
    const KernelTerm& term = kernel.spec().terms[t];
    const Distribution& law = term.factors[0].distribution_of(0);
    const ProjectedTerm& own = terms_[t];
    const Index size = own.support();
    summands.push_back({{law.family, law.a, term.weight, own.rank, ones},
                        size,
                        left,
                        length(inputs),
                        length(metrics)});
    for (Index c = 0; c < size; ++c) {
      double* row = &projection[inputs.emplace_back(own.inputs[c]) * width + left];
      for (Index k = 0; k < own.rank; ++k) {
        row[k] = own.at(k, c);
        for (Index b = 0; b < size && row[k] != 0; ++b) row[own.rank + b] += row[k] * own.at(k, b);
      }
      metrics.insert(metrics.end(), row + own.rank, row + own.rank + size);
      row[own.rank + size + c] = 1;
    }
    metrics.push_back(term.weight);
    metrics.resize(metrics.size() + own.rank);
    left += own.rank + 2 * size;
  }
  projection_ = upload(*algebra_, projection, width);
  sum = {tables_(summands), length(summands), tables_(inputs), tables_(metrics), length(metrics)};
}

Array ResidentRadialSum::project(ConstView points) const {
  Array projected = algebra_->allocate(points.rows, projection_.cols);
  algebra_->gemm(1, points, projection_, 0, projected);
  return projected;
}

Vector ResidentRadialSum::by_parameters(const Vector& slopes) const {
  Vector found;
  Vector by_weight;
  const double* next = slopes.data();
  for (const ProjectedTerm& term : terms_) {
    const Index size = term.support();
    for (Index k = 0; k < term.rank; ++k) {
      double& total = found.emplace_back(next[size * size + 1 + k]);
      for (Index c = 0; c < size; ++c) {
        for (Index b = 0; b < size && term.at(k, c) != 0; ++b)
          total -= 2 * term.at(k, c) * next[c * size + b] * term.at(k, b);
      }
    }
    by_weight.push_back(2 * next[size * size]);
    next += size * size + 1 + term.rank;
  }
  found.insert(found.end(), by_weight.begin(), by_weight.end());
  return found;
}

}  // namespace drff::detail
