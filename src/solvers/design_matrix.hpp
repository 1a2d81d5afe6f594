// The design matrix Phi of a block of observations: its products, its rows and its normal matrix.
#pragma once

#include <vector>

#include "observations/resident_block.hpp"
#include "solvers/normal_matrix.hpp"

namespace drff::detail {

/// How many sites' features, of every operator at every point, to form and use at a time.
Index sites_per_pass(const FeatureMap<double>& phi, const ResidentBlock& block);

// Below, Phi has a row for each observation of the block, and the map's columns for each of
// its coupled outputs, side by side as in `lane`.

/// Phi theta
Array evaluate(const FeatureMap<double>& phi, const ResidentBlock& block, ConstView theta);
/// The block's values, less Phi theta.
Array residuals(const FeatureMap<double>& phi, const ResidentBlock& block, ConstView theta);
/// sum += Phi' v
void add_projection(const FeatureMap<double>& phi, const ResidentBlock& block, const Array& v,
                    View sum);
/// The dense `out` = Phi
void stack_features(const FeatureMap<double>& phi, const ResidentBlock& block, View out);
/// Adds Phi' W Phi, where W is each series' precision.
void accumulate(const FeatureMap<double>& phi, const ResidentBlock& block,
                const std::vector<double>& precisions, NormalMatrix& sum);

/// The mean squared length of the rows of each of `series` series; 0 for one that does not occur.
std::vector<double> prior_variances(const FeatureMap<double>& phi, const ResidentBlocks& blocks,
                                    Index series);

}  // namespace drff::detail
