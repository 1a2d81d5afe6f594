#include "maps/kernel_sum.hpp"

#include "drff/exact.hpp"
#include "kernels/derivatives.hpp"
#include "maps/radial_sum.hpp"

namespace drff::detail {
namespace {

/// The gradient alone, or the value with or without it.
bool has_fused_kernel(const OperatorSet& operators) {
  const Index dim = operators.dim();
  return operators.order() <= 1 &&
         (operators == up_to_order(dim, operators.order()) || operators == gradient(dim));
}

}  // namespace

PaddedCentres::PaddedCentres(Algebra& algebra, ConstView points, Index rows)
    : centres(algebra.zeros(points.cols, round_up(points.rows, kCentrePadding))),
      coefficients(algebra.zeros(rows, centres.cols)) {
  algebra.copy(points.transposed(), centres.block(0, 0, points.cols, points.rows));
}

KernelSum::KernelSum(const Context& context, const Kernel& kernel, Array centres,
                     OperatorSet operators, Array coefficients)
    : context_(context),
      kernel_(kernel),
      centres_(std::move(centres)),
      operators_(std::move(operators)),
      coefficients_(std::move(coefficients)),
      tables_(*context.backend()) {
  if (!has_exact_gram_on_gpu(kernel) && is_radial_sum(kernel)) {
    for (const KernelTerm& term : kernel.spec().terms) add_term(term);
  }
  if (!has_fused_kernel(operators_) || !has_exact_gram_on_gpu(kernel)) return;
  Algebra& algebra = context.backend()->algebra();
  const Index given = operators_.size();
  const Index first = operators_[0].order();
  const Index q = first + given;
  const Index outputs = coefficients_.cols;
  fused_.emplace(Fused{{algebra, kernel, centres_.cols}, {algebra, centres_, outputs * q}});
  for (Index r = 0; r < outputs; ++r) {
    algebra.copy(ConstView(coefficients_.data + r, given, centres_.rows, outputs, given * outputs),
                 fused_->padded.coefficients.block(r * q + first, 0, given, centres_.rows));
  }
}

void KernelSum::add_term(const KernelTerm& term) {
  Backend& backend = *context_.backend();
  Algebra& algebra = backend.algebra();
  const Index dim = centres_.cols;
  const ProjectedTerm own(term, dim);
  Projected& added = terms_.emplace_back();
  added.matrix = {tables_(own.matrix), tables_(own.inputs), own.rank, own.support()};
  added.rows.assign(own.rank, Vector(dim));
  for (Index k = 0; k < own.rank * own.support(); ++k)
    added.rows[k / own.support()][own.inputs[k % own.support()]] = own.matrix[k];
  const Array centres = algebra.allocate(centres_.rows, own.rank);
  backend.evaluate(ProjectPoints{added.matrix}, {centres_, {}, centres});
  Factor alone{term.factors[0].atoms};
  alone.atoms[0].lengthscales = {1};
  const Kernel kernel = term.weight * kernel_of(std::move(alone));
  if (!has_fused_kernel(operators_) || operators_.order() == 0) {
    const OperatorSet inner = through_matrix({operators_.begin(), operators_.end()}, added.rows);
    added.sum = std::make_unique<KernelSum>(context_, kernel, centres, inner, coefficients_);
    return;
  }
  // The coefficients of a gradient are projected as its centre is.
  const Index outputs = coefficients_.cols;
  const Index given = operators_.size();
  const Array coefficients = algebra.zeros(centres.rows * (1 + own.rank), outputs);
  const Array slopes = algebra.allocate(centres.rows, dim);
  for (Index r = 0; r < outputs; ++r) {
    const ConstView from(coefficients_.data + r, centres.rows, given, given * outputs, outputs);
    const View to(coefficients.data + r, centres.rows, 1 + own.rank, (1 + own.rank) * outputs,
                  outputs);
    if (given > dim) algebra.copy(from.block(0, 0, from.rows, 1), to.block(0, 0, to.rows, 1));
    algebra.copy(from.block(0, given - dim, from.rows, dim), slopes);
    backend.evaluate(ProjectPoints{added.matrix}, {slopes, {}, to.block(0, 1, to.rows, own.rank)});
  }
  added.sum = std::make_unique<KernelSum>(context_, kernel, centres, up_to_order(own.rank, 1),
                                          coefficients);
}

void KernelSum::add_up_terms(ConstView z, const OperatorSet& wanted, View out) const {
  Backend& backend = *context_.backend();
  const Request& request = requests_.get(wanted, [&] {
    Request made{wanted.order() == 1 && has_fused_kernel(wanted), {}};
    for (const Projected& term : terms_) {
      made.asked.push_back(made.pulls_back
                               ? up_to_order(term.matrix.rank, 1)
                               : through_matrix({wanted.begin(), wanted.end()}, term.rows));
    }
    return made;
  });
  const std::vector<OperatorSet>& asked = request.asked;
  backend.algebra().combine({0}, out);
  for (Index t = 0; t < length(terms_); ++t) {
    const Projected& term = terms_[t];
    const Index rank = term.matrix.rank;
    const Index width = asked[t].size() * out.cols;
    const Index step =
        std::clamp<Index>(backend.algebra().tile_bytes() / (8 * (rank + width)), 1, z.rows);
    const auto add = [&](double* memory) {
      for (Index first = 0; first < z.rows; first += step) {
        const Index count = std::min(step, z.rows - first);
        const View points(memory, count, rank);
        const View found(memory + step * rank, count, width);
        const View to = out.slice_rows(first * wanted.size(), count * wanted.size());
        backend.evaluate(ProjectPoints{term.matrix}, {z.slice_rows(first, count), {}, points});
        term.sum->evaluate(points, asked[t], reshaped(found, out.cols));
        request.pulls_back
            ? backend.evaluate(PullBackGradient{term.matrix, z.cols}, {found, {}, to})
            : backend.algebra().combine({1, reshaped(found, out.cols), {}, 1}, to);
      }
    };
    backend.entries().borrow(step * (rank + width), std::cref(add));
  }
}

void KernelSum::evaluate(ConstView z, const OperatorSet& wanted, View out) const {
  if (!terms_.empty()) return add_up_terms(z, wanted, out);
  const std::unique_ptr<ExactBlocks>& general = plans_.get(wanted, [&] {
    return fused_ && has_fused_kernel(wanted)
               ? nullptr
               : std::make_unique<ExactBlocks>(context_, kernel_, wanted, operators_);
  });
  if (general || !fused_) return general->multiply({z, centres_, coefficients_, out});
  context_.backend()->radial().evaluate({fused_->radial.kernel, z, fused_->padded.centres,
                                         fused_->padded.coefficients, wanted[0].order(), out});
}

}  // namespace drff::detail
