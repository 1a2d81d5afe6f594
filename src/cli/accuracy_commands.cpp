// `kernels` and `bound`.
#include <cmath>
#include <iostream>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "cli/commands.hpp"
#include "cli/report.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"

namespace drff::cli {
namespace {

using detail::cat;

Report::Value order_or_all(std::optional<int> order) {
  return order ? Report::Value(Index{*order}) : Report::Value("all");
}

Report describe_kernel(const Kernel& kernel, Index dim) {
  Report report;
  report.add("kernel", kernel.to_string());
  report.add("variance", kernel.variance());
  report.add("max_order_mean", order_or_all(kernel.max_order_mean()));
  report.add("max_order_variance", order_or_all(kernel.max_order_variance()));
  report.add("tail_exponent", kernel.tail_exponent());
  Report moments;
  std::vector<int> power(dim);
  for (power[0] = 1; power[0] <= 4; ++power[0]) {
    const std::optional<double> moment = kernel.moment(power);
    moments.add(cat("E|w_0|^", power[0]), moment ? Report::Value(*moment) : "not known");
  }
  report.add("moments", std::move(moments).nested());
  return report;
}

Report describe_catalogue() {
  std::vector<Report> entries;
  for (const KernelInfo& info : kernel_catalogue()) {
    std::vector<std::string> parameters;
    parameters.reserve(info.parameters.size());
    for (const auto& [name, range, fallback] : info.parameters) {
      parameters.push_back(
          cat(name, " (", range, fallback ? cat("; default ", *fallback) : "", ')'));
    }
    Report& entry = entries.emplace_back();
    entry.add("name", info.name);
    entry.add(info.name.starts_with("spectrum:") ? "density" : "formula", info.formula);
    entry.add("parameters", parameters);
    entry.add("radial", info.radial);
    entry.add("orders_with_mean", info.orders_with_mean);
    entry.add("orders_with_variance", info.orders_with_variance);
    entry.add("tail_exponent", info.tail_exponent);
  }
  Report report;
  report.add("notation", "t = (x - y)/lengthscale, rho = ||t||, u = |w_i|; orders are |p| + |q|");
  report.add("kernels", std::move(entries));
  return report;
}

/// `2,0` or `1,0+1,0`.
std::vector<int> parse_derivative_sum(std::string_view text, Index dim) {
  std::vector<int> sum(dim);
  while (true) {
    const std::size_t plus = text.find('+');
    const std::vector<int> part = parse_multi_index("--derivative", text.substr(0, plus), dim);
    std::transform(part.begin(), part.end(), sum.begin(), sum.begin(), std::plus());
    if (plus == std::string_view::npos) return sum;
    text.remove_prefix(plus + 1);
  }
}

BoundQuery make_query(const Arguments& arguments) {
  constexpr Index kLargest = Index{1} << 62;
  BoundQuery query;
  query.dim = parse_integer("--dim", arguments.dim.value_or(""), 1, limits::kMaxBoundDim);
  query.diameter = parse_real("--diameter", arguments.diameter.value_or(""));
  if (arguments.derivative_sum)
    query.derivative = parse_derivative_sum(*arguments.derivative_sum, query.dim);
  if (arguments.delta) query.delta = parse_real("--delta", *arguments.delta);
  if (arguments.frequencies)
    query.frequencies = parse_integer("--frequencies (-m)", *arguments.frequencies, 1, kLargest);
  if (arguments.error) query.error = parse_real("--error", *arguments.error);
  if (arguments.norm) query.norm = parse_real("--norm", *arguments.norm);
  if (arguments.points) query.points = parse_integer("--points", *arguments.points, 2, kLargest);
  if (arguments.intrinsic_dim)
    query.intrinsic_dim = parse_real("--intrinsic-dim", *arguments.intrinsic_dim);
  if (arguments.map == "phase") query.map = MapKind::kPhase;
  return query;
}

}  // namespace

void run_kernels(const Arguments& arguments) {
  const Index dim = parse_integer("--dim", arguments.dim.value_or("1"), 1, limits::kMaxDim);
  const bool one = arguments.kernel || arguments.lengthscale || arguments.gamma;
  (one ? describe_kernel(kernel_of(arguments), dim) : describe_catalogue())
      .print(std::cout, arguments);
}

void run_bound(const Arguments& arguments) {
  const Kernel kernel = kernel_of(arguments);
  const BoundQuery query = make_query(arguments);
  const Certificates certificates = certify(kernel, query);

  Report bounds;
  for (const Bound& bound : certificates.bounds) {
    Report entry;
    entry.add("error", bound.error);
    entry.add("frequencies", Report::whole(bound.frequencies));
    entry.add("measure", bound.measure);
    bounds.add(bound.name, std::move(entry).nested());
  }
  Report refusals;
  for (const auto& [name, reason] : certificates.not_applicable) refusals.add(name, reason);

  Report report;
  report.add("kernel", kernel.to_string());
  report.add("delta", query.delta);
  report.add("bounds", std::move(bounds).nested());
  report.add("not_applicable", std::move(refusals).nested());
  const std::optional<double> constant = certificates.bernstein_constant;
  report.add("bernstein_constant", constant ? Report::Value(*constant) : Report::Value());
  if (!constant) report.add("no_bernstein_reason", certificates.no_bernstein_reason);
  report.add("orlicz_rate", certificates.orlicz_rate.value_or(
                                "none: no exponential moment of the spectrum is known"));
  report.print(std::cout, arguments);
}

}  // namespace drff::cli
