#include "cli/setup.hpp"

#include <dlfcn.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>

#include "base/address_space.hpp"
#include "base/arithmetic.hpp"
#include "base/bounding_box.hpp"
#include "base/text.hpp"
#include "cli/inputs.hpp"
#include "cli/values.hpp"

namespace drff::cli {
namespace {

using detail::cat;
using detail::counted;

Operator parse_derivative(const std::string& option, const std::string& text, Index dim) {
  return text == "laplacian" ? laplace_operator(dim)
                             : partial(parse_multi_index(option, text, dim));
}

detail::BoundingBox bounds_of(const std::vector<TableFile>& tables) {
  constexpr Index kStep = 1 << 16;
  detail::BoundingBox box;
  for (const TableFile& table : tables) {
    for (Index first = 0; first < table.rows(); first += kStep)
      box.include(table.read(first, std::min(kStep, table.rows() - first)));
  }
  return box;
}

int cores_in_mask() {
  cpu_set_t mask;
  return sched_getaffinity(0, sizeof mask, &mask) == 0 ? CPU_COUNT(&mask) : 0;
}

/// OpenBLAS's new threads spin for a tenth of a second, against those that compute features. It
/// starts them again if it is ever called, as it does after a fork.
void rest_blas_threads() {
  if (void* shut_down = dlsym(RTLD_DEFAULT, "blas_thread_shutdown_"))
    reinterpret_cast<int (*)()>(shut_down)();
}

}  // namespace

// Ranks that are not bound to cores would each take all of them.
int threads_of(const Arguments& arguments) {
  if (arguments.threads)
    return static_cast<int>(parse_integer("--threads", *arguments.threads, 1, limits::kMaxThreads));
  const int neighbours = arguments.team.size_on_node();
  if (neighbours == 1 || std::getenv("OMP_NUM_THREADS") != nullptr) return 0;
  const auto cores = static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN));
  const int own = cpu_info().threads;
  // A quota, unlike an affinity mask, is shared with the other ranks.
  return std::clamp((own < cores_in_mask() ? own : cores) / neighbours, 1, own);
}

MemoryShares memory_shares(const Arguments& arguments) {
  // Less than this would be slow, and is nothing beside what the program itself takes.
  constexpr Index kLeast = 256 << 10;
  const Index bytes = parse_size("--memory", arguments.memory.value_or("256M"));
  return {std::max(bytes / 2, kLeast), std::max(bytes / 8 * 3, kLeast),
          std::max(bytes / 32, 16 * kLeast)};
}

Context make_context(const Arguments& arguments, bool cpu_work, Report& report) {
  const Index workspace = memory_shares(arguments).workspace;
  const CpuOptions cpu{threads_of(arguments), workspace, arguments.simd.value_or("")};
  const bool has_own_pool =
      std::ranges::any_of(std::array{"OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"},
                          [](const char* name) { return std::getenv(name) != nullptr; });
  if (cpu.threads > 0 || !has_own_pool) {
    const int wanted = cpu.threads > 0 ? cpu.threads : cpu_info().threads;
    set_blas_threads(
        static_cast<int>(std::clamp<double>(detail::threads_in_address_space(), 1, wanted)));
  }
  if (arguments.command == Command::kFeatures) rest_blas_threads();
  const std::string device = arguments.device.value_or("auto");
  CudaOptions cuda{.workspace_bytes = workspace, .tf32 = arguments.tf32};
  if (device != "cpu" && arguments.team.size_on_node() > 1)
    cuda.device = arguments.team.cuda_device();
  Context context = Context::named(device == "auto" && cpu_work ? "cpu" : device, cpu, cuda);
  // Only the first rank prints, and it must speak for the others too.
  for (const std::string& reason : arguments.team.gather(context.fallback_reason())) {
    if (reason.empty()) continue;
    report.warn(reason);
    break;
  }
  return context;
}

Kernel kernel_of(const Arguments& arguments) {
  KernelOptions options;
  if (arguments.lengthscale) {
    options.lengthscale = parse_reals("--lengthscale", *arguments.lengthscale);
  }
  if (arguments.gamma) options.gamma = parse_reals("--gamma", *arguments.gamma);
  return parse_kernel(arguments.kernel.value_or("gaussian"), options);
}

std::optional<Kernel> make_kernel(const Arguments& arguments, Report& report) {
  Kernel kernel = kernel_of(arguments);
  if (!arguments.omega) return kernel;
  if (arguments.kernel || arguments.lengthscale || arguments.gamma || arguments.sampler) {
    report.warn("--omega is used as it is; the kernel, lengthscale and sampler do not change it");
  }
  return std::nullopt;
}

OperatorSet make_operators(const OperatorArguments& arguments, std::string_view suffix, Index dim) {
  if (arguments.derivatives.empty()) {
    const Index order =
        parse_integer(cat("--order", suffix), arguments.order.value_or("0"), 0, limits::kMaxOrder);
    return up_to_order(dim, static_cast<int>(order));
  }
  std::vector<Operator> operators;
  operators.reserve(arguments.derivatives.size());
  for (const std::string& text : arguments.derivatives) {
    operators.push_back(parse_derivative(cat("--derivative", suffix), text, dim));
  }
  return operators;
}

DType choose_dtype(const Arguments& arguments, bool stored_f32) {
  return (arguments.dtype ? arguments.dtype == "f32" : stored_f32) ? DType::kF32 : DType::kF64;
}

template <Real T>
FeatureMap<T> make_map(const Arguments& arguments, const Context& context,
                       const std::optional<Kernel>& kernel, Index dim,
                       const std::vector<TableFile>& tables) {
  MapOptions options{.dim = dim,
                     .seed = parse_seed("--seed", arguments.seed.value_or("0")),
                     .map = arguments.map == "phase" ? MapKind::kPhase : MapKind::kPair};
  options.sampler = detail::named<Sampler>("--sampler", arguments.sampler.value_or("iid"));
  if (arguments.frequencies) {
    options.frequencies =
        parse_integer("--frequencies (-m)", *arguments.frequencies, 1, limits::kMaxFrequencies);
  }
  if ((arguments.offsets || arguments.save_offsets) && options.map != MapKind::kPhase) {
    throw InvalidArgument("--offsets and --save-offsets need --map phase");
  }
  const bool is_grid = (kernel && options.sampler == Sampler::kGrid) || arguments.extent;
  const detail::BoundingBox box = is_grid ? bounds_of(tables) : detail::BoundingBox();
  for (Index c = 0; c < std::min(dim, limits::kMaxGridDim) && is_grid; ++c)
    options.extent.push_back(box.range(c));
  if (arguments.extent) options.extent = parse_reals("--extent", *arguments.extent);
  const auto checked = [&](FeatureMap<T> phi) {
    box.require_within(phi.extent());
    return phi;
  };
  if (kernel) {
    if (arguments.offsets) throw InvalidArgument("--offsets needs --omega");
    return checked({context, *kernel, options});
  }

  const std::string path = arguments.omega.value_or("");
  const FrequencyTable omega = read_frequencies(path);
  print_notes(path, omega.notes);
  const Index count = omega.frequencies.rows();
  if (omega.frequencies.cols() != dim || count == 0) {
    throw InvalidArgument(cat(path, " has shape (", count, ", ", omega.frequencies.cols(),
                              "), but frequencies for these points have shape (m, ", dim, ')'));
  }
  if (arguments.frequencies && options.frequencies != count) {
    throw InvalidArgument(
        cat("-m is ", options.frequencies, " but ", path, " has ", count, " rows"));
  }
  Table offsets;
  if (arguments.offsets) {
    offsets = read_table(*arguments.offsets);
    print_notes(*arguments.offsets, offsets.notes);
    if (offsets.values.size() != count) {
      throw InvalidArgument(cat(*arguments.offsets, " has ",
                                counted(offsets.values.size(), "offset"), " but ", path, " has ",
                                counted(count, "row")));
    }
  }
  return checked({context, omega.frequencies,
                  TableOptions{.seed = options.seed,
                               .map = options.map,
                               .offsets = std::span(offsets.values.data(), offsets.values.size()),
                               .weights = omega.weights,
                               .extent = options.extent}});
}

template FeatureMap<float> make_map(const Arguments&, const Context&, const std::optional<Kernel>&,
                                    Index, const std::vector<TableFile>&);
template FeatureMap<double> make_map(const Arguments&, const Context&, const std::optional<Kernel>&,
                                     Index, const std::vector<TableFile>&);

}  // namespace drff::cli
