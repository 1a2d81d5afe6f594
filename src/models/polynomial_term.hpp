#pragma once

#include "backend/tables.hpp"
#include "models/model_data.hpp"
#include "models/term.hpp"

namespace drff::detail {

/// The intercept and the trend.
class PolynomialTerm final : public Term {
 public:
  PolynomialTerm(Backend& backend, const ModelData& data, Vector constants)
      : backend_(backend), tables_(backend) {
    const Index dim = data.dim();
    const Index outputs = data.outputs();
    const int degree = data.trend.degree();
    Vector linear(degree > 0 ? outputs * dim : 0);
    Vector quadratic(degree > 1 ? outputs * dim * dim : 0);
    const Vector& scales = data.trend.scales;
    for_each_monomial(static_cast<int>(dim), data.trend.count, [&](Index column, int a, int b) {
      for (Index r = 0; r < outputs; ++r) {
        const double beta = data.trend_coefficients[column * outputs + r];
        if (a < 0) {
          constants[r] += beta;
        } else if (b < 0) {
          linear[r * dim + a] = beta * scales[a];
        } else {
          for (const Index at : {a * dim + b, b * dim + a})
            quadratic[r * dim * dim + at] += beta * scales[a] * scales[b] / 2;
        }
      }
    });
    polynomial_ = {degree, tables_(constants), tables_(linear), tables_(quadratic)};
  }

  void evaluate(const Query& query, View out) const override {
    backend_.evaluate(polynomial_, {query.z, query.arrays, out});
  }

 private:
  Backend& backend_;
  ResidentTables tables_;
  Polynomial polynomial_;
};

}  // namespace drff::detail
