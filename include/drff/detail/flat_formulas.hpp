// Expansions in any kernel and any derivatives, from tables. A formula is a sum of products, and a
// factor is a table at rho = |B t| times some entries of B'B t / rho, for t = z - y.
//
// The description starts with the place of each formula, and of its D derivatives. There it has the
// number of products. A product has its coefficient and its number of factors. A factor has the
// places of B and of its table, its number of entries, and their inputs. B starts with its number
// of rows. A table has its number of pieces, its value beyond them, their edges and their
// coefficients.
#pragma once

#include <cmath>
#include <cstddef>

#include "drff/detail/flat_layout.hpp"
#include "drff/detail/host_device.hpp"

namespace drff::detail {

/// Reads a whole number, and moves past it.
template <class T>
DRFF_HOST_DEVICE std::ptrdiff_t take_count(const T*& at) {
  return static_cast<std::ptrdiff_t>(*at++);
}

template <class T>
DRFF_HOST_DEVICE T look_up(const T* table, T rho) {
  const std::ptrdiff_t pieces = take_count(table);
  const T* edges = table + 1;
  if (rho > edges[pieces]) return *table;
  std::ptrdiff_t piece = 0;
  for (std::ptrdiff_t end = pieces; end - piece > 1;) {
    const std::ptrdiff_t middle = (piece + end) / 2;
    (rho < edges[middle] ? end : piece) = middle;
  }
  const T* coefficients = edges + pieces + 1 + piece * kFlatPiece;
  const T u = 2 * (rho - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1;
  T last = 0;
  T before = 0;
  for (int k = kFlatPiece - 1; k > 0; --k) {
    const T next = coefficients[k] + 2 * u * last - before;
    before = last;
    last = next;
  }
  return coefficients[0] + u * last - before;
}

/// Moves past the factor.
template <class T, int D>
DRFF_HOST_DEVICE T flat_factor(const T* description, const T*& at, const T (&t)[D]) {
  const T* matrix = description + take_count(at);
  const T* table = description + take_count(at);
  T square = 0;
  T pulled[D] = {};
  DRFF_NOT_UNROLLED
  for (std::ptrdiff_t rows = take_count(matrix); rows > 0; --rows, matrix += D) {
    T u = 0;
    for (int c = 0; c < D; ++c) u += matrix[c] * t[c];
    for (int c = 0; c < D; ++c) pulled[c] += matrix[c] * u;
    square += u * u;
  }
  const T rho = std::sqrt(square);
  T product = look_up(table, rho);
  DRFF_NOT_UNROLLED
  for (std::ptrdiff_t entries = take_count(at); entries > 0; --entries) {
    const std::ptrdiff_t input = take_count(at);
    T entry = 0;
    for (int c = 0; c < D; ++c) entry += c == input ? pulled[c] : 0;
    product *= rho > 0 ? entry / rho : 0;
  }
  return product;
}

template <class T, int D>
DRFF_HOST_DEVICE T flat_formula(const T* description, const T* place, const T (&t)[D]) {
  const T* at = description + take_count(place);
  T sum = 0;
  DRFF_NOT_UNROLLED
  for (std::ptrdiff_t products = take_count(at); products > 0; --products) {
    T product = *at++;
    DRFF_NOT_UNROLLED
    for (std::ptrdiff_t factors = take_count(at); factors > 0; --factors)
      product *= flat_factor(description, at, t);
    sum += product;
  }
  return sum;
}

/// Adds the value and P - 1 derivatives, and returns the end of the term.
template <class T, int D, int R, int P>
DRFF_HOST_DEVICE const T* add_formulas(const T* at, const T (&z)[D], T (&sums)[P][R]) {
  const std::ptrdiff_t centres = take_count(at);
  const std::ptrdiff_t formulas = take_count(at);
  const std::ptrdiff_t length = take_count(at);
  const T* description = at;
  at += length;
  for (std::ptrdiff_t j = 0; j < centres; ++j) {
    T t[D];
    for (int c = 0; c < D; ++c) t[c] = z[c] - *at++;
    DRFF_NOT_UNROLLED
    for (std::ptrdiff_t b = 0; b < formulas; ++b, at += R) {
      DRFF_NOT_UNROLLED
      for (int wanted = 0; wanted < P; ++wanted) {
        const T entry = flat_formula(description, description + b * (1 + D) + wanted, t);
        // A GPU keeps an array in registers only if no index is a variable.
        for (int a = 0; a < P; ++a) {
          for (int r = 0; r < R; ++r) sums[a][r] += a == wanted ? entry * at[r] : 0;
        }
      }
    }
  }
  return at;
}

}  // namespace drff::detail
