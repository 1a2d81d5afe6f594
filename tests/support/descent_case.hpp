#pragma once

#include <cmath>

#include "solvers/descent.hpp"

namespace drff::test {

/// Arbitrary observations and expansions. Each series has a pool of its own.
struct DescentCase {
  static detail::Vector numbers(Index count, double seed) {
    detail::Vector all(count);
    for (Index k = 0; k < count; ++k) all[k] = std::sin(seed + static_cast<double>(k * k));
    return all;
  }

  /// With entries, site s has 1 + s % `entries` of them, and two rows with weights.
  void add_block(const OperatorSet& operators, Index sites, Index entries = 0) {
    std::vector<Index> rows(entries > 0 ? 2 : operators.size());
    for (Index& row : rows) row = series++;
    detail::Block& block =
        blocks.emplace_back(detail::Layout{operators, rows, outputs, entries > 0, coupled});
    block.numbers.resize(sites);
    Index points = 0;
    for (Index site = 0; site < sites; ++site)
      block.ends.push_back(points += entries > 0 ? 1 + site % entries : 1);
    block.points = numbers(points * operators.dim(), 1);
    block.values = numbers(sites * std::ssize(rows) * outputs, 2);
    if (entries == 0) return;
    block.coefficients = numbers(points * 2 * operators.size(), 3);
    block.weights = numbers(2 * sites, 4);
    for (Index e = 0; e < points && coupled > 1; ++e) block.outputs.push_back(e % coupled);
  }

  void add_member(Index m) {
    const auto seed = static_cast<double>(5 + members.size());
    members.push_back(
        {numbers(m * blocks[0].dim(), seed), numbers(2 * m * coupled * outputs, -seed)});
  }

  /// After steps with these shares, each on all the sites. The second is the first with a gradient.
  [[nodiscard]] std::vector<detail::Expansion> after(const Context& context,
                                                     const detail::Vector& shares,
                                                     detail::DescentPlane plane) const {
    const Index dim = blocks[0].dim();
    detail::DescentSetup setup{
        detail::Vector(dim, 0.7), detail::Vector(dim + coupled * outputs, 1), {}};
    for (Index s = 0; s < series; ++s) setup.pools.push_back({s, 3});
    detail::ResidentBlocks sample;
    for (const detail::Block& block : blocks) {
      sample.emplace_back(*context.backend(), block);
      setup.longest_run = std::max(setup.longest_run, block.sites());
    }
    std::vector<detail::SiteRun> runs(shares.size() * members.size() * blocks.size());
    for (std::size_t k = 0; k < runs.size(); ++k) runs[k] = {0, blocks[k % blocks.size()].sites()};
    detail::Descent descent(sample, members, setup);
    descent.run(shares, runs);
    return descent.members(plane);
  }

  Index outputs = 1;
  Index coupled = 1;
  Index series = 0;
  std::vector<detail::Block> blocks{};
  std::vector<detail::Expansion> members{};
};

}  // namespace drff::test
