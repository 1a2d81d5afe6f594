#pragma once

#include <optional>

#include "cli/outputs.hpp"
#include "cli/progress.hpp"
#include "cli/report.hpp"

namespace drff::cli {

/// What every command that makes a model does before and after its own work.
class Learning {
 public:
  Learning(const Arguments& arguments, const char* command);

  [[nodiscard]] const Context& context() const { return context_; }
  [[nodiscard]] Basis basis(Index dim) const;
  /// Writes the model and prints the report.
  void finish(const Model& model);

  Report report;
  FitOptions options;

 private:
  const Arguments& arguments_;
  std::optional<Kernel> kernel_;
  Context context_;
  Outputs outputs_;
  Progress progress_;
};

}  // namespace drff::cli
