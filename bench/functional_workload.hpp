// Functionals on arrays in a back end's memory, with no timing. A map may have another context than
// the arrays, on the same device and stream.
#pragma once

#include <vector>

#include "backend/backend.hpp"
#include "cases.hpp"

namespace drff::bench {

inline constexpr Index kNeighbours = 30;

/// Of Job::kVarying, each point has its own coefficients for the partials up to the case's order.
/// Of the others, each point is an atom, whose force has three components and 30 neighbours.
template <Real T>
class FunctionalWorkload {
 public:
  using Map = FeatureMap<T>;

  FunctionalWorkload(Context context, const Case& job)
      : context_(std::move(context)),
        job_(job),
        operators_(job.job == Job::kVarying ? up_to_order(job.dim, job.order) : gradient(job.dim)),
        components_(job.job == Job::kVarying ? 1 : 3),
        entries_(job.points * (job.job == Job::kVarying ? 1 : kNeighbours)),
        x_(filled(job.points, job.dim)),
        lines_(filled(entries_ * components_, operators_.size())),
        features_(place(job.points * components_, 2 * job.frequencies)),
        c_(filled(features_.cols, 1)),
        v_(filled(features_.rows, 1)),
        product_(place(std::max(c_.rows, v_.rows), 1)),
        sums_(pattern()) {}

  void rows(const Map& phi) const { phi.features(x_, sums_, features_); }
  /// As many features, of one operator.
  void constant_rows(const Map& phi) const { phi.features(x_, constant_, features_); }
  void apply(const Map& phi) const { phi.apply(x_, sums_, c_, product_.slice_rows(0, v_.rows)); }
  void apply_transposed(const Map& phi) const {
    phi.apply_transposed(x_, sums_, v_, product_.slice_rows(0, c_.rows));
  }
  void normal_equations(const Map& phi) {
    NormalEquations sums(phi);
    sums.add(x_, sums_, detail::reshaped(v_, components_));
    sums.matrix(matrix());
  }

  /// J W', which is the least that the rows cost.
  template <class Blas>
  void bare_gemm(const Blas& blas) {
    if (slopes_.data == nullptr) {
      frequencies_ = filled(job_.frequencies, job_.dim);
      slopes_ = place(lines_.rows, job_.frequencies);
    }
    blas.gemm(lines_, frequencies_, 0, slopes_);
  }
  /// Of the rows last written.
  void bare_syrk() {
    if constexpr (sizeof(T) == 8) algebra().syrk(features_.transposed(), 0, matrix());
  }

  [[nodiscard]] double gemm_flops() const {
    return 2 * static_cast<double>(lines_.rows * lines_.cols * job_.frequencies);
  }
  [[nodiscard]] Index feature_bytes() const {
    return features_.rows * features_.cols * detail::kBytes<T>;
  }

 private:
  [[nodiscard]] detail::Algebra& algebra() const { return context_.backend()->algebra(); }

  MatrixView<T> place(Index rows, Index cols) {
    const Index doubles = detail::ceil_div(rows * cols * detail::kBytes<T>, 8);
    return {reinterpret_cast<T*>(arrays_.emplace_back(algebra().allocate(1, doubles)).data), rows,
            cols};
  }

  /// With the same thousand rows, again and again.
  MatrixView<T> filled(Index rows, Index cols) {
    Case shape = job_;
    shape.points = std::min<Index>(rows, 1000);
    shape.dim = cols;
    const Matrix<T> some = make_points<T>(shape);
    const MatrixView<T> all = place(rows, cols);
    for (Index first = 0; first < rows; first += some.rows()) {
      const Index count = std::min(some.rows(), rows - first);
      context_.backend()->entries().copy(some.view().slice_rows(0, count),
                                         all.slice_rows(first, count));
    }
    return all;
  }

  detail::View matrix() {
    if (matrix_.data == nullptr) matrix_ = algebra().allocate(features_.cols, features_.cols);
    return matrix_;
  }

  /// The entries come by their point, as a descriptor's gradients do.
  [[nodiscard]] Functionals pattern() const {
    const CoefficientView coefficients(lines_.data, entries_, components_, operators_.size());
    if (job_.job == Job::kVarying) return {operators_, coefficients};
    const Index atoms = std::min(job_.frame_atoms, job_.points);
    std::vector<Index> row(entries_);
    std::vector<Index> point(entries_);
    for (Index e = 0; e < entries_; ++e) {
      point[e] = e / kNeighbours;
      row[e] = point[e] / atoms * atoms + (point[e] + e % kNeighbours) % atoms;
    }
    return {operators_, coefficients, {row, point}};
  }

  Context context_;
  Case job_;
  OperatorSet operators_;
  OperatorSet constant_ = laplace_operator(job_.dim);
  Index components_;
  Index entries_;
  std::vector<detail::Array> arrays_;
  MatrixView<T> x_;
  MatrixView<T> lines_;
  MatrixView<T> features_;
  MatrixView<T> c_;
  MatrixView<T> v_;
  MatrixView<T> product_;
  MatrixView<T> frequencies_;
  MatrixView<T> slopes_;
  detail::Array matrix_;
  Functionals sums_;
};

}  // namespace drff::bench
