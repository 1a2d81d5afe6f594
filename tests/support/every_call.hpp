// Every method of one map and of one model, for tests that call them from several threads.
#pragma once

#include <functional>
#include <thread>
#include <vector>

#include "support/entries.hpp"

namespace drff::test {

using SharedCall = std::function<Matrix<double>(const FeatureMap<double>&, const Model&)>;

/// For two inputs.
inline std::vector<SharedCall> every_call(const OperatorSet& set) {
  using Map = const FeatureMap<double>&;
  using Fitted = const Model&;
  const auto x = [] { return random_points(3, 2, 1); };
  const auto v = [=] { return random_points(3 * set.size(), 1, 2); };
  const auto entries = std::make_shared<const Entries>(set, EntryShape{3, 2, 5});
  return {
      [=](Map phi, Fitted) { return phi.features(x(), entries->on_host()); },
      [=](Map, Fitted f) { return f.predict(x(), entries->on_host()); },
      [=](Map phi, Fitted) {
        return phi.apply_gram(x(), entries->on_host(), random_points(2, 1, 2));
      },
      [=](Map, Fitted f) { return f.predict(x(), set); },
      [=](Map, Fitted f) { return f.standard_deviation(x(), set); },
      [=](Map phi, Fitted) { return phi.features(x(), set); },
      [=](Map, Fitted f) { return f.covariance(x(), set); },
      [=](Map phi, Fitted) { return phi.gram(x(), set); },
      [=](Map, Fitted f) { return Matrix<double>::copy_of(f.frequencies()); },
      [=](Map phi, Fitted) { return phi.gram(random_points(256, 2, 3), value(2), x(), value(2)); },
      [=](Map, Fitted f) { return f.sample(1, 4).predict(x(), set); },
      [=](Map phi, Fitted) { return phi.apply(x(), set, phi.apply_transposed(x(), set, v())); },
      [=](Map, Fitted f) {
        return f.update({{x(), value(2), random_points(3, 1, 5)}}).predict(x(), set);
      },
      [=](Map phi, Fitted) {
        phi.prepare(set);
        phi.check(x(), set);
        return phi.apply_gram(x(), set, v());
      },
      [=](Map, Fitted f) { return Model::from_bytes(f.context(), f.to_bytes()).predict(x(), set); },
      [=](Map phi, Fitted) {
        NormalEquations sums(phi);
        sums.add(x(), set, random_points(3, set.size(), 6));
        return sums.matrix();
      }};
}

/// Each thread starts at another call, on a map and a model that have met no operators yet. Every
/// result must be that of a thread that is alone.
inline void call_everything_from_threads(const Context& context, Method method) {
  const auto map = [&] { return FeatureMap<double>(context, gaussian(), {2, 8}); };
  const Model alone =
      fit(context, gaussian({.lengthscale = 1}),
          {{random_points(9, 2, 7), value(2), random_points(9, 1, 8), {0.1}}},
          {.frequencies = 8, .amplitude = 1, .validation_share = 0, .method = method});
  const Model model = Model::from_bytes(context, alone.to_bytes());
  const FeatureMap<double> phi = map();

  constexpr std::size_t kThreads = 3;
  std::vector<std::vector<Matrix<double>>> results(kThreads);
  const auto calls_of = [](std::size_t thread) {
    std::vector<SharedCall> calls = every_call(up_to_order(2, static_cast<int>(thread)));
    std::rotate(calls.begin(), calls.begin() + thread, calls.end());
    return calls;
  };
  {
    std::vector<std::jthread> threads(kThreads);
    for (std::size_t thread = 0; thread < kThreads; ++thread) {
      threads[thread] = std::jthread([&, thread] {
        for (const SharedCall& call : calls_of(thread)) results[thread].push_back(call(phi, model));
      });
    }
  }
  for (std::size_t thread = 0; thread < kThreads; ++thread) {
    const std::vector<SharedCall> calls = calls_of(thread);
    for (std::size_t k = 0; k < calls.size(); ++k) {
      EXPECT_LT(largest_difference(results[thread][k], calls[k](map(), alone)), 1e-11)
          << "call " << k << " of thread " << thread;
    }
  }
}

}  // namespace drff::test
