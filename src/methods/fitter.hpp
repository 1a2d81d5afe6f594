// A method is a function from a Problem to a Fitter, and a line in fitting/plan.cpp.
#pragma once

#include <functional>

#include "drff/tasks.hpp"
#include "models/model_data.hpp"
#include "observations/dataset.hpp"
#include "priors/kernel_shape.hpp"

namespace drff::detail {

class ExactProcess;
class FeatureProcess;
struct Continuation;

/// What the methods of one fit share. All ranks make each call together.
struct Problem {
  Basis basis;  ///< with neither a kernel nor a map, it leaves the kernel to the fit
  Observed observed;
  double most_bytes = HUGE_VAL;
  /// Whether a method offers several sizes, or else the one that the options name.
  bool is_open = false;
  /// Whether the exact process takes all the observations at once, with none held out.
  bool is_whole = false;

  Continuation* continuation = nullptr;  ///< of collocation, if this is one of a sequence

  double known_error = 0;            ///< as in PilotPlan
  KernelShape shape{};               ///< of the kernel, if the fit chooses that
  std::optional<ModelData> whole{};  ///< that model, if screening has made it
  /// An exact model of a sample with no factor and no values, or none: see ModelData::support.
  std::vector<ModelData> support{};
  FitSummary best_exact{};  ///< of the largest exact fit so far; it has no series if there is none

  /// These are made at their first use.
  const Dataset& split();
  /// Tuned on `sparse_sample`, or roughly on a sample of a fifth of its size.
  const ExactProcess& sparse(bool is_rough);
  FeatureProcess& features();
  /// A share of the sites, counted from the end of those that are held out.
  Sites training_sites(double begin, double end);
  Sites held_out_sites();
  /// A few thousand observations, spread evenly.
  Sites sparse_sample(bool is_rough = false);

  struct Made {
    std::optional<Dataset> split;
    std::array<std::shared_ptr<ExactProcess>, 2> sparse;
    std::shared_ptr<FeatureProcess> features;
  } made{};
};

/// A method at one size.
struct Candidate {
  std::string name;  ///< for the summary
  double seconds;    ///< as in cost.hpp
  std::function<ModelData()> fit;
  /// Multiplies its score, for what held-out errors are too noisy to show.
  double penalty = 1;
  /// The power of the method's latest gain that it is expected to have.
  double optimism = 1;
};

/// A method, for one problem, which it borrows.
struct Fitter {
  std::vector<Candidate> sizes{};  ///< from the cheapest; none if it does not suit the problem
  /// Asked once, with the best forecast of the methods before. Unset means yes.
  std::function<bool(double rival)> is_worth_trying{};
  /// For the winner.
  std::function<void(ModelData&)> finish{};
};

/// By Cholesky.
Fitter exact_fitter(Problem& problem);
/// The exact process by conjugate gradients.
Fitter iterative_fitter(Problem& problem);
Fitter random_fitter(Problem& problem);
/// Random features of a kernel whose terms an exact fit of a sample has tuned.
Fitter terms_fitter(Problem& problem);
Fitter grid_fitter(Problem& problem);
Fitter learned_fitter(Problem& problem);
Fitter collocation_fitter(Problem& problem);

}  // namespace drff::detail
