#pragma once

#include <memory>

#include "cli/report.hpp"
#include "drff/drff.hpp"

namespace drff::cli {

/// How well a model does on a table, which comes in pieces. Of a regression it is the errors
/// against each observed column, and against its values and gradients as wholes; of a classifier,
/// the accuracy; of a density, the score-matching loss in the points' own units.
class Score {
 public:
  virtual ~Score() = default;
  virtual void add(InputView points, MatrixView<const double> truth) = 0;
  [[nodiscard]] virtual Report report() const = 0;
  /// Of a row's predictions.
  [[nodiscard]] virtual Index width() const = 0;
};

/// It borrows both. A density does not use the layout.
std::unique_ptr<Score> make_score(const Model& model, const ObservationLayout& layout);

}  // namespace drff::cli
