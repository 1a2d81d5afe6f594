// What the handles of the C API hold, and the one place where exceptions become statuses.
#pragma once

#include <list>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "base/floating_point.hpp"
#include "base/text.hpp"
#include "drff/drff.h"
#include "drff/drff.hpp"

// NOLINTBEGIN(readability-identifier-naming): the C API's names
struct drff_options {
  drff::CpuOptions cpu;
  drff::CudaOptions cuda;
  drff::MapOptions map;
  drff::FitOptions fit;
  drff::FieldOptions field;
  bool names_features = false;  ///< a sampler or a solver was set, even to its default
};

struct drff_context {
  drff::Context context;
  std::string device = context.device();
};

struct drff_kernel {
  drff::Kernel kernel;
};

struct drff_operators {
  drff::OperatorSet set;
  std::optional<drff::Functionals> functionals{};  ///< of that set
  std::shared_ptr<drff::Matrix<double>>
      copy{};  ///< of their coefficients, if those were Fortran's temporary
};

struct drff_map {
  std::variant<drff::FeatureMap<float>, drff::FeatureMap<double>> phi;
};

struct drff_observations {
  std::vector<drff::Observations> groups;
  std::vector<drff_operators> operators{};   ///< with any coefficients that they own
  std::list<drff::Matrix<double>> copies{};  ///< of Fortran's temporary arrays
};

struct drff_model {
  drff::Model model;
  std::string summary = drff::to_json(model.summary());
};
// NOLINTEND(readability-identifier-naming)

namespace drff::c {

/// Keeps the message of the exception that is being handled, and returns its status.
drff_status record_failure() noexcept;

template <class Work>
drff_status guarded(Work&& work) noexcept {
  const detail::DefaultFloatingPoint environment;
  try {
    work();
    return DRFF_OK;
  } catch (...) {
    return record_failure();
  }
}

template <class T>
T* given(T* pointer, std::string_view name) {
  if (pointer == nullptr) throw InvalidArgument(detail::cat(name, " is a null pointer"));
  return pointer;
}

/// *handle becomes a new one that holds make(), or else null.
template <class Handle, class Make>
drff_status create(Handle** handle, Make&& make) noexcept {
  return guarded([&] {
    *given(handle, "the place for the new handle") = nullptr;
    *handle = new Handle{make()};  // NOLINT(bugprone-unhandled-exception-at-new): guarded
  });
}

inline const drff_options& or_defaults(const drff_options* options) {
  static const drff_options defaults;
  return options == nullptr ? defaults : *options;
}

/// Of functionals too, for the calls that only judge the operators.
inline const OperatorSet& operators_in(const drff_operators* operators) {
  return given(operators, "the list of operators")->set;
}

inline const OperatorSet& set_of(const drff_operators* operators) {
  const OperatorSet& set = operators_in(operators);
  if (!operators->functionals) return set;
  throw InvalidArgument("this call takes a list of operators, and not functionals");
}

inline DType dtype_of(std::int32_t code, std::string_view name) {
  if (code == DRFF_F32) return DType::kF32;
  if (code == DRFF_F64) return DType::kF64;
  throw InvalidArgument(
      detail::cat(name, " is not an array of evenly spaced f32 or f64 numbers: its dtype is ", code,
                  ", not DRFF_F32 or DRFF_F64"));
}

inline InputView input(const drff_array& array, std::string_view name) {
  InputView view =
      MatrixView<const double>(nullptr, array.rows, array.cols, array.row_stride, array.col_stride);
  view.data = array.data;
  view.dtype = dtype_of(array.dtype, name);
  return view;
}

inline detail::Side side_of(const drff_array& points, std::string_view name,
                            const drff_operators* operators) {
  const InputView x = input(points, name);
  const OperatorSet& set = operators_in(operators);
  return operators->functionals ? detail::Side(x, *operators->functionals) : detail::Side(x, set);
}

template <Real T>
MatrixView<T> output(const drff_array& array) {
  if (const DType dtype = dtype_of(array.dtype, "the output"); dtype != kDTypeOf<T>) {
    throw InvalidArgument(detail::cat("the output is ", detail::dtype_name(dtype), " but must be ",
                                      detail::dtype_name(kDTypeOf<T>)));
  }
  return {static_cast<T*>(const_cast<void*>(array.data)), array.rows, array.cols, array.row_stride,
          array.col_stride};
}

}  // namespace drff::c
