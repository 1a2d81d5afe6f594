// A tile of K is the sum over coupled outputs of C_x B C_y', where B has the kernel's derivatives
// at each pair of points.
#include "solvers/kernel_matrix.hpp"

#include <cmath>

#include "drff/exact.hpp"
#include "maps/kernel_sum.hpp"

namespace drff::detail {
namespace {

View tile_of(View all, const ResidentBlock& x, const ResidentBlock& y) {
  return all.block(x.first_row, y.first_row, x.rows, y.rows);
}

bool has_fused_operators(const ResidentBlock& block) {
  return is_value_and_gradient(block.operators);
}

}  // namespace

KernelMatrix::KernelMatrix(Context context, Kernel kernel, Index dim)
    : context_(std::move(context)),
      kernel_(std::move(kernel)),
      algebra_(context_.backend()->algebra()) {
  if (has_exact_gram_on_gpu(kernel_)) radial_.emplace(algebra_, kernel_, dim);
  if (!radial_ && is_radial_sum(kernel_)) sum_.emplace(*context_.backend(), kernel_, dim);
}

bool KernelMatrix::is_fused(const ResidentBlocks& blocks) const {
  return (radial_ || sum_) && std::ranges::all_of(blocks, has_fused_operators);
}

template <class Visit>
void KernelMatrix::for_each_tile(const ResidentBlock& a, const ResidentBlock& b, bool symmetric,
                                 Visit&& visit) const {
  const Index bytes = std::min(algebra_.tile_bytes() / 4, 4 * algebra_.pass_bytes());
  const Index width = a.is_plain() && b.is_plain()
                          ? Index{1} << 40
                          : std::lround(std::sqrt(static_cast<double>(bytes) / 8));
  for_each_part(a, width / a.site_width(), [&](const ResidentBlock& x, Index top) {
    for_each_part(b, width / b.site_width(), [&](const ResidentBlock& y, Index left) {
      if (!symmetric || left <= top) visit(x, y, symmetric && left == top);
    });
  });
}

void KernelMatrix::fill_pair(const ResidentBlock& a, const ResidentBlock& b, bool symmetric,
                             View out) const {
  // With fewer operators, their blocks are cheaper than a pass for each row.
  constexpr Index kLeastExpanded = 16;
  const bool fused = (radial_ || sum_) && has_fused_operators(a) && has_fused_operators(b);
  if (fused && radial_ && b.coupled == 1 && b.points.rows > b.sites &&
      b.operators.size() >= kLeastExpanded)
    return fill_by_expansions(a, b, symmetric, out);
  std::optional<ExactBlocks> general;
  if (!fused) general.emplace(context_, kernel_, a.operators, b.operators);
  const auto compute = [&](ConstView x, ConstView y, bool lower_only, View blocks) {
    if (general) return general->gram(x, y, lower_only, blocks);
    RadialEngine& engine = context_.backend()->radial();
    if (radial_) engine.gram({radial_->kernel, x, y, blocks, lower_only});
    if (sum_) engine.sum_gram({sum_->sum, sum_->project(x), sum_->project(y), blocks, lower_only});
  };
  for_each_tile(a, b, symmetric, [&](const ResidentBlock& x, const ResidentBlock& y, bool) {
    if (a.is_plain() && b.is_plain())
      return compute(x.points, y.points, symmetric, tile_of(out, x, y));
    const Array blocks = algebra_.allocate(x.width(), y.width());
    const Array half = algebra_.allocate(x.rows, y.width());
    compute(x.points, y.points, false, blocks);
    for (Index g = 0; g < x.coupled; ++g) {
      x.reduce(blocks, half, g);
      y.reduce(half.transposed(), tile_of(out, x, y).transposed(), g, g == 0 ? 0 : 1);
    }
  });
}

// A site's coefficients are those of an expansion on its points. That takes O(d) for each row and
// pair of points, where their block alone takes O(d^2).
void KernelMatrix::fill_by_expansions(const ResidentBlock& a, const ResidentBlock& b,
                                      bool symmetric, View out) const {
  const Index q = b.site_rows();
  const Index step = std::max<Index>(algebra_.tile_bytes() / (16 * q * a.site_width()), 1);
  for (Index site = 0; site < b.sites && radial_; ++site) {
    const ResidentBlock y = b.slice(site, 1);
    const PaddedCentres padded(algebra_, y.points, y.coefficients.cols);
    algebra_.copy(y.coefficients.transposed(),
                  padded.coefficients.block(0, 0, y.coefficients.cols, y.points.rows));
    for (Index first = symmetric ? site : 0; first < a.sites; first += step) {
      const ResidentBlock x = a.slice(first, std::min(step, a.sites - first));
      const Array blocks = algebra_.allocate(x.width(), q);
      const Array half = algebra_.allocate(x.rows, q);
      context_.backend()->radial().evaluate(
          {radial_->kernel, x.points, padded.centres, padded.coefficients, 0, blocks});
      x.reduce(blocks, half);
      y.weigh(half.transposed(), tile_of(out, x, y).transposed());
    }
  }
}

void KernelMatrix::fill(const ResidentBlocks& rows, const ResidentBlocks& cols, View out) const {
  for (const ResidentBlock& a : rows) {
    for (const ResidentBlock& b : cols) fill_pair(a, b, false, out);
  }
}

void KernelMatrix::fill_lower(const ResidentBlocks& blocks, View out) const {
  for (const ResidentBlock& a : blocks) {
    for (const ResidentBlock* b = blocks.data(); b <= &a; ++b) fill_pair(a, *b, b == &a, out);
  }
}

Vector KernelMatrix::variances(const Sites& sites, const ResidentBlocks& blocks) const {
  constexpr Index kWidth = 128;
  Vector all;
  for (Index k = 0; k < length(blocks); ++k) {
    const SiteGroup& group = sites.groups[k];
    const Vector each = operator_variances(kernel_, group.operators);
    if (!group.is_sum || std::ranges::max(each) == HUGE_VAL) {
      for (const Index at : group.observed) {
        const double weight = group.weights.empty() ? 1 : group.weights[at];
        all.push_back(group.is_sum ? HUGE_VAL : weight * weight * each[at % length(each)]);
      }
      continue;
    }
    const Array found = algebra_.allocate(1, group.rows());
    for_each_part(blocks[k], kWidth / blocks[k].site_width(), [&](ResidentBlock part, Index) {
      const Index left = std::exchange(part.first_row, 0) - blocks[k].first_row;
      const Array square = algebra_.allocate(part.rows, part.rows);
      fill_pair(part, part, true, square);
      algebra_.copy(diagonal(square), found.block(0, left, 1, part.rows));
    });
    append(all, download(algebra_, found));
  }
  return all;
}

void KernelMatrix::find_slopes(const ResidentBlocks& blocks, View w, Readback& readback,
                               Vector& slopes) const {
  RadialEngine& engine = context_.backend()->radial();
  const Array total = algebra_.zeros(sum_ ? sum_->sum.entries : blocks[0].dim(), 1);
  const Array part = algebra_.allocate(total.rows, 1);
  const auto add = [&](const ResidentBlock& x, const ResidentBlock& y, bool on_diagonal) {
    for (Index g = 0; g < x.coupled; ++g) {
      Array weights{tile_of(w, x, y), nullptr};
      if (!x.is_plain() || !y.is_plain())
        weights = x.expand(y.expand(weights.transposed(), g).transposed(), g);
      if (radial_)
        engine.lengthscale_slopes({radial_->kernel, x.points, y.points, weights, on_diagonal},
                                  part);
      if (sum_) {
        engine.metric_slopes(
            {sum_->sum, sum_->project(x.points), sum_->project(y.points), weights, on_diagonal},
            part);
      }
      algebra_.combine({on_diagonal ? 1.0 : 2.0, part, {}, 1}, total);
    }
  };
  for (const ResidentBlock& a : blocks) {
    for (const ResidentBlock* b = blocks.data(); b <= &a; ++b) for_each_tile(a, *b, b == &a, add);
  }
  readback.add(total, [this, &slopes](const Vector& found) {
    slopes = sum_ ? sum_->by_parameters(found) : found;
  });
}

}  // namespace drff::detail
