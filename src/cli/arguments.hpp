// The command line as typed. Values stay text here, and are checked where they are used.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "drff/team.hpp"

namespace drff::cli {

using Text = std::optional<std::string>;

enum class Command : std::uint8_t {
  kFeatures,
  kGram,
  kFit,
  kSelect,
  kDensity,
  kPca,
  kUpdate,
  kPredict,
  kSample,
  kSensitivity,
  kError,
  kBound,
  kKernels,
  kInfo
};

struct OperatorArguments {
  Text order;
  std::vector<std::string> derivatives;

  [[nodiscard]] bool given() const { return order || !derivatives.empty(); }
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): there is one, grouped by topic
struct Arguments {
  Command command = Command::kInfo;

  std::string x;
  std::vector<std::string> more_x;  ///< files whose rows follow those of X
  Text y;
  Text row_range;
  Text columns;
  Text decimal;
  Text skip_rows;
  bool header = false;
  bool no_header = false;

  OperatorArguments x_operators;
  OperatorArguments y_operators;

  Text kernel;
  Text lengthscale;
  Text gamma;
  Text frequencies;
  Text seed;
  Text sampler;
  Text extent;
  Text map;
  Text omega;
  Text offsets;
  Text dtype;
  bool exact = false;

  Text target;
  std::vector<std::string> values;
  std::vector<std::string> gradients;
  Text method;
  Text trend;
  Text budget;
  Text loss;
  Text epsilon;
  Text gradient_penalty;
  Text sparsity;
  Text base_mean;
  Text base_deviation;
  Text components;
  Text ridge;
  Text noise;
  Text amplitude;
  bool no_standardize = false;
  Text tuning_points;
  Text tuning_frequencies;
  Text validation;
  Text solver;
  Text tolerance;
  Text max_iterations;
  Text preconditioner;
  bool allow_unconverged = false;
  bool keep_outliers = false;
  bool no_screening = false;
  std::vector<std::string> input_periods;
  bool log_output = false;
  Text structure;
  Text start;
  Text posterior_draws;
  bool no_posterior = false;
  bool compact = false;
  bool quiet = false;

  std::string model;
  Text deviations;
  Text covariance;
  bool with_noise = false;
  Text samples;
  bool score = false;
  Text bounds;
  Text lattice;
  Text periods;
  bool divergence_free = false;

  Text delta;
  Text error;
  Text rows;
  Text dim;
  Text diameter;
  Text derivative_sum;
  Text norm;
  Text points;
  Text intrinsic_dim;

  Text device;
  Text threads;
  Text memory;
  Text simd;

  Text output;
  Text format;
  Text save_omega;
  Text save_offsets;
  Text plot;
  bool json = false;
  bool verbose = false;
  bool resume = false;
  bool tf32 = false;

  /// Each option that was given and that the result depends on, with its values. Files are left
  /// out.
  std::string settings;
  Team team;  ///< the ranks that share the work

  [[nodiscard]] std::vector<Text> inputs() const {
    std::vector<Text> all{x, y, omega, offsets, model.empty() ? Text() : Text(model)};
    for (const auto* files : {&more_x, &values, &gradients}) {
      all.insert(all.end(), files->begin(), files->end());
      all.emplace_back();
    }
    return all;
  }
  [[nodiscard]] bool is_least_squares() const {
    return loss.value_or("squared") == "squared" && !gradient_penalty && !sparsity;
  }
  /// Whether the user has left the kernel to the fit.
  [[nodiscard]] bool leaves_kernel() const { return !kernel && !lengthscale && !gamma; }
  [[nodiscard]] bool makes_model() const {
    return (command >= Command::kFit && command <= Command::kUpdate) ||
           (command == Command::kSample && !lattice);
  }
};

/// Empty if help or the version was asked for, and printed. Throws InvalidArgument.
std::optional<Arguments> parse_arguments(int argc, const char* const* argv);

}  // namespace drff::cli
