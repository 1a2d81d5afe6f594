#pragma once

#include "backend/tables.hpp"
#include "models/flat_model.hpp"
#include "models/model_data.hpp"
#include "models/term.hpp"

namespace drff::detail {

/// The intercept and the trend.
class PolynomialTerm final : public Term {
 public:
  PolynomialTerm(Backend& backend, const ModelData& data, Vector constants)
      : backend_(backend), tables_(backend), constants_(std::move(constants)) {
    const Index dim = data.dim();
    const Index outputs = data.outputs();
    const int degree = data.trend.degree();
    linear_.resize(degree > 0 ? outputs * dim : 0);
    quadratic_.resize(degree > 1 ? outputs * dim * dim : 0);
    const Vector& scales = data.trend.scales;
    for_each_monomial(static_cast<int>(dim), data.trend.count, [&](Index column, int a, int b) {
      for (Index r = 0; r < outputs; ++r) {
        const double beta = data.trend_coefficients[column * outputs + r];
        if (a < 0) {
          constants_[r] += beta;
        } else if (b < 0) {
          linear_[r * dim + a] = beta * scales[a];
        } else {
          for (const Index at : {a * dim + b, b * dim + a})
            quadratic_[r * dim * dim + at] += beta * scales[a] * scales[b] / 2;
        }
      }
    });
    polynomial_ = {degree, tables_(constants_), tables_(linear_), tables_(quadratic_)};
  }

  void evaluate(const Query& query, View out) const override {
    backend_.evaluate(polynomial_, {query.z, query.arrays, out});
  }

  [[nodiscard]] bool add(const Query& query, View out) const override {
    Polynomial added = polynomial_;
    added.adds = true;
    backend_.evaluate(added, {query.z, query.arrays, out});
    return true;
  }

  [[nodiscard]] bool reads_points(const ShiftedPoints& /*shifted*/) const override {
    return polynomial_.degree > 0;
  }

  void flatten(FlatModel& flat) const override {
    flat.add_polynomial({polynomial_.degree, constants_.data(), linear_.data(), quadratic_.data()});
  }

 private:
  Backend& backend_;
  ResidentTables tables_;
  Vector constants_;
  Vector linear_;
  Vector quadratic_;
  Polynomial polynomial_;
};

}  // namespace drff::detail
