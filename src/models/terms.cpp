#include "models/terms.hpp"

#include "models/base_measure_term.hpp"
#include "models/fourier_term.hpp"
#include "models/kernel_expansion_term.hpp"
#include "models/polynomial_term.hpp"

namespace drff::detail {

std::vector<std::unique_ptr<Term>> terms_of(const Context& context, const ModelData& data,
                                            const Vector& intercept) {
  Backend& backend = *context.backend();
  std::vector<std::unique_ptr<Term>> terms;
  if (data.coefficients.size() > 0) terms.push_back(std::make_unique<FourierTerm>(context, data));
  if (data.exact) {
    const ConstView all(data.exact->coefficients.data(), data.exact->sites.rows(), data.outputs());
    for (const SiteBlock& block : load_sites(backend, data.exact->sites)) {
      terms.push_back(std::make_unique<KernelExpansionTerm>(
          context, data.exact->kernel, block,
          all.slice_rows(block.first_row, block.group->rows())));
    }
  }
  terms.push_back(std::make_unique<PolynomialTerm>(backend, data, intercept));
  if (data.base.size() > 0) terms.push_back(std::make_unique<BaseMeasureTerm>(backend, data.base));
  return terms;
}

}  // namespace drff::detail
