// Regression on values and derivatives: a Gaussian process, exact or on random Fourier features.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "drff/export.hpp"
#include "drff/feature_map.hpp"
#include "drff/kernel.hpp"
#include "drff/model.hpp"
#include "drff/team.hpp"

namespace drff {

/// What a group observes: a set of operators at each point, or functionals of that set.
class ObservedOperators : public OperatorSet {
 public:
  using OperatorSet::OperatorSet;
  ObservedOperators(OperatorSet set) : OperatorSet(std::move(set)) {}
  ObservedOperators(const Functionals& sums) : OperatorSet(sums.operators()), sums_(sums) {}

  /// Null for a plain set.
  [[nodiscard]] const Functionals* functionals() const { return sums_ ? &*sums_ : nullptr; }

 private:
  std::optional<Functionals> sums_;
};

/// Observations of some operators at some points. Views may be in any memory and of either
/// precision. Groups that have the same view of points cost no more than one.
struct Observations {
  InputView points;  ///< (n, d)
  /// P operators, or functionals, whose (N, Q) then stand for (n, P) and have one noise level.
  /// Functionals with an output_index couple the outputs, and have one value in place of R.
  ObservedOperators operators;
  /// (n, P R): entry (i, a R + r) is operator a of output r at point i. NaN is unobserved.
  InputView values;
  /// The standard deviation, in the units of the values: one, or one per operator. Empty learns it.
  std::vector<double> noise{};
  /// If set, row i of `values` holds Q linear combinations of the operators at K points, rows
  /// i K to i K + K - 1 of `points`. This is (n Q, K P): entry (i Q + q, k P + a) multiplies
  /// operator a at point k. The values are (n, Q R), and have one noise level.
  InputView combinations{};
  std::string name{};  ///< for the summary
  /// In place of `noise`: the standard deviation at each row of `values`, as one column, one for
  /// each operator or combination, or one for each column of the values.
  InputView row_noise{};
  /// Relative precisions, in any of those shapes: a value's variance is that of the noise over its
  /// weight. A weight of 0 leaves it out.
  InputView weights{};
};

enum class Solver : std::uint8_t {
  /// kDirect up to 4096 frequencies if the memory is there, else kCg. Where the rounding of
  /// kDirect limits a fit on features, kQr follows.
  kAuto,
  kDirect,  ///< Cholesky, with iterative refinement; O(m^2) memory
  kCg,      ///< preconditioned conjugate gradients on matrix-free products
  kQr,  ///< a streamed QR factorisation of features: twice the digits of kDirect, in O(m^2) memory
};

enum class Method : std::uint8_t {
  /// kFeatures if the options have a number of frequencies, a ridge, or another sampler or solver
  /// than the default. Otherwise kExact for a small table, and for a large one whichever method and
  /// size predict held-out rows best.
  kAuto,
  /// The kernel itself: O(N^3) time and O(N^2) memory for N observations. With Solver::kCg, each
  /// iteration takes O(n^2 d) time for n points, in O(N) memory.
  kExact,
  kFeatures,     ///< random Fourier features, or a grid: O(N) time
  kLearned,      ///< Fourier features whose frequencies are fitted too
  kCollocation,  ///< every observation is to hold exactly: see solve_equations
};

/// A polynomial that is fitted beside the kernel.
enum class Trend : std::uint8_t {
  kAuto,  ///< an exact fit that chooses its kernel chooses this too; other fits have a constant
  kConstant,
  kLinear,
  kQuadratic,
};

enum class Structure : std::uint8_t { kAuto, kNone };

inline constexpr Index kDefaultFrequencies = 1024;

struct FitProgress {
  std::string_view stage;  ///< such as "tuning", "accumulating" or "solving"
  Index step = 0;
  Index steps = 0;  ///< 0 if that is not known
  /// Tuning: the loss per observation. Solving: the residual.
  std::optional<double> value{};
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): initialisers rely on this order
struct FitOptions {
  /// 0 leaves the choice to the fit. Features then have kDefaultFrequencies, if the memory is
  /// there.
  Index frequencies = 0;
  std::uint64_t seed = 0;
  Sampler sampler = Sampler::kBest;

  /// Subtract each output's mean, and apply `ridge` as if every input had unit variance.
  bool standardize = true;
  /// lambda in (1/n) sum of squared errors + lambda ||theta||^2, for n points, instead of learned
  /// noise levels.
  std::optional<double> ridge{};
  /// The prior is amplitude^2 k(x, y). Empty learns it; with a ridge and no standardising it is 1.
  std::optional<double> amplitude{};

  /// Tuning uses at most about this many points and frequencies. An exact fit may use fewer points.
  Index tuning_points = 2048;
  Index tuning_frequencies = 1024;
  /// When anything is tuned, this share of the points (up to 1024 of each group) is held out to
  /// measure the error. The final model uses them too. An exact fit leaves out each point in turn
  /// instead, and calibrates its band by that, unless this is 0.
  double validation_share = 0.1;

  Solver solver = Solver::kAuto;
  /// The objective ends within a factor of about 1 + tolerance^2 of its least value.
  double tolerance = 1e-7;
  Index max_iterations = 2000;
  /// Return with a warning, instead of throwing NumericalError, if the tolerance is not reached.
  bool allow_unconverged = false;
  /// kCg factors the equations of this many frequencies. 0 takes m / 4, from 1024 to 2048.
  Index preconditioner_frequencies = 0;

  /// Keep what standard deviations and samples need: the Cholesky factor, of 16 m^2 bytes, or
  /// 4 N^2 for an exact fit. Model::update needs it too.
  bool posterior = true;
  /// Where kCg has no such factor, it keeps this many posterior draws instead, at the cost of as
  /// many right-hand sides. Deviations are then within about 1 / sqrt(2 draws) of the exact ones.
  Index posterior_draws = 0;

  std::vector<std::string> input_names{};
  std::vector<std::string> output_names{};
  /// Called on the calling thread. It may throw to stop the fit.
  std::function<void(const FitProgress&)> progress{};
  /// The processes that make this call together, for least squares only. Each passes the same
  /// options and groups with rows of its own, or none, and gets the model of all the rows.
  Team team{};

  Method method = Method::kAuto;
  Trend trend = Trend::kAuto;
  /// Bounds the matrices of the fit in each process. 0 allows half of the free memory.
  Index memory_bytes = 0;
  /// About how long kAuto and kLearned may take on two slow CPU cores. A model of the cost counts
  /// these seconds, so that the result does not depend on the machine or its load.
  double budget_seconds = 300;
  /// For Sampler::kGrid, as in MapOptions. Empty takes the points' range and a tenth on each side.
  /// Outside that box, the model gives its prior.
  std::vector<double> extent{};
  /// Fit observations that the others contradict too. By default gross outliers, and columns of
  /// slopes that disagree with the values, are left out and named in the summary.
  bool keep_outliers = false;
  /// Where the model is to be saved, if anywhere. The fit saves nothing, but throws OutOfSpace
  /// before its work if the disk lacks the room.
  std::string model_path{};
  /// False uses every row as it is: it implies `keep_outliers`, and also keeps copies and clusters.
  bool screening = true;
  /// Of the inputs that wrap around: one for all, or one for each, where kNoPeriod is none. The
  /// kernel then acts on their cosines, and on their sines as further inputs.
  PerInput periods{};
  /// Fit the logarithm of positive outputs, from values and first derivatives. Predictions and
  /// given noise are in the outputs' own units. The summary's levels and errors are of the
  /// logarithm.
  bool log_output = false;
  /// Whether a fit that chooses its kernel looks for terms, directions and logarithms of inputs.
  Structure structure = Structure::kAuto;
  /// Tuning begins from this model's kernel, structure and noise, and never uses its data. It
  /// begins afresh once the points have grown by half since a fit last did.
  std::optional<Model> start{};
};

/// Observations that are read when they are needed, so that they may be larger than memory.
struct ObservationStream {
  Index rows = 0;
  /// The groups at rows first, ..., first + count - 1, where count may be 0. Each has `count` rows
  /// of values, and is otherwise the same in every call. The views must last until the next call.
  std::function<std::vector<Observations>(Index first, Index count)> read{};
  /// Observations that fit into this are kept. Others are read again for each pass of the solver.
  Index memory_bytes = Index{128} << 20;
  /// If set, the stream counts records, such as the frames of a simulation, and a record gives each
  /// group any number of rows. One more pass counts those, a record at a time.
  bool has_records = false;
  /// If positive, no read has a larger count, as for a source that cannot join its records.
  Index most_per_read = 0;
};

/// Learns whatever is unset by marginal likelihood: the kernel's lengthscale (one per input), the
/// noise levels and the amplitude. It computes in double, and waits for the GPU.
DRFF_API Model fit(const Context& context, const Kernel& kernel,
                   const std::vector<Observations>& groups, const FitOptions& options = {});

/// An exact fit also learns the kernel's smoothness, and the trend. Features take the Gaussian
/// kernel.
DRFF_API Model fit(const Context& context, const std::vector<Observations>& groups,
                   const FitOptions& options = {});

/// On the frequencies of a pair map, in place of the first three options.
DRFF_API Model fit(const FeatureMap<double>& phi, const std::vector<Observations>& groups,
                   const FitOptions& options = {});

/// The same three, for rows that are read as they are needed. Features then take memory that does
/// not grow with their number.
DRFF_API Model fit_stream(const Context& context, const ObservationStream& stream,
                          const FitOptions& options = {});
DRFF_API Model fit_stream(const Context& context, const Kernel& kernel,
                          const ObservationStream& stream, const FitOptions& options = {});
DRFF_API Model fit_stream(const FeatureMap<double>& phi, const ObservationStream& stream,
                          const FitOptions& options = {});

}  // namespace drff
