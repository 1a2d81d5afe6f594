#pragma once

#include <memory>
#include <optional>

#include "backend/tables.hpp"
#include "kernels/kernel_spec.hpp"
#include "maps/exact_blocks.hpp"
#include "maps/plan_cache.hpp"
#include "maps/radial_kernel.hpp"

namespace drff::detail {

/// A kernel expansion on some points, laid out for RadialEngine::evaluate.
struct PaddedCentres {
  /// Its coefficients are all 0, for `rows` = R Q.
  PaddedCentres(Algebra& algebra, ConstView points, Index rows);

  Array centres;
  Array coefficients;
};

/// f_r(z) = sum_j sum_b coefficients(j Q + b, r) M_b k(z, y_j), where no Gram matrix is stored.
/// Values and gradients of radial terms take O(d) for each pair of points. Threads may share it.
class KernelSum {
 public:
  KernelSum(const Context& context, const Kernel& kernel, Array centres, OperatorSet operators,
            Array coefficients);

  /// The dense out(i P + a, r) = (L_a f_r)(z_i), in the back end's memory. A repeated call
  /// allocates nothing.
  void evaluate(ConstView z, const OperatorSet& wanted, View out) const;

  [[nodiscard]] const Kernel& kernel() const { return kernel_; }
  [[nodiscard]] ConstView centres() const { return centres_; }
  [[nodiscard]] const OperatorSet& operators() const { return operators_; }
  [[nodiscard]] ConstView coefficients() const { return coefficients_; }

 private:
  struct Fused {
    ResidentRadialKernel radial;
    PaddedCentres padded;
  };

  /// A term of a sum, as an expansion in its own coordinates.
  struct Projected {
    std::vector<Vector> rows;  ///< of B, for all the inputs
    TermMatrix matrix;
    std::unique_ptr<KernelSum> sum;
  };

  struct Request {
    bool pulls_back;                 ///< a whole gradient from each term's own
    std::vector<OperatorSet> asked;  ///< of each term
  };

  void add_term(const KernelTerm& term);
  void add_up_terms(ConstView z, const OperatorSet& wanted, View out) const;

  Context context_;
  Kernel kernel_;
  Array centres_;
  OperatorSet operators_;
  Array coefficients_;
  std::optional<Fused> fused_;
  ResidentTables tables_;
  std::vector<Projected> terms_;
  mutable PlanCache<Request> requests_;
  mutable PlanCache<std::unique_ptr<ExactBlocks>> plans_;  ///< null where the fused kernel serves
};

}  // namespace drff::detail
