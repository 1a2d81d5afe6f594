// Sums of operators over points, with coefficients that vary: forces, differential equations,
// integrals. docs/functionals.md is their manual.
#pragma once

#include <concepts>
#include <cstdint>
#include <memory>
#include <optional>
#include <ranges>

#include "drff/context.hpp"
#include "drff/export.hpp"
#include "drff/operators.hpp"
#include "drff/view.hpp"

namespace drff {

namespace detail {
class SharedPattern;
}

/// Read-only coefficients of shape (E, Q, P), in either precision. Strides count elements.
struct CoefficientView {
  const void* data = nullptr;
  DType dtype = DType::kF64;
  Index entries = 0;
  Index components = 1;
  Index operators = 0;
  Index entry_stride = 0;
  Index component_stride = 0;
  Index operator_stride = 1;

  constexpr CoefficientView() = default;
  /// Dense, with the operators adjacent.
  template <Real T>
  constexpr CoefficientView(const T* first, Index entry_count, Index component_count,
                            Index operator_count)
      : data(first),
        dtype(kDTypeOf<T>),
        entries(entry_count),
        components(component_count),
        operators(operator_count),
        entry_stride(component_count * operator_count),
        component_stride(operator_count) {}
  /// An (E, P) matrix, which has one component.
  template <std::convertible_to<InputView> Rows>
  CoefficientView(const Rows& matrix) {
    const InputView view = matrix;
    data = view.data;
    dtype = view.dtype;
    entries = view.rows;
    operators = view.cols;
    entry_stride = view.row_stride;
    operator_stride = view.col_stride;
  }

  bool operator==(const CoefficientView&) const = default;
};

template <class T>
concept IndexType = std::signed_integral<T> &&(sizeof(T) == 4 || sizeof(T) == 8);

/// Evenly spaced integers of 32 or 64 bits, such as those of a std::vector.
struct IndexView {
  const void* data = nullptr;
  Index count = 0;
  Index stride = 1;
  Index element_bytes = 8;

  template <IndexType T>
  constexpr IndexView(const T* first, Index length, Index step = 1)
      : data(first), count(length), stride(step), element_bytes(sizeof(T)) {}
  template <std::ranges::contiguous_range Range>
  requires IndexType<std::ranges::range_value_t<Range>>
  constexpr IndexView(const Range& numbers)
      : IndexView(std::ranges::data(numbers), std::ranges::ssize(numbers)) {}

  /// In host memory.
  Index operator[](Index k) const {
    return element_bytes == 4 ? static_cast<const std::int32_t*>(data)[k * stride]
                              : static_cast<const std::int64_t*>(data)[k * stride];
  }
};

/// Where each entry belongs. The indices are read once, and need not outlive the constructor.
struct EntryIndices {
  std::optional<IndexView> row_index{};    ///< by default each entry has a row of its own
  std::optional<IndexView> point_index{};  ///< and a point of its own
  /// Which function an entry acts on. Without it the functionals apply to every output, as
  /// operators do.
  std::optional<IndexView> output_index{};
  std::optional<Index> rows{};     ///< N; by default up to the largest index
  std::optional<Index> outputs{};  ///< R; likewise
  Index first_index = 0;           ///< 1 for indices that Fortran made
};

/// N rows of Q numbers, each of which is a sum of operators L_p at several points:
///
///   result(r, q) = sum over the entries e of row r, and over p, of
///                  coefficients(e, q, p) (L_p f_output_index[e])(x_point_index[e])
///
/// They stand wherever a set of operators does, with (N, Q) in place of (n, P). With an
/// output_index, features have a block of columns for each output. An empty row is zero.
///
/// The coefficients are borrowed, and every call reads them anew. Copies are cheap, and threads may
/// share them.
class DRFF_API Functionals {
 public:
  /// Sorts the entries, which may come in any order. The indices are in host memory.
  Functionals(OperatorSet operators, const CoefficientView& coefficients,
              const EntryIndices& indices = {});
  /// The indices are in any memory that the context can read. It calls prepare().
  Functionals(const Context& context, OperatorSet operators, const CoefficientView& coefficients,
              const EntryIndices& indices = {});

  /// The same pattern with other coefficients of the same shape. It allocates nothing.
  [[nodiscard]] Functionals with_coefficients(const CoefficientView& coefficients) const;
  /// Copies the pattern to the context's GPU now, instead of at its first use there.
  void prepare(const Context& context) const;

  [[nodiscard]] const OperatorSet& operators() const { return operators_; }
  [[nodiscard]] const CoefficientView& coefficients() const { return coefficients_; }
  [[nodiscard]] Index entries() const { return coefficients_.entries; }
  [[nodiscard]] Index components() const { return coefficients_.components; }
  [[nodiscard]] Index rows() const;
  /// R, or 1 without an output_index.
  [[nodiscard]] Index outputs() const;
  [[nodiscard]] bool has_output_index() const;

  /// Whether they share a pattern and borrow the same coefficients.
  bool operator==(const Functionals&) const = default;

  /// Internal: not part of the stable API.
  [[nodiscard]] const detail::SharedPattern& pattern() const { return *pattern_; }

 private:
  OperatorSet operators_;
  CoefficientView coefficients_;
  std::shared_ptr<const detail::SharedPattern> pattern_;
};

/// For a call with two sides, each of which has functionals or operators.
template <class X, class Y>
concept EitherIsFunctionals = std::same_as<X, Functionals> || std::same_as<Y, Functionals>;

namespace detail {

/// Internal: points, and what a call applies at them, which it borrows.
struct Side {
  Side(InputView at, const OperatorSet& set) : points(at), operators(&set) {}
  Side(InputView at, const Functionals& sums)
      : points(at), operators(&sums.operators()), functionals(&sums) {}

  InputView points;
  const OperatorSet* operators;
  const Functionals* functionals = nullptr;

  bool operator==(const Side& other) const {
    if (functionals == nullptr || other.functionals == nullptr)
      return functionals == other.functionals && points == other.points &&
             *operators == *other.operators;
    return points == other.points && *functionals == *other.functionals;
  }

  /// Calls `function` with the functionals, or else the operators.
  template <class Function>
  void visit(Function&& function) const {
    functionals == nullptr ? function(*operators) : function(*functionals);
  }

  /// n or N
  [[nodiscard]] Index items() const {
    return functionals == nullptr ? points.rows : functionals->rows();
  }
  /// P or Q
  [[nodiscard]] Index rows_each() const {
    return functionals == nullptr ? operators->size() : functionals->components();
  }
  [[nodiscard]] Index rows() const { return items() * rows_each(); }
  /// Of the map's columns.
  [[nodiscard]] Index blocks() const { return functionals == nullptr ? 1 : functionals->outputs(); }
};

}  // namespace detail
}  // namespace drff
