#include "comparison.hpp"

#include <algorithm>
#include <chrono>

namespace drff::bench {
namespace {

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

}  // namespace

Contender timed(std::string name, std::function<void()> work) {
  return {std::move(name), [work = std::move(work)] {
            const auto start = std::chrono::steady_clock::now();
            work();
            return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
          }};
}

Contender timed_on(const Context& context, std::string name, const std::function<void()>& work) {
  return timed(std::move(name), [context, work] {
    work();
    context.synchronize();
  });
}

double compare(benchmark::State& state, const Contender& ours,
               const std::vector<Contender>& baselines) {
  // Each turn starts with a run that is not counted. It touches the pages, and outlasts the
  // spinning of the thread pool that the contender before has left.
  const auto take_turn = [](const Contender& contender) {
    contender.run();
    return contender.run();
  };
  std::vector<std::vector<double>> ratios(baselines.size());
  std::vector<double> turns;
  while (state.KeepRunning()) {
    const double seconds = turns.emplace_back(take_turn(ours));
    state.SetIterationTime(seconds);
    for (std::size_t b = 0; b < baselines.size(); ++b) {
      ratios[b].push_back(take_turn(baselines[b]) / seconds);
    }
  }
  for (std::size_t b = 0; b < baselines.size(); ++b) {
    state.counters["vs_" + baselines[b].name] = median(ratios[b]);
  }
  return median(turns);
}

}  // namespace drff::bench
