// A kernel in normal form: k(z) = sum_t weight_t prod_f psi_f(A_f z), with psi_f(0) = 1.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "drff/kernel.hpp"
#include "drff/view.hpp"
#include "spectra/distribution.hpp"

namespace drff::detail {

/// An entry of the catalogue, with its parameters set.
struct Atom {
  std::string name;
  KernelParameters parameters;
  std::vector<double> given_lengthscales;  ///< empty if they were left unset
  Distribution distribution;
  std::vector<double>
      lengthscales;  ///< one, or one per input; the distribution's own scale is folded in
  bool radial = false;
};

struct Factor {
  /// One radial atom; or one atom, or one per input, for a product over the inputs. None if custom.
  std::vector<Atom> atoms{};
  std::shared_ptr<const CustomSpectrum> custom{};
  std::vector<std::vector<double>> matrix{};  ///< the rows of A; none for the identity

  [[nodiscard]] bool is_radial() const { return atoms.size() == 1 && atoms[0].radial; }
  [[nodiscard]] const Distribution& distribution_of(Index input) const {
    return atoms[atoms.size() == 1 ? 0 : input].distribution;
  }
  /// One for each input of psi. Throws InvalidArgument if the factor does not fit `dim`.
  [[nodiscard]] std::vector<double> lengthscales_for(Index dim) const;
  /// (inputs of psi, dim): A, with each row over its lengthscale.
  [[nodiscard]] std::vector<double> scaled_matrix(Index dim) const;
};

struct KernelTerm {
  double weight = 1;
  std::vector<Factor> factors;

  /// The term's one factor, if it is from the catalogue and has no matrix; else null.
  [[nodiscard]] const Factor* plain_factor() const {
    const bool plain = factors.size() == 1 && !factors[0].custom && factors[0].matrix.empty();
    return plain ? factors.data() : nullptr;
  }
};

struct KernelSpec {
  std::vector<KernelTerm> terms;

  [[nodiscard]] const Factor* plain_factor() const {
    return terms.size() == 1 ? terms[0].plain_factor() : nullptr;
  }

  template <class Test>
  [[nodiscard]] bool all_factors(Test&& test) const {
    for (const KernelTerm& term : terms) {
      for (const Factor& factor : term.factors) {
        if (!test(factor)) return false;
      }
    }
    return true;
  }

  /// Whether it has exact derivatives.
  [[nodiscard]] bool has_formulas() const {
    return all_factors([](const Factor& factor) { return !factor.custom; });
  }

  template <class Visit>
  void for_each_factor(Visit&& visit) const {
    for (const KernelTerm& term : terms) {
      for (const Factor& factor : term.factors) visit(factor);
    }
  }
};

/// The kernel with each unset lengthscale set from one per input. Empty if there is no such
/// lengthscale; those inside a linear map do not count.
std::optional<Kernel> with_lengthscales(const Kernel& kernel, const std::vector<double>& per_input);

/// The same for one term, and whether it had any. If it is one factor with a matrix, there is a
/// lengthscale for each row of that.
bool set_lengthscales(KernelTerm& term, const std::vector<double>& each);

inline Kernel kernel_of(KernelSpec spec) {
  return Kernel(std::make_shared<const KernelSpec>(std::move(spec)));
}

inline Kernel kernel_of(Factor factor) {
  return kernel_of(KernelSpec{{KernelTerm{1, {std::move(factor)}}}});
}

}  // namespace drff::detail
