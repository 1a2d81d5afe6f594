// What the tasks share: their points and labels, their feature maps, and small steps of algebra.
#pragma once

#include <functional>
#include <vector>

#include "drff/limits.hpp"
#include "drff/tasks.hpp"
#include "models/model_data.hpp"
#include "observations/fit_options.hpp"
#include "observations/observed.hpp"
#include "solvers/design_matrix.hpp"

namespace drff::tasks {

using detail::Algebra;
using detail::Array;
using detail::ConstView;
using detail::Vector;
using detail::View;

/// Points, and perhaps their values, on the host.
struct Sample {
  /// Checks them and the options. `y` may have no data.
  static Sample read(const Basis& basis, InputView x, InputView y, const FitOptions& options);

  [[nodiscard]] Index size() const { return x.rows(); }
  [[nodiscard]] Index dim() const { return x.cols(); }
  [[nodiscard]] ConstView values() const { return {y.data(), size(), 1}; }
  [[nodiscard]] Sample where(const std::function<bool(Index)>& keep) const;
  /// Refuses fewer than `least`.
  [[nodiscard]] Sample labelled(Index least) const;
  /// Ranks lie evenly in [0, 1) and depend on the point alone, so that its copies stay together.
  [[nodiscard]] double rank(Index point) const;
  /// Points whose rank is at least `from` and below `to`.
  [[nodiscard]] Sample ranked(double from, double to) const;
  /// Every `stride`-th point.
  [[nodiscard]] Sample thinned(Index stride) const {
    return where([stride](Index i) { return i % stride == 0; });
  }
  /// x - centre, in a back end's memory.
  [[nodiscard]] Array centred(Algebra& algebra, const Vector& centre) const;

  Matrix<double> x;
  Vector y;
};

/// Of each column.
struct Moments {
  explicit Moments(ConstView columns);

  Vector mean;
  Vector deviation;
  /// The deviation; 1 where that is 0, or if not `wanted`.
  [[nodiscard]] Vector scales(bool wanted = true) const;
};

bool has_unset_lengthscales(const Basis& basis, Index dim);
/// The basis with those lengthscales set, unless there are none.
Basis with_lengthscales(Basis basis, const Vector& lengthscales);
/// At most `most` of the basis's frequencies.
FeatureMap<double> map_of(const Basis& basis, Index dim, const FitOptions& options,
                          Index most = limits::kMaxFrequencies);

/// The sample as one group of observations, of zeros if it has no values. It borrows the points.
std::vector<Observations> groups_of(const Sample& sample);
/// With its copies dropped, and nothing given but the sizes of tuning. It borrows the groups.
detail::Observed observe(const Context& context, const std::vector<Observations>& groups,
                         const FitOptions& options);
/// The points that a reader of that group has not dropped.
Sample kept_by(const detail::ObservationReader& reader, const Sample& sample);

/// Lengthscales and a ridge, from the marginal likelihood of least squares.
struct LearnedPrior {
  Basis basis;
  Vector lengthscales;  ///< empty if none was unset
  double precision;     ///< 1 / (n ridge)
};
/// `guess`, unless empty, has lengthscales to try.
LearnedPrior learn_prior(const Basis& basis, const Sample& sample, const FitOptions& options,
                         const Vector& guess = {});

/// With zero intercepts and no posterior. `theta` is in the map's back end.
detail::ModelData model_of(const FeatureMap<double>& phi, const Vector& centre, ConstView theta,
                           const char* task, const Sample& sample, const FitOptions& options);

}  // namespace drff::tasks
