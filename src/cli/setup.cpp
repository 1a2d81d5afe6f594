#include "cli/setup.hpp"

#include <algorithm>
#include <array>
#include <iostream>

#include "cli/values.hpp"
#include "core/arithmetic.hpp"
#include "core/text.hpp"

namespace drff::cli {
namespace {

using detail::cat;
using detail::counted;

constexpr std::array<std::string_view, 4> kSamplerNames{"iid", "sobol", "orthogonal", "best"};

template <class Read>
Read with_notes(const std::string& path, Read read) {
  for (const std::string& note : read.notes) std::cerr << "drff: " << path << ": " << note << '\n';
  return read;
}

ReadOptions read_options(const Arguments& arguments, const std::vector<std::string>& names) {
  ReadOptions options{.names_if_header = names};
  if (arguments.columns) options.columns = split_list(*arguments.columns);
  if (arguments.header || arguments.no_header) options.header = arguments.header;
  if (arguments.decimal) options.decimal = arguments.decimal->front();
  return options;
}

Operator parse_derivative(const std::string& option, const std::string& text, Index dim) {
  return text == "laplacian" ? laplace_operator(dim)
                             : partial(parse_multi_index(option, text, dim));
}

}  // namespace

Context make_context(const Arguments& arguments, bool cpu_work) {
  CpuOptions cpu{.simd_target = arguments.simd.value_or("")};
  CudaOptions cuda;
  if (arguments.memory) {
    cpu.workspace_bytes = cuda.workspace_bytes = parse_size("--memory", *arguments.memory);
  }
  if (arguments.threads) {
    cpu.threads =
        static_cast<int>(parse_integer("--threads", *arguments.threads, 1, limits::kMaxThreads));
    set_blas_threads(cpu.threads);
  }
  const std::string device = arguments.device.value_or("auto");
  if (device == "auto" && !cpu_work) return Context::automatic(cpu, cuda);
  if (device == "auto" || device == "cpu") return Context::cpu(cpu);
  if (device.starts_with("cuda:")) {
    cuda.device =
        static_cast<int>(parse_integer("N in --device cuda:N", device.substr(5), 0, 1023));
  } else if (device != "cuda") {
    throw InvalidArgument("--device must be auto, cpu, cuda or cuda:N, not " +
                          detail::quote(device));
  }
  return Context::cuda(cuda);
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

Table read_points(const std::string& path, const Arguments& arguments,
                  const std::vector<std::string>& names) {
  return with_notes(path, read_table(path, read_options(arguments, names)));
}

Table read_with_gaps(const std::string& path, const Arguments& arguments) {
  return with_notes(path, read_table(path, {.decimal = read_options(arguments, {}).decimal,
                                            .allow_missing = true}));
}

ObservationTable read_targets(const Arguments& arguments, const std::vector<std::string>& names,
                              const std::vector<std::string>& targets) {
  return with_notes(
      arguments.x,
      read_observations(arguments.x, arguments.target ? split_list(*arguments.target) : targets,
                        read_options(arguments, names)));
}

Table read_matching_points(const std::string& path, const Arguments& arguments, const Table& x) {
  Table y = read_points(path, arguments);
  if (y.values.cols() != x.values.cols()) {
    throw InvalidArgument(cat(arguments.x, " has ", counted(x.values.cols(), "input column"),
                              " but ", path, " has ", y.values.cols()));
  }
  std::vector<Index> source;  // the column of Y for each of X
  for (const std::string& name : x.names) {
    const auto same = [&](const std::string& other) {
      return detail::lowercase(other) == detail::lowercase(name);
    };
    if (std::count_if(y.names.begin(), y.names.end(), same) != 1) return y;
    source.push_back(std::find_if(y.names.begin(), y.names.end(), same) - y.names.begin());
  }
  if (std::is_sorted(source.begin(), source.end())) return y;
  const Matrix<double> original = Matrix<double>::copy_of(y.values);
  for (Index i = 0; i < original.rows(); ++i) {
    for (Index c = 0; c < original.cols(); ++c) y.values(i, c) = original(i, source[c]);
  }
  y.names = x.names;
  return y;
}

std::string sampler_name(Sampler sampler) {
  return std::string(kSamplerNames[static_cast<std::size_t>(sampler)]);
}

Sampler sampler_named(std::string_view name) {
  return static_cast<Sampler>(std::ranges::find(kSamplerNames, name) - kSamplerNames.begin());
}

template <Real T>
FeatureMap<T> make_map(const Arguments& arguments, const Context& context,
                       const std::optional<Kernel>& kernel, Index dim) {
  MapOptions options{.dim = dim,
                     .seed = parse_seed("--seed", arguments.seed.value_or("0")),
                     .map = arguments.map == "phase" ? MapKind::kPhase : MapKind::kPair};
  options.sampler = sampler_named(arguments.sampler.value_or("iid"));
  if (arguments.frequencies) {
    options.frequencies =
        parse_integer("--frequencies (-m)", *arguments.frequencies, 1, limits::kMaxFrequencies);
  }
  if ((arguments.offsets || arguments.save_offsets) && options.map != MapKind::kPhase) {
    throw InvalidArgument("--offsets and --save-offsets need --map phase");
  }
  if (kernel) {
    if (arguments.offsets) throw InvalidArgument("--offsets needs --omega");
    return {context, *kernel, options};
  }

  const std::string path = arguments.omega.value_or("");
  const FrequencyTable omega = with_notes(path, read_frequencies(path));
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
    offsets = with_notes(*arguments.offsets, read_table(*arguments.offsets));
    if (offsets.values.size() != count) {
      throw InvalidArgument(cat(*arguments.offsets, " has ",
                                counted(offsets.values.size(), "offset"), " but ", path, " has ",
                                counted(count, "row")));
    }
  }
  return {context, omega.frequencies,
          TableOptions{.seed = options.seed,
                       .map = options.map,
                       .offsets = std::span(offsets.values.data(), offsets.values.size()),
                       .weights = omega.weights}};
}

template FeatureMap<float> make_map(const Arguments&, const Context&, const std::optional<Kernel>&,
                                    Index);
template FeatureMap<double> make_map(const Arguments&, const Context&, const std::optional<Kernel>&,
                                     Index);

}  // namespace drff::cli
