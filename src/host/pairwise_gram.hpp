// The Gram matrix of the pair map from its distinct sums (operators/pair_structure.hpp). A pair of
// points costs about one multiply-add per sum and frequency, where a product of features costs two
// per block.
#pragma once

#include <optional>

#include "backend/backend.hpp"
#include "host/cpu_features.hpp"
#include "operators/pair_structure.hpp"

namespace drff::host {

/// The structure to use, if the method applies to `job`, fits the workspace, and beats the BLAS or
/// is asked for.
template <Real T>
std::optional<detail::PairStructure> choose_pairwise(const CpuFeatures<T>& features,
                                                     const detail::GramJob<T>& job,
                                                     GramMethod method);

template <Real T>
void pairwise_gram(const CpuFeatures<T>& features, const detail::GramJob<T>& job,
                   const detail::PairStructure& structure, const double* centre, int threads);

}  // namespace drff::host
