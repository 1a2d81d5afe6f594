#include "maps/map_data.hpp"

#include <limits>

#include "base/floating_point.hpp"
#include "base/host_arrays.hpp"
#include "base/require.hpp"
#include "base/text.hpp"
#include "base/view_checks.hpp"
#include "drff/limits.hpp"
#include "kernels/grid.hpp"
#include "kernels/sampling.hpp"
#include "spectra/host_random.hpp"

namespace drff::detail {
namespace {

void check_sizes(Index count, Index dim) {
  require_between("the number of frequencies", count, 1, limits::kMaxFrequencies);
  require_between("the number of inputs", dim, 1, limits::kMaxDim);
}

void check_weights(std::span<const double> weights, Index count) {
  if (!weights.empty() && length(weights) != count) {
    throw InvalidArgument(
        cat("there are ", weights.size(), " weights for ", count, " frequencies"));
  }
  for (Index j = 0; j < length(weights); ++j) {
    if (weights[j] >= 0 && std::isfinite(weights[j])) continue;
    throw InvalidArgument(
        cat("weight ", j, " is ", weights[j], "; weights must be finite and not negative"));
  }
}

template <Real T>
Matrix<T> round_frequencies(Matrix<double> exact, std::string_view remedy) {
  if (const auto bad = find_beyond_on_host(exact, std::numeric_limits<T>::max())) {
    throw InvalidArgument(cat("coordinate ", bad->col, " of frequency ", bad->row, " is ",
                              bad->value, ", which is not finite in ", dtype_name(kDTypeOf<T>),
                              remedy));
  }
  if constexpr (std::is_same_v<T, double>) {
    return exact;
  } else {
    return Matrix<T>::copy_of(exact);
  }
}

template <Real T>
void set_offsets(MapData<T>& map, std::uint64_t seed, std::span<const double> given) {
  if (map.kind == MapKind::kPair) {
    if (!given.empty()) throw InvalidArgument("offsets belong to the phase map, not the pair map");
    return;
  }
  if (!given.empty() && length(given) != map.count()) {
    throw InvalidArgument(
        cat("there are ", given.size(), " offsets for ", map.count(), " frequencies"));
  }
  map.offsets.resize(map.count());
  for (Index j = 0; j < map.count(); ++j) {
    const double offset = given.empty() ? draw_offset<HostRandom>(seed, j) : given[j];
    if (!(std::abs(offset) <= std::numeric_limits<T>::max() / 4)) {
      throw InvalidArgument(cat("offset ", j, " is ", offset, ", which is not a usable phase"));
    }
    map.offsets[j] = static_cast<T>(offset);
  }
}

template <Real T>
MadeMap<T> grid_map(const Kernel& kernel, MapOptions options) {
  const DefaultFloatingPoint environment;
  if (options.map != MapKind::kPair)
    throw InvalidArgument("a grid needs the pair map, since random offsets would spoil it");
  options.extent = extent_of_each_input(options.extent, options.dim);
  Grid grid = make_grid(kernel, options.frequencies, options.extent);
  MapData<T> map;
  map.weights = std::move(grid.weights);
  map.frequencies = round_frequencies<T>(std::move(grid.frequencies), "; use a larger lengthscale");
  return {std::move(map), std::move(options), Sampler::kGrid, grid.error};
}

}  // namespace

template <Real T>
MadeMap<T> draw_map(Backend& backend, const Kernel& kernel, const MapOptions& options) {
  const DefaultFloatingPoint environment;
  check_sizes(options.frequencies, options.dim);
  if (options.sampler == Sampler::kGrid) return grid_map<T>(kernel, options);
  if (!options.extent.empty()) throw InvalidArgument("an extent needs the sampler grid");
  const Sampling sampling = plan_sampling(kernel, options);
  Matrix<double> exact(options.frequencies, options.dim, "the frequencies");
  MapData<T> map;
  if (options.sampler == Sampler::kHadamard) {
    map.hadamard = draw_hadamard(kernel, sampling, exact);
  } else {
    backend.draw(sampling.plan, exact);
    add_custom_draws(kernel, sampling, exact);
  }
  map.kind = options.map;
  map.weights = frequency_weights(kernel, sampling, exact.view());
  map.frequencies =
      round_frequencies<T>(std::move(exact), "; use a larger lengthscale or a smoother kernel");
  set_offsets(map, options.seed, {});
  const Factor* factor = kernel.spec().plain_factor();
  if (options.sampler == Sampler::kIid && factor != nullptr && factor->is_radial()) {
    map.lengthscales = factor->lengthscales_for(options.dim);
    map.radial_sampler = {factor->distribution_of(0), options.seed, options.dim,
                          map.lengthscales.data()};
  }
  return {std::move(map), options, sampling.method};
}

template <Real T>
MadeMap<T> copy_map(Backend& backend, InputView frequencies, const TableOptions& options) {
  const DefaultFloatingPoint environment;
  check_input("the table of frequencies", frequencies);
  check_sizes(frequencies.rows, frequencies.cols);
  check_weights(options.weights, frequencies.rows);
  MapData<T> map;
  map.kind = options.map;
  map.weights.assign(options.weights.begin(), options.weights.end());
  map.frequencies = round_frequencies<T>(backend.fetch(frequencies), "");
  set_offsets(map, options.seed, options.offsets);
  MapOptions described{frequencies.cols, frequencies.rows, options.seed, options.map};
  if (options.extent.empty()) return {std::move(map), described};
  described.sampler = Sampler::kGrid;
  described.extent = extent_of_each_input(options.extent, frequencies.cols);
  return {std::move(map), described, Sampler::kGrid};
}

template MadeMap<float> draw_map(Backend&, const Kernel&, const MapOptions&);
template MadeMap<double> draw_map(Backend&, const Kernel&, const MapOptions&);
template MadeMap<float> copy_map(Backend&, InputView, const TableOptions&);
template MadeMap<double> copy_map(Backend&, InputView, const TableOptions&);

}  // namespace drff::detail
