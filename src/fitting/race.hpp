// Finds the best of several methods, and its size, by their errors on held-out rows.
//
// Two cheap sizes of a method show how fast its error falls, and so forecast the error at the
// largest that the budget allows. The method with the best forecast grows, until none is expected
// to beat the best model so far.
#pragma once

#include "methods/fitter.hpp"

namespace drff::detail {

/// `budget(score)` is the seconds that it may take, given the first candidate's score. That one is
/// fitted whatever it costs, and any that lacks the memory is passed over. The winner's summary
/// says why it won, if it had a rival.
ModelData race(const std::vector<Fitter>& fitters, const Team& team,
               const std::function<double(double)>& budget,
               const std::function<double(const FitSummary&)>& score);

}  // namespace drff::detail
