// Combining kernels, and printing them.
#include "drff/kernel.hpp"

#include <cmath>

#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/limits.hpp"
#include "drff/matrix.hpp"
#include "kernels/kernel_spec.hpp"

namespace drff {
namespace {

using detail::cat;
using detail::Factor;
using detail::KernelSpec;
using detail::KernelTerm;
using detail::length;

Index count_factors(const KernelSpec& spec) {
  Index count = 0;
  spec.for_each_factor([&](const Factor&) { ++count; });
  return count;
}

void check_size(Index factors) {
  detail::require_between("the number of factors in a kernel, once multiplied out,", factors, 1,
                          limits::kMaxKernelFactors);
}

Kernel checked(KernelSpec spec) {
  double total = 0;
  for (const KernelTerm& term : spec.terms) {
    detail::require_positive("the scale of a kernel", term.weight);
    total += term.weight;
  }
  detail::require_positive("the scale of a kernel", total);
  return kernel_of(std::move(spec));
}

std::string atom_text(const detail::Atom& atom) {
  std::vector<std::string> arguments;
  for (const auto& [name, number] : atom.parameters) arguments.push_back(cat(name, '=', number));
  if (const std::size_t count = atom.given_lengthscales.size(); count > 0) {
    const std::string list = detail::join(atom.given_lengthscales, ",");
    arguments.push_back(cat("lengthscale=", count == 1 ? list : cat('[', list, ']')));
  }
  return arguments.empty() ? atom.name : cat(atom.name, '(', detail::join(arguments, ","), ')');
}

std::string factor_text(const Factor& factor) {
  std::vector<std::string> parts;
  parts.reserve(factor.atoms.size());
  for (const detail::Atom& atom : factor.atoms) parts.push_back(atom_text(atom));
  std::string text = factor.custom ? "custom" : detail::join(parts, ",");
  if (parts.size() > 1) text = cat("tensor(", text, ')');
  if (factor.matrix.empty()) return text;
  parts.clear();
  for (const auto& row : factor.matrix) parts.push_back(cat('[', detail::join(row, ","), ']'));
  return cat("linear(", text, ",matrix=[", detail::join(parts, ","), "])");
}

/// outer * inner, where no rows stand for the identity.
std::vector<std::vector<double>> compose(const std::vector<std::vector<double>>& outer,
                                         const Matrix<double>& inner) {
  const Index rows = outer.empty() ? inner.rows() : length(outer);
  std::vector<std::vector<double>> product(rows, std::vector<double>(inner.cols()));
  for (Index i = 0; i < rows; ++i) {
    for (Index c = 0; c < inner.cols(); ++c) {
      double& entry = product[i][c];
      if (outer.empty()) entry = inner(i, c);
      for (Index k = 0; !outer.empty() && k < inner.rows(); ++k) entry += outer[i][k] * inner(k, c);
      if (!std::isfinite(entry)) throw InvalidArgument("the matrix of a kernel must be finite");
    }
  }
  return product;
}

}  // namespace

std::vector<double> Factor::lengthscales_for(Index dim) const {
  if (!matrix.empty() && length(matrix[0]) != dim) {
    throw InvalidArgument(cat("the kernel's matrix has ", counted(length(matrix[0]), "column"),
                              " but is given ", counted(dim, "input")));
  }
  const Index inputs = matrix.empty() ? dim : length(matrix);
  std::vector<double> each;
  for (const Atom& atom : atoms) {
    each.insert(each.end(), atom.lengthscales.begin(), atom.lengthscales.end());
  }
  if (custom) each.assign(custom->dim, 1.0);
  if (each.size() == 1 && !custom) each.resize(inputs, double{each.front()});
  if (length(each) == inputs) return each;
  throw InvalidArgument(
      atoms.size() == 1
          ? cat("the kernel has ", each.size(), " lengthscales but is given ",
                counted(inputs, "input"), "; give one, or one per input")
          : cat("the kernel is for ", counted(length(each), "input"), " but is given ", inputs));
}

std::vector<double> Factor::scaled_matrix(Index dim) const {
  const std::vector<double> lengthscales = lengthscales_for(dim);
  std::vector<double> scaled;
  for (Index k = 0; k < length(lengthscales); ++k) {
    for (Index c = 0; c < dim; ++c)
      scaled.push_back((matrix.empty() ? (k == c ? 1 : 0) : matrix[k][c]) / lengthscales[k]);
  }
  return scaled;
}

namespace {

bool set_atoms(Factor& factor, const std::vector<double>& each) {
  bool any = false;
  for (std::size_t at = 0; at < factor.atoms.size(); ++at) {
    detail::Atom& atom = factor.atoms[at];
    if (!atom.given_lengthscales.empty()) continue;
    const PerInput given = factor.atoms.size() == 1 ? each : std::vector{each[at]};
    atom = make_kernel(atom.name, atom.parameters, {given}).spec().terms[0].factors[0].atoms[0];
    any = true;
  }
  return any;
}

}  // namespace

bool detail::set_lengthscales(KernelTerm& term, const std::vector<double>& each) {
  bool any = false;
  for (Factor& factor : term.factors) {
    if (factor.matrix.empty() || term.factors.size() == 1) any = set_atoms(factor, each) || any;
  }
  return any;
}

std::optional<Kernel> detail::with_lengthscales(const Kernel& kernel,
                                                const std::vector<double>& per_input) {
  KernelSpec spec = kernel.spec();
  bool any = false;
  for (KernelTerm& term : spec.terms) {
    for (Factor& factor : term.factors) {
      std::ignore = factor.lengthscales_for(length(per_input));  // checks the number of inputs
      if (factor.matrix.empty()) any = set_atoms(factor, per_input) || any;
    }
  }
  return any ? std::optional(kernel_of(std::move(spec))) : std::nullopt;
}

std::string Kernel::to_string() const {
  const detail::DefaultFloatingPoint environment;
  std::vector<std::string> terms;
  for (const KernelTerm& term : spec_->terms) {
    std::vector<std::string> parts;
    if (term.weight != 1) parts.push_back(cat(term.weight));
    for (const Factor& factor : term.factors) parts.push_back(factor_text(factor));
    terms.push_back(detail::join(parts, "*"));
  }
  return detail::join(terms, "+");
}

double Kernel::variance() const {
  const detail::DefaultFloatingPoint environment;
  double total = 0;
  for (const KernelTerm& term : spec_->terms) total += term.weight;
  return total;
}

Kernel operator+(const Kernel& a, const Kernel& b) {
  const detail::DefaultFloatingPoint environment;
  check_size(count_factors(a.spec()) + count_factors(b.spec()));
  KernelSpec sum = a.spec();
  sum.terms.insert(sum.terms.end(), b.spec().terms.begin(), b.spec().terms.end());
  return checked(std::move(sum));
}

Kernel operator*(const Kernel& a, const Kernel& b) {
  const detail::DefaultFloatingPoint environment;
  check_size(count_factors(a.spec()) * length(b.spec().terms) +
             count_factors(b.spec()) * length(a.spec().terms));
  KernelSpec product;
  for (const KernelTerm& left : a.spec().terms) {
    for (const KernelTerm& right : b.spec().terms) {
      KernelTerm& term = product.terms.emplace_back(left);
      term.weight *= right.weight;
      term.factors.insert(term.factors.end(), right.factors.begin(), right.factors.end());
    }
  }
  return checked(std::move(product));
}

Kernel operator*(double scale, const Kernel& kernel) {
  const detail::DefaultFloatingPoint environment;
  KernelSpec scaled = kernel.spec();
  for (KernelTerm& term : scaled.terms) term.weight *= scale;
  return checked(std::move(scaled));
}

Kernel operator*(const Kernel& kernel, double scale) {
  return scale * kernel;
}

Kernel tensor_product(const std::vector<Kernel>& per_input) {
  const detail::DefaultFloatingPoint environment;
  detail::require_between("the number of kernels in a tensor product", length(per_input), 1,
                          limits::kMaxDim);
  KernelTerm term{1, {Factor{}}};
  for (const Kernel& kernel : per_input) {
    const Factor* factor = kernel.spec().plain_factor();
    if (factor == nullptr || factor->atoms.size() != 1 ||
        factor->atoms[0].lengthscales.size() != 1) {
      throw InvalidArgument(
          cat("a tensor product takes one named kernel with one lengthscale for "
              "each input, not ",
              kernel.to_string()));
    }
    term.weight *= kernel.variance();
    term.factors[0].atoms.push_back(factor->atoms[0]);
  }
  return checked({{std::move(term)}});
}

Kernel linear_map(const Kernel& kernel, InputView matrix) {
  const detail::DefaultFloatingPoint environment;
  detail::require_between("the number of rows in a kernel's matrix", matrix.rows, 1,
                          limits::kMaxDim);
  detail::require_between("the number of columns in a kernel's matrix", matrix.cols, 1,
                          limits::kMaxDim);
  if (matrix.data == nullptr) throw InvalidArgument("the matrix of a kernel is a null pointer");
  const Matrix<double> inner = Matrix<double>::copy_of(matrix);
  KernelSpec mapped = kernel.spec();
  for (KernelTerm& term : mapped.terms) {
    for (Factor& factor : term.factors) {
      std::ignore = factor.lengthscales_for(matrix.rows);  // checks that the shapes agree
      factor.matrix = compose(factor.matrix, inner);
    }
  }
  return kernel_of(std::move(mapped));
}

Kernel custom_kernel(CustomSpectrum spectrum) {
  const detail::DefaultFloatingPoint environment;
  detail::require_between("the number of inputs", spectrum.dim, 1, limits::kMaxDim);
  if (!spectrum.sample) throw InvalidArgument("a custom spectrum needs a function that samples it");
  if (spectrum.max_order_mean.value_or(0) < 0 || spectrum.max_order_variance.value_or(0) < 0) {
    throw InvalidArgument("the orders of a custom spectrum cannot be negative");
  }
  return kernel_of(Factor{.custom = std::make_shared<const CustomSpectrum>(std::move(spectrum))});
}

}  // namespace drff
