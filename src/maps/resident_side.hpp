// A side of a call with functionals, checked and in the back end's memory.
//
// A product with functionals never forms their features. It applies the operators at the sites,
// which any map, kernel or model can do, and then the sparse coefficients.
#pragma once

#include <algorithm>

#include "backend/backend.hpp"
#include "drff/functionals.hpp"

namespace drff::detail {

/// Throws unless the points suit the operators and any indices. Returns n P, or N Q.
Index check_side(std::string_view name, const Side& side, Index dim);
/// Throws unless both sides act on as many outputs.
void check_blocks(const Side& x, const Side& y);
/// The largest coefficient, or 1 where there are none or they go unchecked. Throws for one that
/// this precision cannot hold.
double check_coefficients(Backend& backend, const Side& side, DType dtype);
/// On the CPU that pass would cost as much as a product. So this one judges a few entries where
/// they are of an ordinary size, and leaves the rest to blame_coefficients.
double sample_coefficients(Backend& backend, const Side& side, DType dtype);
/// If the product is not finite, throws for a coefficient that is not.
void blame_coefficients(Backend& backend, const Side& side, InputView product);
/// Throws if a step on the way to a sum has this size, and so would underflow.
void require_digits(long double size, DType dtype);

/// Consecutive sites of one output. The sites of a set of operators are its points.
struct OutputRun {
  Index output;
  Index first;
  Index count;
};

/// On a GPU it copies the points and the coefficients whole, if they are on the host.
class ResidentSide {
 public:
  ResidentSide(const Context& context, const Side& side);
  ResidentSide(const ResidentSide&) = delete;
  ResidentSide& operator=(const ResidentSide&) = delete;

  [[nodiscard]] InputView points() const { return points_; }
  [[nodiscard]] const OperatorSet& operators() const { return *side_.operators; }
  [[nodiscard]] GramSide with_plan(const OperatorPlan* plan) const;

  /// The most sites of one output, and 1 at least.
  [[nodiscard]] Index longest_run() const;
  /// The length of a run whose sites take `numbers_each` doubles, within `bytes`.
  [[nodiscard]] Index run_length(Index numbers_each, Index bytes) const;

  /// Calls `visit(run)` for one output's sites, or for those of all.
  template <class Visit>
  void for_each_run(Index output, Index length, Visit&& visit) const {
    const Index end = first_site_of(output + 1);
    for (Index first = first_site_of(output); first < end; first += length)
      visit(OutputRun{output, first, std::min(length, end - first)});
  }
  template <class Visit>
  void for_each_run(Index length, Visit&& visit) const {
    for (Index output = 0; output < side_.blocks(); ++output) for_each_run(output, length, visit);
  }

  /// The dense points of a run, less any centre.
  [[nodiscard]] ConstView gather(const OutputRun& run, const double* centre, double* memory) const;
  /// Adds to the (N Q, K) rows what the run's (count P, K) values give them.
  void add_to_rows(const OutputRun& run, InputView values, OutputView rows) const;
  /// The transpose: the run's values, from the rows.
  void spread(const OutputRun& run, InputView rows, OutputView values) const;

 private:
  [[nodiscard]] Index first_site_of(Index output) const;

  Backend& backend_;
  Side side_;
  Array copied_points_;
  Array copied_coefficients_;
  InputView points_;
  ResidentFunctionals functionals_;
};

/// An input that may be used in the back end: itself, or a copy that `keep` then holds.
InputView resident(Backend& backend, InputView input, Array& keep);

}  // namespace drff::detail
