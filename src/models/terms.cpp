#include "models/terms.hpp"

#include "maps/operator_tables.hpp"
#include "models/base_measure_term.hpp"
#include "models/fourier_term.hpp"
#include "models/kernel_expansion_term.hpp"
#include "models/polynomial_term.hpp"

namespace drff::detail {

std::vector<std::shared_ptr<Term>> terms_of(const Context& context, const ModelData& data,
                                            const Vector& intercept) {
  Backend& backend = *context.backend();
  std::vector<std::shared_ptr<Term>> terms;
  if (data.coefficients.size() > 0) terms.push_back(std::make_unique<FourierTerm>(context, data));
  if (data.exact) {
    const ConstView all(data.exact->coefficients.data(), data.exact->sites.rows(), data.columns());
    for (const ResidentBlock& block : data.exact->sites.load(backend)) {
      terms.push_back(std::make_unique<KernelExpansionTerm>(
          context, data.exact->kernel, block, all.slice_rows(block.first_row, block.rows)));
    }
  }
  if (terms.empty() || data.trend.count > 0 ||
      std::ranges::count(intercept, 0.0) < length(intercept))
    terms.push_back(std::make_unique<PolynomialTerm>(backend, data, intercept));
  if (data.base.size() > 0) terms.push_back(std::make_unique<BaseMeasureTerm>(backend, data.base));
  return terms;
}

Predictor::Predictor(const Context& context, const ModelData& model)
    : backend_(*context.backend()),
      columns_(model.columns()),
      terms_(terms_of(context, model, Vector(model.outputs()))) {}

Array Predictor::at(const ResidentBlocks& blocks) const {
  Algebra& algebra = backend_.algebra();
  return observe(blocks, columns_, [&](ConstView z, const OperatorSet& operators, View out) {
    const OperatorTables tables(backend_, operators);
    const Array part = algebra.allocate(out.rows, out.cols);
    for (const auto& term : terms_) {
      term->evaluate({z, operators, tables.arrays}, part);
      algebra.combine({1, part, {}, term == terms_.front() ? 0.0 : 1.0}, out);
    }
  });
}

Vector Predictor::errors(const Sites& sites, double scale) const {
  Vector found = download(backend_.algebra(), at(sites.load(backend_)));
  for (Index k = 0; k < length(found); ++k) found[k] = sites.values[k] - found[k] / scale;
  return found;
}

}  // namespace drff::detail
