// A tile of K is C_x B C_y', where B has the kernel's derivatives at each pair of points.
#include "solvers/kernel_matrix.hpp"

#include <cmath>

#include "drff/exact.hpp"
#include "maps/kernel_sum.hpp"

namespace drff::detail {
namespace {

View tile_of(View all, const SiteRun& x, const SiteRun& y) {
  return all.block(x.first_row(), y.first_row(), x.rows(), y.rows());
}

}  // namespace

KernelMatrix::KernelMatrix(Context context, Kernel kernel, Index dim)
    : context_(std::move(context)),
      kernel_(std::move(kernel)),
      algebra_(context_.backend()->algebra()) {
  if (has_exact_gram_on_gpu(kernel_)) radial_.emplace(algebra_, kernel_, dim);
}

bool KernelMatrix::is_fused(const SiteBlocks& blocks) const {
  return radial_ && std::ranges::all_of(blocks, &SiteBlock::is_fused);
}

template <class Visit>
void KernelMatrix::for_each_tile(const SiteBlock& a, const SiteBlock& b, bool symmetric,
                                 Visit&& visit) const {
  const Index bytes = std::min(algebra_.tile_bytes() / 4, 4 * algebra_.pass_bytes());
  const bool in_place = a.is_plain() && b.is_plain();
  const Index width =
      in_place ? Index{1} << 40 : std::lround(std::sqrt(static_cast<double>(bytes) / 8));
  for_each_run(a, width, [&](const SiteRun& x) {
    for_each_run(b, width, [&](const SiteRun& y) {
      if (!symmetric || y.first <= x.first) visit(x, y);
    });
  });
}

void KernelMatrix::fill_pair(const SiteBlock& a, const SiteBlock& b, bool symmetric,
                             View out) const {
  // With fewer operators, their blocks are cheaper than a pass for each combination.
  constexpr Index kLeastExpanded = 16;
  const bool fused = radial_ && a.is_fused && b.is_fused;
  if (fused && b.combines() && b.group->site_points > 1 &&
      b.group->operators.size() >= kLeastExpanded)
    return fill_by_expansions(a, b, symmetric, out);
  std::optional<ExactBlocks> general;
  if (!fused) general.emplace(context_, kernel_, a.group->operators, b.group->operators);
  const auto compute = [&](const SiteRun& x, const SiteRun& y, bool lower_only, View blocks) {
    if (general) return general->gram(x.points(), y.points(), lower_only, blocks);
    if (radial_)
      context_.backend()->radial().gram(
          {radial_->kernel, x.points(), y.points(), blocks, lower_only});
  };
  for_each_tile(a, b, symmetric, [&](const SiteRun& x, const SiteRun& y) {
    if (a.is_plain() && b.is_plain()) return compute(x, y, symmetric, tile_of(out, x, y));
    const Array blocks = algebra_.allocate(x.width(), y.width());
    const Array half = algebra_.allocate(x.rows(), y.width());
    compute(x, y, false, blocks);
    x.reduce(algebra_, blocks, half);
    y.reduce(algebra_, half.transposed(), tile_of(out, x, y).transposed());
  });
}

// A site's combinations are the coefficients of an expansion on its points. That takes O(d) for
// each combination and pair of points, where their block alone takes O(d^2).
void KernelMatrix::fill_by_expansions(const SiteBlock& a, const SiteBlock& b, bool symmetric,
                                      View out) const {
  const SiteGroup& group = *b.group;
  const Index p = group.operators.size();
  const Index q = group.site_rows;
  for (Index site = 0; site < group.sites && radial_; ++site) {
    const SiteRun y{b, site, 1};
    const PaddedCentres padded(algebra_, y.points(), q * p);
    const Index stride = padded.coefficients.row_stride;
    for (Index k = 0; k < group.site_points; ++k) {
      algebra_.copy(b.combinations.block(site * q, k * p, q, p),
                    View(padded.coefficients.data + k, q, p, p * stride, stride));
    }
    const Index step = std::max<Index>(algebra_.tile_bytes() / (16 * q * a.group->site_width()), 1);
    for (Index first = symmetric ? site : 0; first < a.group->sites; first += step) {
      const SiteRun x{a, first, std::min(step, a.group->sites - first)};
      const Array blocks = algebra_.allocate(x.width(), q);
      const Array half = algebra_.allocate(x.rows(), q);
      context_.backend()->radial().evaluate(
          {radial_->kernel, x.points(), padded.centres, padded.coefficients, 0, blocks});
      x.reduce(algebra_, blocks, half);
      y.pick(algebra_, half.transposed(), tile_of(out, x, y).transposed());
    }
  }
}

void KernelMatrix::fill(const SiteBlocks& rows, const SiteBlocks& cols, View out) const {
  for (const SiteBlock& a : rows) {
    for (const SiteBlock& b : cols) fill_pair(a, b, false, out);
  }
}

void KernelMatrix::fill_lower(const SiteBlocks& blocks, View out) const {
  for (const SiteBlock& a : blocks) {
    for (const SiteBlock* b = blocks.data(); b <= &a; ++b) fill_pair(a, *b, b == &a, out);
  }
}

Array KernelMatrix::lengthscale_slopes(const SiteBlocks& blocks, View w) const {
  const RadialKernel kernel = radial_.value().kernel;  // NOLINT(bugprone-unchecked-optional-access)
  Array slopes = algebra_.zeros(kernel.dim, 1);
  const Array part = algebra_.allocate(kernel.dim, 1);
  for (const SiteBlock& a : blocks) {
    for (const SiteBlock* b = blocks.data(); b <= &a; ++b) {
      for_each_tile(a, *b, b == &a, [&](const SiteRun& x, const SiteRun& y) {
        const bool on_diagonal = b == &a && x.first == y.first;
        Array weights{tile_of(w, x, y), nullptr};
        if (!a.is_plain() || !b->is_plain())
          weights = x.expand(algebra_, y.expand(algebra_, weights.transposed()).transposed());
        context_.backend()->radial().lengthscale_slopes(
            {kernel, x.points(), y.points(), weights, on_diagonal}, part);
        algebra_.combine({on_diagonal ? 1.0 : 2.0, part, {}, 1}, slopes);
      });
    }
  }
  return slopes;
}

}  // namespace drff::detail
