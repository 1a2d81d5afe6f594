// Cheap guesses at a function's structure. None is trusted, and each proposes nothing unless it has
// a reason, since a trial costs a fit. All ranks get the same.
#pragma once

#include "priors/kernel_shape.hpp"
#include "structure/evidence.hpp"

namespace drff::detail {

using Shapes = std::vector<KernelShape>;

/// A term for each clique of inputs that interact. The last may have one in all the inputs too.
Shapes propose_sums(const Evidence& evidence);
/// The same shape with such a term of this weight, for what the others cannot follow.
KernelShape with_whole_term(KernelShape shape, const Statistics& data, double weight);
/// A lengthscale for each principal direction of the gradients.
Shapes propose_directions(const Evidence& evidence);
/// A slow term and a fast one.
Shapes propose_scales(const Evidence& evidence);

/// Logarithms of positive inputs, and if that is asked for, of the output: of the inputs that
/// seem to gain, and then of all.
std::vector<Warp> propose_logarithms(const Evidence& evidence, const Statistics& all,
                                     bool of_output);

/// The inputs by their names, for a description.
std::string listed_inputs(const std::vector<Index>& inputs, const std::vector<std::string>& names);

}  // namespace drff::detail
