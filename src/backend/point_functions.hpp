// Functions whose derivatives are a short formula at each point. Each is written once for the host
// and the device, and has these members:
//   scratch_size(order)          the doubles that one point needs
//   apply(job, point, scratch)   writes that point's rows of the output
#pragma once

#include <variant>

#include "backend/mixture.hpp"
#include "backend/polynomial.hpp"
#include "backend/projections.hpp"
#include "backend/series_noise.hpp"
#include "backend/warp_functions.hpp"
#include "backend/window.hpp"

namespace drff::detail {

using PointFunction =
    std::variant<Polynomial, Monomials, MixtureArrays, Window, AddNoise, CarryBackNoise,
                 ProjectPoints, PullBackGradient, WarpPoints, ApplyChainRule>;

}  // namespace drff::detail
