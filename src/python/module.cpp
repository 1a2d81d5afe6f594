#include <pthread.h>

#include "backend/backend.hpp"
#include "base/failure.hpp"
#include "base/parallel.hpp"
#include "python/bindings.hpp"

namespace drff::python {
namespace {

void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error&) {
    // In the order of FailureKind.
    constexpr std::array kClasses{"InvalidArgument", "OutOfMemory", "DeviceError", "NumericalError",
                                  "IoError",         "OutOfSpace",  "Error"};
    const auto [kind, message] = detail::current_failure();
    const nb::object type =
        nb::module_::import_("drff._errors").attr(kClasses.at(static_cast<std::size_t>(kind) - 1));
    PyErr_Format(type.ptr(), "%s", message);  // which allows a path that is not UTF-8
  }
}

drff_status set_option(drff_options& options, const char* name, nb::handle value) {
  if (nb::isinstance<nb::str>(value))
    return drff_options_set_text(&options, name, nb::borrow<nb::str>(value).c_str());
  if (nb::isinstance<nb::list>(value)) {
    const auto list = nb::cast<std::vector<double>>(value);
    return drff_options_set_reals(&options, name, list.data(), std::ssize(list));
  }
  if (PyIndex_Check(value.ptr()) == 0)
    return drff_options_set_real(&options, name, nb::cast<double>(nb::float_(value)));
  std::int64_t number = 0;
  std::uint64_t seed = 0;
  const nb::object whole = nb::steal(PyNumber_Index(value.ptr()));
  if (!whole.is_valid()) throw nb::python_error();
  const bool is_seed = name == std::string_view("seed");
  if (is_seed ? !nb::try_cast(whole, seed) : !nb::try_cast(whole, number))
    throw InvalidArgument(detail::cat("the option ", name, " is out of range"));
  return drff_options_set_integer(&options, name,
                                  is_seed ? static_cast<std::int64_t>(seed) : number);
}

Context make_context(const std::string& device, const nb::dict& given) {
  const drff_options options = options_of(given);
  return long_call("starting", [&] { return Context::named(device, options.cpu, options.cuda); });
}

/// Returns whether that stream is being captured.
bool use_stream(const Context& context, std::uintptr_t stream) {
  detail::Backend& backend = *context.backend();
  backend.use_stream(reinterpret_cast<CUstream_st*>(stream));  // NOLINT(performance-no-int-to-ptr)
  return backend.is_capturing();
}

nb::dict describe_machine() {
  const CpuInfo cpu = cpu_info();
  const CudaInfo cuda = cuda_info();
  nb::list gpus;
  for (const CudaDevice& device : cuda.devices) gpus.append(device.name);
  nb::dict facts;
  facts["threads"] = cpu.threads;
  facts["simd_targets"] = cpu.simd_targets;
  facts["blas"] = cpu.blas;
  facts["gpus"] = gpus;
  facts["no_gpu_reason"] = cuda.unavailable_reason;
  return facts;
}

}  // namespace

drff_options options_of(const nb::dict& given) {
  drff_options options;
  for (const auto [key, value] : given) {
    const auto name = nb::cast<std::string>(key);
    if (value.is_none()) continue;
    if (set_option(options, name.c_str(), value) != DRFF_OK)
      throw InvalidArgument(drff_last_error());
  }
  if (options.fit.method == Method::kAuto && options.names_features)
    options.fit.method = Method::kFeatures;
  return options;
}

}  // namespace drff::python

NB_MODULE(_core, module) {  // NOLINT: the macro's own names
  using namespace drff;
  using namespace drff::python;
  nb::set_leak_warnings(false);  // the package's caches live as long as the interpreter
  nb::register_exception_translator(translate);
  // PyTorch may share OpenMP's threads with drff, and multiprocessing forks without them.
  detail::watch_for_fork();

  nb::module_::import_("atexit").attr("register")(nb::cpp_function(RunningCall::stop_all));
  pthread_atfork(nullptr, nullptr, RunningCall::forget_all);
  using WithoutGil = nb::call_guard<RunningCall, nb::gil_scoped_release>;

  module.attr("version") = version();
  module.def("info", describe_machine);
  module.def("set_blas_threads", set_blas_threads);
  using Columns = std::vector<std::string>;
  module.def("match_columns", match_columns);
  module.def("match_gradient_columns",
             [](const Columns& columns, const Columns& inputs, const Columns& outputs) {
               std::vector<std::string> notes;
               std::vector<Index> order = match_gradient_columns(columns, inputs, outputs, notes);
               return std::pair(std::move(order), std::move(notes));
             });
  module.def("empty", [](Index count, bool is_single) {
    return is_single ? nb::cast(to_numpy(Matrix<float>(1, count, "the result")))
                     : nb::cast(to_numpy(Matrix<double>(1, count, "the result")));
  });
  nb::class_<Context>(module, "Context")
      .def(nb::new_(&make_context))
      .def_prop_ro("device", &Context::device)
      .def_prop_ro("fallback_reason", &Context::fallback_reason)
      .def("use_stream", use_stream, WithoutGil())
      .def("synchronize", &Context::synchronize, WithoutGil());
  bind_kernels(module);
  bind_functionals(module);
  bind_maps(module);
  bind_teams(module);
  bind_models(module);
  bind_jobs(module);
}
