#pragma once

#include <optional>
#include <vector>

#include "cli/arguments.hpp"
#include "drff/drff.hpp"

namespace drff::cli {

/// The files that a command writes. They are opened before the work and appear only after all of
/// them are written.
class Outputs {
 public:
  /// Refuses a path that is also an input, or another output.
  explicit Outputs(const Arguments& arguments);

  [[nodiscard]] bool wants_result() const { return result_.has_value(); }
  [[nodiscard]] bool uses_standard_output() const { return uses_standard_output_; }

  void write_result(InputView values, const std::vector<Index>& shape);
  void write_deviations(InputView values, const std::vector<Index>& shape);
  void write_map(InputView frequencies, std::span<const double> weights, InputView offsets);
  void commit();

 private:
  std::optional<OutputFile> result_;
  std::optional<OutputFile> deviations_;
  std::optional<OutputFile> omega_;
  std::optional<OutputFile> offsets_;
  bool uses_standard_output_ = false;
};

}  // namespace drff::cli
