#include "support/kernel_values.hpp"

#include <nlohmann/json.hpp>

#include "support/files.hpp"

namespace drff::test {
namespace {

using nlohmann::json;

Matrix<double> points_of(const json& pairs, const char* side) {
  Matrix<double> points(static_cast<Index>(pairs.size()), 3);
  for (Index at = 0; at < points.size(); ++at) points.data()[at] = pairs[at / 3][side][at % 3];
  return points;
}

std::optional<int> order_of(const json& order) {
  return order.is_null() ? std::nullopt : std::optional(order.get<int>());
}

KernelValues load() {
  const json file = json::parse(read_file(fixture("kernels.json")));
  const KernelOptions options{.lengthscale = file["lengthscales"].get<std::vector<double>>()};
  KernelValues loaded{points_of(file["pairs"], "x"), points_of(file["pairs"], "y"), {}};
  for (const json& entry : file["kernels"]) {
    ExactKernel exact{make_kernel(entry["name"].get<std::string>(), entry["params"], options),
                      order_of(entry["max_order_mean"]),
                      order_of(entry["max_order_variance"]),
                      {}};
    for (const json& block : entry["derivatives"]) {
      exact.blocks.push_back({partial(block["p"]), partial(block["q"]), block["values"]});
    }
    loaded.kernels.push_back(std::move(exact));
  }
  return loaded;
}

std::vector<SpectrumValues> load_spectra() {
  const json file = json::parse(read_file(fixture("spectra.json")));
  std::vector<SpectrumValues> loaded;
  for (const json& entry : file["cases"]) {
    loaded.push_back({make_kernel("spectrum:" + entry["name"].get<std::string>(), entry["params"]),
                      entry["tail_exponent"], entry["abs_moments"], entry["x"], entry["cdf_abs"],
                      file["z"], entry["psi"]});
  }
  return loaded;
}

}  // namespace

const std::vector<SpectrumValues>& spectrum_values() {
  static const std::vector<SpectrumValues> loaded = load_spectra();
  return loaded;
}

std::vector<Kernel> combined_kernels() {
  return {parse_kernel("2*gaussian(lengthscale=3)+cauchy"),
          parse_kernel("0.5*matern(nu=6.5,lengthscale=[1,2,3])*rational-quadratic(alpha=3)"),
          parse_kernel("(gaussian+0.3*sinc(lengthscale=0.7))*spectrum:logistic(scale=0.3)"),
          parse_kernel("tensor(sinc,spectrum:weibull(shape=1.5),matern(nu=7.2,lengthscale=2))"),
          parse_kernel("linear(cauchy+spectrum:rayleigh,matrix=[[1,0.5,0],[-0.25,0,0.75]])")};
}

const KernelValues& kernel_values() {
  static const KernelValues loaded = load();
  return loaded;
}

}  // namespace drff::test
