// Speed as ratios: drff and its baselines take turns within one benchmark, so that they see the
// same machine, and each ratio is the median over the turns.
#pragma once

#include <benchmark/benchmark.h>

#include <functional>
#include <string>
#include <vector>

#include "drff/context.hpp"

namespace drff::bench {

struct Contender {
  std::string name;
  std::function<double()> run;  ///< returns its seconds
};

/// A contender that is timed from outside. `work` must not return before it is done.
Contender timed(std::string name, std::function<void()> work);
/// The same, until the context has done what `work` orders.
Contender timed_on(const Context& context, std::string name, const std::function<void()>& work);

/// The benchmark's time is that of `ours`. Each baseline gives a counter `vs_NAME`: its time over
/// ours, so that above 1 drff is faster. Returns the median of our seconds.
double compare(benchmark::State& state, const Contender& ours,
               const std::vector<Contender>& baselines);

}  // namespace drff::bench
