#pragma once

#include "tasks/sample.hpp"

namespace drff::tasks {

void warn_of_discrete_inputs(const Sample& sample, FitSummary& summary);

/// Score matching needs a density that falls to 0 at the edge of its support. This looks along each
/// input and each principal axis, and outwards from the middle. The points are independent, and
/// `centre` has been taken from them.
void warn_of_hard_edges(Algebra& algebra, const Sample& z, const Vector& centre,
                        FitSummary& summary);

}  // namespace drff::tasks
