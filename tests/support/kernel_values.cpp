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
    ExactKernel exact{
        entry["name"] == "gaussian" ? gaussian(options) : matern(entry["params"]["nu"], options),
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

}  // namespace

const KernelValues& kernel_values() {
  static const KernelValues loaded = load();
  return loaded;
}

}  // namespace drff::test
