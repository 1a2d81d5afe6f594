#include "drff/functionals.hpp"

#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "maps/shared_pattern.hpp"

namespace drff {
namespace {

std::string shape_of(const CoefficientView& view) {
  return detail::cat('(', view.entries, ", ", view.components, ", ", view.operators, ')');
}

CoefficientView checked(const CoefficientView& view, const OperatorSet& operators) {
  if (view.entries < 0 || view.components < 1 || view.operators != operators.size()) {
    throw InvalidArgument(detail::cat("the coefficients have shape ", shape_of(view),
                                      ", but must have (entries, components, ", operators.size(),
                                      ") for ", detail::counted(operators.size(), "operator")));
  }
  if (view.data == nullptr && view.entries > 0)
    throw InvalidArgument("the coefficients are a null pointer");
  return view;
}

std::shared_ptr<const detail::SharedPattern> read_pattern(const Context& context, Index entries,
                                                          EntryIndices indices) {
  std::list<std::vector<Index>> copies;
  for (std::optional<IndexView>* given :
       {&indices.row_index, &indices.point_index, &indices.output_index}) {
    if (!given->has_value() || (*given)->data == nullptr || (*given)->count != entries) continue;
    *given = copies.emplace_back(context.backend()->entries().fetch(**given));
  }
  return std::make_shared<const detail::SharedPattern>(entries, indices);
}

}  // namespace

// An upload may wait for the device, whose holder may be on its way here, so the lock is not held
// meanwhile.
detail::PatternArrays detail::SharedPattern::on(const Context& context) const {
  if (context.backend()->algebra().is_on_host()) return on_host();
  {
    const std::scoped_lock lock(mutex_);
    for (const Copy& copy : copies_) {
      if (copy.context.backend() == context.backend()) return copy.arrays;
    }
  }
  Copy made{context, ResidentTables(*context.backend())};
  made.arrays = arrays(made.tables);
  const std::scoped_lock lock(mutex_);
  return copies_.emplace_back(std::move(made)).arrays;
}

Functionals::Functionals(OperatorSet operators, const CoefficientView& coefficients,
                         const EntryIndices& indices)
    : operators_(std::move(operators)),
      coefficients_(checked(coefficients, operators_)),
      pattern_(std::make_shared<const detail::SharedPattern>(entries(), indices)) {}

Functionals::Functionals(const Context& context, OperatorSet operators,
                         const CoefficientView& coefficients, const EntryIndices& indices)
    : operators_(std::move(operators)),
      coefficients_(checked(coefficients, operators_)),
      pattern_(read_pattern(context, entries(), indices)) {
  prepare(context);
}

Functionals Functionals::with_coefficients(const CoefficientView& coefficients) const {
  if (coefficients.entries != entries() || coefficients.components != components()) {
    throw InvalidArgument(detail::cat("the new coefficients have shape ", shape_of(coefficients),
                                      ", but must have ", shape_of(coefficients_)));
  }
  Functionals other = *this;
  other.coefficients_ = checked(coefficients, operators_);
  return other;
}

void Functionals::prepare(const Context& context) const {
  std::ignore = pattern_->on(context);
}

Index Functionals::rows() const {
  return pattern_->rows;
}

Index Functionals::outputs() const {
  return pattern_->outputs;
}

bool Functionals::has_output_index() const {
  return pattern_->has_output_index;
}

}  // namespace drff
