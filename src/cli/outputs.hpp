#pragma once

#include <optional>
#include <ostream>

#include "cli/arguments.hpp"
#include "drff/drff.hpp"

namespace drff::cli {

/// Standard input or output, a pipe or a device.
bool is_stream(const std::string& path);

/// The files that a command writes. They are opened before the work and appear only after all of
/// them are written. In a team they are the first rank's.
class Outputs {
 public:
  /// Refuses a path that is also an input, or another output.
  explicit Outputs(const Arguments& arguments);

  /// Of -o, unless that is a model.
  [[nodiscard]] FileFormat result_format() const { return result_format_; }
  /// Standard output, unless a file goes there.
  [[nodiscard]] std::ostream& report_stream() const;

  /// The files of predict; null if they were not asked for. Other results write themselves.
  [[nodiscard]] OutputFile* result() { return result_ ? &*result_ : nullptr; }
  [[nodiscard]] OutputFile* deviations() { return deviations_ ? &*deviations_ : nullptr; }
  [[nodiscard]] OutputFile* covariance() { return covariance_ ? &*covariance_ : nullptr; }
  void write_map(InputView frequencies, std::span<const double> weights, InputView offsets);
  void write_plot(std::string_view svg);
  void commit();

 private:
  void check_names(const Arguments& arguments);

  FileFormat result_format_ = FileFormat::kNpy;
  std::optional<OutputFile> result_;
  std::optional<OutputFile> deviations_;
  std::optional<OutputFile> covariance_;
  std::optional<OutputFile> plot_;
  std::optional<OutputFile> omega_;
  std::optional<OutputFile> offsets_;
  bool uses_standard_output_ = false;
};

}  // namespace drff::cli
