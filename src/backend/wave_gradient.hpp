#pragma once

#include "backend/algebra.hpp"

namespace drff::detail {

/// The derivatives of sum_ijk v_ik (p_kj cos t_ij + q_kj sin t_ij), where t_ij = w_j.x_i. No cosine
/// or sine is stored. Everything is dense and in the back end's memory.
struct WaveGradientJob {
  ConstView x;             ///< (n, d)
  ConstView frequencies;   ///< (m, d)
  ConstView v;             ///< (n, K)
  ConstView coefficients;  ///< (2K, m): p, then q
  View out;                ///< (d + 2K, m): by each coordinate of w, by p, and by q
};

}  // namespace drff::detail
