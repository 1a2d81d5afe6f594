#pragma once

#include "models/model_data.hpp"
#include "models/term.hpp"

namespace drff::detail {

/// Those of a model, with this intercept in place of its own.
std::vector<std::shared_ptr<Term>> terms_of(const Context& context, const ModelData& data,
                                            const Vector& intercept);

/// What a model predicts for observations that lack its intercept. It does not borrow the model.
class Predictor {
 public:
  Predictor(const Context& context, const ModelData& model);

  [[nodiscard]] Array at(const ResidentBlocks& blocks) const;
  /// The values less the predictions, where the values are in units of `scale`.
  [[nodiscard]] Vector errors(const Sites& sites, double scale) const;

 private:
  Backend& backend_;
  Index columns_;
  std::vector<std::shared_ptr<Term>> terms_;
};

}  // namespace drff::detail
