#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "drff/context.hpp"
#include "drff/export.hpp"
#include "drff/functionals.hpp"
#include "drff/matrix.hpp"
#include "drff/operators.hpp"

namespace drff {

namespace detail {
struct ModelData;
}
struct Observations;

/// What a fit chose and found. Numbers are in the user's units; lists of them have one per output.
struct FitSummary {
  /// Observations that share a noise level: one operator of a group, or all its combinations.
  struct Series {
    std::string name;
    Index count = 0;
    std::vector<double> noise;  ///< the standard deviation
    /// On points that were held out of tuning and of a first solve, or for an exact fit on each
    /// point when it is left out. Empty if there were none.
    std::vector<double> validation_rmse;
    /// That over the root mean square of the observations, less their mean if they are values.
    std::vector<double> validation_relative;
    /// The deviation of errors beyond the posterior's, such as what features cannot represent.
    /// Every band includes it. Empty is 0.
    std::vector<double> missed{};
  };

  /// An observation that the others contradict, and that the fit left out.
  struct Outlier {
    Index row = 0;     ///< of its group's values, from 0
    Index series = 0;  ///< its place in `series`
    Index output = 0;
    double error = 0;  ///< the observation, less what the others predict
  };

  /// What the fit predicted for an observation that it had not seen. Rows that have their own noise
  /// are scaled to their series' level.
  struct Prediction {
    Index series = 0;
    Index output = 0;
    double observed = 0;
    double predicted = 0;
    double deviation = 0;  ///< of a new observation, as the calibrated band has it
  };

  /// A warning, as a program can read it. docs/fitting.md lists the codes.
  struct Finding {
    std::string code;
    std::string message;
    std::optional<Index> output{};       ///< empty unless it is of one output
    std::vector<Index> rows{};           ///< of their group's values, from 0
    std::vector<std::string> columns{};  ///< the names of inputs or of series
  };

  /// Outputs that were fitted together.
  struct Part {
    std::vector<Index> outputs;
    std::string method;
    std::string kernel;
    std::vector<double> lengthscales;
    std::string trend;
    std::string choice;
    std::string structure{};
  };

  std::string task = "regression";        ///< or "classification", "density" or "pca"
  std::vector<std::string> input_names;   ///< may be empty
  std::vector<std::string> output_names;  ///< may be empty
  /// With the learned lengthscales in place. Empty if the frequencies were given.
  std::string kernel;
  std::vector<double> lengthscales;  ///< one per input; empty if none was learned
  std::vector<double> amplitude;     ///< the prior is amplitude^2 k(x, y)
  std::vector<Series> series;
  double ridge = 0;  ///< 0 if there are noise levels instead
  /// A margin or score-matching loss on held-out points: with the fit, and with f = 0.
  std::vector<double> validation_losses;
  std::vector<double> classes;    ///< the labels for which f is negative and positive
  std::vector<double> variances;  ///< of the principal components
  Index base_components = 0;      ///< normal distributions in a density's base measure
  Index points = 0;
  Index tuning_points = 0;
  Index validation_points = 0;
  std::string solver;  ///< "direct", "cg", "qr" or "interior-point"
  Index iterations = 0;
  double residual = 0;  ///< compare FitOptions::tolerance
  std::vector<std::string> warnings;
  std::string method = "features";  ///< or "exact", "learned" or "collocation"
  /// "none", "constant", "linear" or "quadratic"; empty unless it is a fit by least squares.
  std::string trend;
  /// What standard deviations are multiplied by, so that their band holds the left-out points.
  /// Empty means 1.
  std::vector<double> calibration;
  std::string choice;  ///< what Method::kAuto chose, and why
  std::vector<Outlier> outliers;
  Index copies = 0;  ///< rows that only repeat another, and were counted once
  /// Empty if all the outputs share one fit. Otherwise the method, the kernel and the other members
  /// that a Part has are those of the first.
  std::vector<Part> parts;
  /// Up to a few hundred of each series, if the fit calibrated a band. No file or JSON holds them.
  std::vector<Prediction> left_out;
  std::vector<Finding> findings;  ///< one for each of `warnings`
  /// What the fit found, such as "a sum of 15 terms in two inputs each"; empty if nothing.
  std::string structure;
  bool log_output = false;
};

/// One object with a key for each member but `left_out`. An infinite number is null.
DRFF_API std::string to_json(const FitSummary& summary);

/// What a standard deviation or a covariance is of.
enum class Band : std::uint8_t {
  kFunction,   ///< the function itself
  kWithNoise,  ///< a new observation, with the noise of that operator if the fit observed it
};

/// A fitted function from R^d to R^R, with all its derivatives. It computes in double.
///
/// A model is immutable: copies share it and threads may call it at the same time. Views may be in
/// any memory, and predict blocks as FeatureMap::features does.
class DRFF_API Model {
 public:
  /// On any context, whichever saved it. Throws InvalidArgument if the file is damaged or newer.
  static Model load(const Context& context, const std::string& path);
  /// The file appears whole or not at all.
  void save(const std::string& path) const;
  /// Throws now, before the work of a fit, if save() could not create this path.
  static void check_path(const std::string& path);
  /// As load and save, with the file's contents in memory: for a checkpoint of your own, a message
  /// to another rank, or a copy on another context.
  static Model from_bytes(const Context& context, std::string_view bytes);
  [[nodiscard]] std::string to_bytes() const;
  /// The same model, without the Cholesky factor of an exact fit, which is nearly all of its memory
  /// and of its file. The first band, sample or update computes that again.
  [[nodiscard]] Model compact() const;
  /// The same model, computed by another context. The two share what they keep on the host.
  [[nodiscard]] Model on(const Context& context) const;

  [[nodiscard]] const Context& context() const;
  [[nodiscard]] Index dim() const;
  [[nodiscard]] Index outputs() const;
  [[nodiscard]] const FitSummary& summary() const;
  /// (m, d), in host memory owned by the model. An exact model predicts without any, and gives
  /// those that the fit's options draw from its kernel. A model of several parts gives its first's.
  [[nodiscard]] MatrixView<const double> frequencies() const;
  /// As in TableOptions.
  [[nodiscard]] const std::vector<double>& weights() const;
  /// (2, d): the least and the largest coordinates of the observed points. It is infinite for a
  /// sample of a prior, and has no rows for a model from a file that holds none.
  [[nodiscard]] MatrixView<const double> box() const;

  /// out(i, a R + r) = (L_a f_r)(x_i)
  void predict(InputView x, const OperatorSet& operators, MatrixView<double> out) const;
  [[nodiscard]] Matrix<double> predict(InputView x, const OperatorSet& operators) const;
  /// out(i, q R + r) is component q of row i, for f_r. With an output_index, `out` is (N, Q).
  void predict(InputView x, const Functionals& sums, MatrixView<double> out) const;
  [[nodiscard]] Matrix<double> predict(InputView x, const Functionals& sums) const;
  /// At every combination of one coordinate from each axis, of which the last runs fastest. An axis
  /// is one row or one column. Fourier features take a GEMM for this, and far less time.
  void predict_lattice(const std::vector<InputView>& axes, const OperatorSet& operators,
                       MatrixView<double> out) const;
  [[nodiscard]] Matrix<double> predict_lattice(const std::vector<InputView>& axes,
                                               const OperatorSet& operators) const;

  /// Plain numbers for an Evaluator of this release (drff/evaluator.hpp), to copy to any memory.
  /// Throws NumericalError if rounding to T would exceed the model's own error.
  template <Real T>
  [[nodiscard]] std::vector<T> flatten() const;

  /// Whether the calls below can be made: see FitOptions::posterior.
  [[nodiscard]] bool has_posterior() const;
  /// The posterior standard deviations of those predictions. Each costs O(m^2), or O(N^2) for an
  /// exact model, and the call waits for the GPU. It is infinite for a derivative that an exact
  /// model's kernel is too rough for.
  void standard_deviation(InputView x, const OperatorSet& operators, MatrixView<double> out) const;
  void standard_deviation(InputView x, const OperatorSet& operators, Band band,
                          MatrixView<double> out) const;
  [[nodiscard]] Matrix<double> standard_deviation(InputView x, const OperatorSet& operators) const;
  [[nodiscard]] Matrix<double> standard_deviation(InputView x, const OperatorSet& operators,
                                                  Band band) const;
  /// Those of functionals have the shape of their predictions.
  void standard_deviation(InputView x, const Functionals& sums, Band band,
                          MatrixView<double> out) const;
  [[nodiscard]] Matrix<double> standard_deviation(InputView x, const Functionals& sums,
                                                  Band band = Band::kFunction) const;

  /// out(i, c R + r) is the derivative by x_c of the standard deviation of f_r(x_i). It costs 2 d +
  /// 1 of those.
  void standard_deviation_gradient(InputView x, Band band, MatrixView<double> out) const;
  [[nodiscard]] Matrix<double> standard_deviation_gradient(InputView x,
                                                           Band band = Band::kFunction) const;

  /// Their joint covariance. Output r has rows r n P to (r + 1) n P - 1 of the (R n P, n P) result,
  /// where row or column i P + a is operator a at point i.
  void covariance(InputView x, const OperatorSet& operators, Band band,
                  MatrixView<double> out) const;
  [[nodiscard]] Matrix<double> covariance(InputView x, const OperatorSet& operators,
                                          Band band = Band::kFunction) const;
  /// For functionals N Q stands for n P, and with an output_index there is one block.
  void covariance(InputView x, const Functionals& sums, Band band, MatrixView<double> out) const;
  [[nodiscard]] Matrix<double> covariance(InputView x, const Functionals& sums,
                                          Band band = Band::kFunction) const;

  /// The model of these observations too, with the same hyperparameters. Each costs O(m^2) or
  /// O(N^2). Where a group has no noise, an operator takes the level that it had in the fit.
  [[nodiscard]] Model update(const std::vector<Observations>& groups) const;
  /// Functions drawn from the posterior, as a model whose output r count + s is draw s of f_r.
  [[nodiscard]] Model sample(Index count, std::uint64_t seed = 0) const;

  /// Internal: not part of the stable API.
  Model(const Context& context, detail::ModelData data);
  [[nodiscard]] const detail::ModelData& contents() const;
  /// Internal too. Row i pitch + k of `out` is the prediction at leading_i + trailing_k.
  void predict_shifted(InputView leading, InputView trailing, const OperatorSet& operators,
                       MatrixView<double> out, Index pitch) const;

 private:
  class State;
  std::shared_ptr<const State> state_;
};

}  // namespace drff
