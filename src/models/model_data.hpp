// A model as plain host data. With z = x - centre, where x has been through any warp, it is the sum
// of the intercept and of those parts that are there: phi(z) coefficients, a trend, a kernel
// expansion and a base measure.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "drff/feature_map.hpp"
#include "drff/model.hpp"
#include "models/normal_mixture.hpp"
#include "models/stored_factor.hpp"
#include "observations/reader.hpp"
#include "observations/sites.hpp"
#include "solvers/exact_system.hpp"
#include "solvers/trend_basis.hpp"

namespace drff::detail {

/// The noise of one of the summary's series.
struct SeriesNoise {
  std::optional<Operator> op;    ///< empty for sums, and where it is not known
  double variance = 0;           ///< over amplitude^2
  std::array<Index, 2> shape{};  ///< as in Series; zeros if it is not known
  double unit = 1;               ///< as in Series
  /// What screening left out of the fit, and so of updates: all of it, or its zeros.
  bool is_rejected = false;
  bool drops_zeros = false;
};

/// sum_i coefficients_i times observation i of k(z, .), and what its posterior needs.
struct KernelExpansion {
  Kernel kernel;
  Sites sites;            ///< with the intercept taken from the values
  Vector coefficients{};  ///< (N, R)
  MapOptions map{};       ///< draws Model::frequencies
  bool has_posterior = false;
  double floor = 0;           ///< as in Nugget
  Vector trend_precisions{};  ///< (p)
  Vector whitened_basis{};    ///< (N, p): B, if the factor is there
  /// If not 0, there are too many sites for a factor, and the trend is taken as known. A variance
  /// is then that given this many of the nearest observations.
  Index neighbours = 0;
};

/// A multiple of one of the whole model's outputs.
struct Link {
  Index output = 0;
  double factor = 0;
};

struct ModelData {
  Matrix<double> frequencies;     ///< (m, d)
  std::vector<double> weights;    ///< (m), or empty for all 1
  std::vector<double> centre;     ///< (d)
  Matrix<double> coefficients;    ///< (2m, R)
  std::vector<double> intercept;  ///< (R)
  // The posterior covariance of column r is summary.amplitude[r]^2 times one of these, if either is
  // there:
  StoredFactor factor{};   ///< (L L')^-1
  Matrix<double> draws{};  ///< E E' / S, for E of shape (2m, S)
  /// For a density, its logarithm at x - centre is added to f. Otherwise it has no components.
  NormalMixture base{};
  FitSummary summary{};
  std::vector<SeriesNoise> noise{};
  TrendBasis trend{};
  Vector trend_coefficients{};  ///< (p, R)
  /// Of an exact model, `factor` is then that of K + D. It can be computed again if it is absent.
  std::optional<KernelExpansion> exact{};
  /// (2, d): the least and the largest z at which a grid's features count; or empty.
  Vector box{};
  /// If there are any, each is a whole model of the outputs in its entry of summary.parts, with the
  /// same centre. This one then has only that, its summary and an intercept of zeros.
  std::vector<ModelData> parts{};
  /// G. If above 1, the coefficients and the posterior are those of G outputs side by side, as in
  /// `lane`, and the summary's lists have one entry for them all.
  Index coupled = 1;
  /// Features are sure of themselves wherever their few waves are pinned down, also far from any
  /// data. So they keep one exact model of a sample of the points. Where that leaves a share u of
  /// its prior's variance, its own variance times u^support_power is added to theirs.
  std::vector<ModelData> support{};
  double support_power = 0;
  // The options that updates keep:
  bool screens = true;
  bool keeps_outliers = false;
  Vector data_box{};  ///< as Model::box
  /// If one part has a warp, all have, and each has a centre of its own.
  Warp warp{};
  /// Of a part: what its first output borrows, as in links.hpp. Its others borrow from those that
  /// follow.
  std::optional<Link> link{};
  Index searched_sites = 0;  ///< of the last fit behind this one that had no start; 0 if not known

  [[nodiscard]] Index dim() const { return length(centre); }
  /// Those of the caller.
  [[nodiscard]] Index inputs() const { return warp.empty() ? dim() : warp.inputs; }
  /// What is subtracted from those.
  [[nodiscard]] Vector origin() const { return warp.empty() ? centre : Vector(warp.inputs); }
  [[nodiscard]] Index outputs() const { return length(intercept); }
  /// Of the observed values.
  [[nodiscard]] Index columns() const { return outputs() / coupled; }
  /// A model with no terms but the intercept and the trend, and all that describes this one.
  [[nodiscard]] ModelData description() const {
    ModelData rest{{}, {}, centre,  {},    intercept, {},
                   {}, {}, summary, noise, trend,     trend_coefficients};
    std::tie(rest.coupled, rest.screens, rest.keeps_outliers, rest.data_box, rest.warp) =
        std::tie(coupled, screens, keeps_outliers, data_box, warp);
    rest.searched_sites = searched_sites;
    rest.link = link;
    return rest;
  }
  /// Whether it was drawn from a prior, and so holds everywhere.
  [[nodiscard]] bool is_boundless() const { return !data_box.empty() && std::isinf(data_box[0]); }
  /// A box that is not known stays so.
  void widen_box(const Vector& other) {
    if (other.empty()) data_box.clear();
    for (Index k = 0; k < length(data_box); ++k)
      data_box[k] =
          k < inputs() ? std::min(data_box[k], other[k]) : std::max(data_box[k], other[k]);
  }
  [[nodiscard]] bool has_posterior() const {
    const auto has_own = [](const ModelData& one) {
      return one.exact ? one.exact->has_posterior : one.factor.size() + one.draws.size() > 0;
    };
    return parts.empty() ? has_own(*this) : std::ranges::all_of(parts, has_own);
  }
  /// What multiplies a posterior deviation of amplitude 1.
  [[nodiscard]] double band_scale(Index output) const {
    return summary.amplitude[output] *
           (summary.calibration.empty() ? 1 : summary.calibration[output]);
  }
  [[nodiscard]] FeatureMap<double> feature_map(const Context& context) const {
    return {context, frequencies, TableOptions{.weights = weights}};
  }
};

inline Nugget nugget_of(const ModelData& model, double floor) {
  Nugget nugget{{}, floor};
  for (const SeriesNoise& series : model.noise) nugget.levels.push_back(series.variance);
  return nugget;
}

/// Of the model's series that observe what this one does, and that `fits`: one of its name, or else
/// the largest.
template <class Fits>
std::optional<Index> find_series(const ModelData& model, const Series& like, Fits&& fits) {
  const auto merit = [&](Index s) {
    return std::pair(model.summary.series[s].name == like.name, model.summary.series[s].count);
  };
  std::optional<Index> best;
  for (Index s = 0; s < length(model.noise); ++s) {
    const SeriesNoise& own = model.noise[s];
    const bool is_unknown = !own.op && own.shape[0] == 0;
    const bool is_alike =
        is_unknown ? merit(s).first || !like.op : own.op == like.op && own.shape == like.shape;
    if (is_alike && fits(s) && (!best || merit(s) > merit(*best))) best = s;
  }
  return best;
}

inline std::optional<Index> find_series(const ModelData& model, const Series& like) {
  return find_series(model, like, [](Index) { return true; });
}

/// A larger factor of an exact model, of over 256 MiB, takes about as long to compute as to check
/// and read.
inline constexpr Index kMostStoredRows = 8192;

/// docs/model-file.md has the format.
void write_model(const ModelData& model, const std::string& path);
/// Throws OutOfSpace if a model of this many numbers would not fit at the path, unless that is
/// empty.
void require_room_for_model(const std::string& path, double numbers);
ModelData read_model(const std::string& path);
/// The same file, in memory.
std::string encode_model(const ModelData& model);
ModelData decode_model(std::string_view bytes);
/// What a file holds, but for the factors that can be computed again.
ModelData compact_copy(const ModelData& model);

}  // namespace drff::detail
