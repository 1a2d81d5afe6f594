#include "cli/setup.hpp"

#include <algorithm>
#include <iostream>

#include "cli/values.hpp"
#include "core/arithmetic.hpp"
#include "core/text.hpp"

namespace drff::cli {
namespace {

using detail::cat;
using detail::counted;

Table read_and_tell(const std::string& path, const ReadOptions& options) {
  Table table = read_table(path, options);
  for (const std::string& note : table.notes) std::cerr << "drff: " << path << ": " << note << '\n';
  return table;
}

Operator parse_derivative(const std::string& option, const std::string& text, Index dim) {
  if (text == "laplacian") return laplace_operator(dim);
  std::vector<int> multi_index;
  for (const std::string& item : split_list(text)) {
    multi_index.push_back(
        static_cast<int>(parse_integer("each entry of " + option, item, 0, limits::kMaxOrder)));
  }
  if (detail::length(multi_index) != dim) {
    throw InvalidArgument(cat(option, ' ', text, " is for ",
                              counted(detail::length(multi_index), "input"),
                              " but the points have ", dim));
  }
  return partial(multi_index);
}

}  // namespace

Context make_context(const Arguments& arguments) {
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
  if (device == "auto") return Context::automatic(cpu, cuda);
  if (device == "cpu") return Context::cpu(cpu);
  if (device.starts_with("cuda:")) {
    cuda.device =
        static_cast<int>(parse_integer("N in --device cuda:N", device.substr(5), 0, 1023));
  } else if (device != "cuda") {
    throw InvalidArgument("--device must be auto, cpu, cuda or cuda:N, not " +
                          detail::quote(device));
  }
  return Context::cuda(cuda);
}

std::optional<Kernel> make_kernel(const Arguments& arguments, Report& report) {
  KernelOptions options;
  if (arguments.lengthscale) {
    options.lengthscale = parse_reals("--lengthscale", *arguments.lengthscale);
  }
  if (arguments.gamma) options.gamma = parse_reals("--gamma", *arguments.gamma);
  Kernel kernel = parse_kernel(arguments.kernel.value_or("gaussian"), options);
  if (!arguments.omega) return kernel;
  if (arguments.kernel || arguments.lengthscale || arguments.gamma) {
    report.warn("--omega is used as it is; --kernel, --lengthscale and --gamma do not change it");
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

Table read_points(const std::string& path, const Arguments& arguments) {
  ReadOptions options;
  if (arguments.columns) options.columns = split_list(*arguments.columns);
  if (arguments.header || arguments.no_header) options.header = arguments.header;
  if (arguments.decimal) options.decimal = arguments.decimal->front();
  return read_and_tell(path, options);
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

std::uint64_t seed_of(const Arguments& arguments) {
  return parse_seed("--seed", arguments.seed.value_or("0"));
}

template <Real T>
FeatureMap<T> make_map(const Arguments& arguments, const Context& context,
                       const std::optional<Kernel>& kernel, Index dim) {
  MapOptions options{.dim = dim,
                     .seed = seed_of(arguments),
                     .map = arguments.map == "phase" ? MapKind::kPhase : MapKind::kPair};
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
  const Table omega = read_and_tell(path, {});
  const Index count = omega.values.rows();
  if (omega.values.cols() != dim || count == 0) {
    throw InvalidArgument(cat(path, " has shape (", count, ", ", omega.values.cols(),
                              "), but frequencies for these points have shape (m, ", dim, ')'));
  }
  if (arguments.frequencies && options.frequencies != count) {
    throw InvalidArgument(
        cat("-m is ", options.frequencies, " but ", path, " has ", count, " rows"));
  }
  Table offsets;
  if (arguments.offsets) {
    offsets = read_and_tell(*arguments.offsets, {});
    if (offsets.values.size() != count) {
      throw InvalidArgument(cat(*arguments.offsets, " has ",
                                counted(offsets.values.size(), "offset"), " but ", path, " has ",
                                counted(count, "row")));
    }
  }
  return {context, omega.values,
          TableOptions{.seed = options.seed,
                       .map = options.map,
                       .offsets = std::span(offsets.values.data(), offsets.values.size())}};
}

template FeatureMap<float> make_map(const Arguments&, const Context&, const std::optional<Kernel>&,
                                    Index);
template FeatureMap<double> make_map(const Arguments&, const Context&, const std::optional<Kernel>&,
                                     Index);

}  // namespace drff::cli
