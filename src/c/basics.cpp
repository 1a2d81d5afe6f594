// Errors, contexts, kernels and operators of the C API.
#include <array>
#include <cstdio>

#include "base/failure.hpp"
#include "base/require.hpp"
#include "c/handles.hpp"
#include "operators/partials.hpp"

namespace drff::c {
namespace {

/// Of a fixed size, so that running out of memory can be reported.
thread_local std::array<char, 2048> last_message{};

std::span<const double> numbers(const double* first, Index count, std::string_view what) {
  detail::require_between(detail::cat("the number of ", what), count, 0, limits::kMaxDim);
  if (count > 0) given(first, detail::cat("the array of ", what));
  return {first, static_cast<std::size_t>(count)};
}

}  // namespace

drff_status record_failure() noexcept {
  static_assert(static_cast<int>(detail::FailureKind::kInvalidArgument) == DRFF_INVALID_ARGUMENT &&
                static_cast<int>(detail::FailureKind::kOther) == DRFF_INTERNAL_ERROR);
  const detail::Failure failure = detail::current_failure();
  std::snprintf(last_message.data(), last_message.size(), "%s", failure.message);
  return static_cast<drff_status>(failure.kind);
}

}  // namespace drff::c

using namespace drff;

const char* drff_last_error() {
  return c::last_message.data();
}

const char* drff_version() {
  return DRFF_VERSION;
}

drff_status drff_context_create(const char* device, void* stream, const drff_options* options,
                                drff_context** context) {
  return c::create(context, [&] {
    CudaOptions cuda = c::or_defaults(options).cuda;
    cuda.stream = static_cast<CUstream_st*>(stream);
    return Context::named(c::given(device, "the device"), c::or_defaults(options).cpu, cuda);
  });
}

const char* drff_context_device(const drff_context* context) {
  return context == nullptr ? "" : context->device.c_str();
}

const char* drff_context_fallback_reason(const drff_context* context) {
  return context == nullptr ? "" : context->context.fallback_reason().c_str();
}

drff_status drff_context_synchronize(const drff_context* context) {
  return c::guarded([&] { c::given(context, "the context")->context.synchronize(); });
}

void drff_context_destroy(drff_context* context) {
  delete context;
}

drff_status drff_kernel_create(const char* text, const double* lengthscales, int64_t count,
                               drff_kernel** kernel) {
  return c::create(kernel, [&] {
    const std::span<const double> list = c::numbers(lengthscales, count, "lengthscales");
    return parse_kernel(c::given(text, "the kernel's text"),
                        {.lengthscale = std::vector(list.begin(), list.end())});
  });
}

void drff_kernel_destroy(drff_kernel* kernel) {
  delete kernel;
}

drff_status drff_operators_of_orders(int64_t dim, int lowest, int highest,
                                     drff_operators** operators) {
  return c::create(operators, [&] {
    detail::require_between("the lowest order", lowest, 0, limits::kMaxOrder);
    detail::require_between("the highest order", highest, lowest, limits::kMaxOrder);
    return detail::partials_between(dim, lowest, highest);
  });
}

drff_status drff_operators_partials(int64_t dim, int64_t count, const int* multi_indices,
                                    drff_operators** operators) {
  return c::create(operators, [&] {
    detail::require_between("the number of inputs", dim, 1, limits::kMaxDim);
    detail::require_between("the number of operators", count, 1, limits::kMaxOperators);
    const int* row = c::given(multi_indices, "the array of multi-indices");
    std::vector<Operator> list;
    list.reserve(count);
    for (Index a = 0; a < count; ++a, row += dim) list.push_back(partial({row, row + dim}));
    return OperatorSet(std::move(list));
  });
}

drff_status drff_operators_combine(const drff_operators* terms, const double* coefficients,
                                   int64_t count, drff_operators** operators) {
  return c::create(operators, [&] {
    const OperatorSet& set = c::set_of(terms);
    if (count != set.size()) {
      throw InvalidArgument(detail::cat("there are ", count, " coefficients for ",
                                        detail::counted(set.size(), "operator")));
    }
    const std::span<const double> factors = c::numbers(coefficients, count, "coefficients");
    std::vector<Operator::Term> sum;
    for (Index a = 0; a < count; ++a) {
      for (const Operator::Term& term : set[a].terms()) {
        sum.push_back({factors[a] * term.coefficient, term.axes});
      }
    }
    return OperatorSet(Operator(set.dim(), std::move(sum)));
  });
}

drff_status drff_operators_concatenate(const drff_operators* first, const drff_operators* second,
                                       drff_operators** operators) {
  return c::create(operators, [&] { return concatenate(c::set_of(first), c::set_of(second)); });
}

int64_t drff_operators_count(const drff_operators* operators) {
  return operators == nullptr ? 0 : operators->set.size();
}

void drff_operators_destroy(drff_operators* operators) {
  delete operators;
}
