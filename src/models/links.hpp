// An output that borrows from another is a multiple of that one, plus a function of its own. The
// two are independent, so their variances add.
#pragma once

#include "models/model_data.hpp"
#include "observations/revision.hpp"

namespace drff::detail {

/// The parts of a model, by output. It borrows them. An output may still lack one.
class PartsByOutput {
 public:
  explicit PartsByOutput(Index outputs) : places_(outputs) {}
  /// Of a whole model.
  explicit PartsByOutput(const ModelData& model);

  void set(const ModelData& part, const std::vector<Index>& outputs);

  /// Of an output, if its part has one.
  [[nodiscard]] std::optional<Link> link(Index output) const;
  /// The outputs whose own functions add up to this one, each with its factor, from itself on.
  /// Throws InvalidArgument if they never end, or are no outputs.
  [[nodiscard]] std::vector<Link> sources(Index output) const;
  /// The outputs that have a link, each after the one that it borrows from.
  [[nodiscard]] std::vector<Index> borrowers() const;

  /// (n, P), on the host.
  [[nodiscard]] Vector predict(const Context& context, Index output, InputView x,
                               const OperatorSet& operators) const;
  /// What that output gives for the rows of each of this rank's sites that has any. No design may
  /// be a sum.
  [[nodiscard]] std::shared_ptr<const KnownRows> rows_at(Index output,
                                                         const ObservationReader& reader) const;

 private:
  std::vector<std::pair<const ModelData*, Index>> places_;  ///< the part, and its column
};

}  // namespace drff::detail
