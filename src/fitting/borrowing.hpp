// Whether an output with few observations is nearly a multiple of one with more, as an expensive
// simulation is of a cheap one. Its prior's mean is then that multiple.
#pragma once

#include "models/links.hpp"
#include "observations/observed.hpp"

namespace drff::detail {

/// An output that has been fitted.
struct Lender {
  Index output;
  Index observations;
  std::string name;
};

struct Borrowed {
  Link link;
  Observed difference;
  std::string description;
};

/// `observed` is of one output. The result is empty unless a link predicts it clearly better.
std::optional<Borrowed> borrow(const Observed& observed, const std::optional<Kernel>& kernel,
                               const std::vector<Lender>& lenders, const PartsByOutput& fitted);

/// Makes the model of a difference the part of the output that `whole` describes.
void attach(const Borrowed& borrowed, const Statistics& whole, ModelData& part);

}  // namespace drff::detail
