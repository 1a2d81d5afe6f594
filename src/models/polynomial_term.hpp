#pragma once

#include "backend/tables.hpp"
#include "models/model_data.hpp"
#include "models/term.hpp"

namespace drff::detail {

/// The intercept.
class PolynomialTerm final : public Term {
 public:
  PolynomialTerm(Backend& backend, const ModelData& data)
      : backend_(backend), tables_(backend), polynomial_{0, tables_(data.intercept)} {}

  void evaluate(const Query& query, View out) const override {
    backend_.evaluate(polynomial_, {query.z, query.arrays, out});
  }

 private:
  Backend& backend_;
  ResidentTables tables_;
  Polynomial polynomial_;
};

}  // namespace drff::detail
