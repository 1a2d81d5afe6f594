#include "operators/pair_structure.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace drff::detail {
namespace {

/// The term of an operator that is plus or minus one partial derivative; else null.
const SymbolTerm* plain_partial(const SymbolTable& table, Index op) {
  if (table.first_term[op + 1] - table.first_term[op] != 1) return nullptr;
  const SymbolTerm& term = table.terms[table.first_term[op]];
  return std::abs(term.coefficient) == table.scale ? &term : nullptr;
}

/// Blocks with equal keys have equal weights s_a s_b, apart from their `sign`.
struct Weights {
  std::vector<int> key;
  int sign = 1;
};

Weights weights_of(const SymbolTable& x, Index a, const SymbolTable& y, Index b) {
  const SymbolTerm* left = plain_partial(x, a);
  const SymbolTerm* right = plain_partial(y, b);
  if (left == nullptr || right == nullptr) {
    if (&x == &y && a > b) std::swap(a, b);
    return {{-1, static_cast<int>(a), static_cast<int>(b)}};
  }
  Weights weights{std::vector<int>(left->order + right->order),
                  (left->coefficient < 0) == (right->coefficient < 0) ? 1 : -1};
  const int* p = x.axes.data() + left->first_axis;
  const int* q = y.axes.data() + right->first_axis;
  std::merge(p, p + left->order, q, q + right->order, weights.key.begin());
  return weights;
}

bool has_mixed_parity(const SymbolTable& table) {
  return std::find(table.parity.begin(), table.parity.end(), Parity::kMixed) != table.parity.end();
}

}  // namespace

std::optional<PairStructure> find_pair_structure(const SymbolTable& x, const SymbolTable& y) {
  if (has_mixed_parity(x) || has_mixed_parity(y)) return std::nullopt;
  PairStructure structure;
  structure.blocks.resize(x.size() * y.size());
  std::map<std::vector<int>, PairStructure::Block> known;
  for (const bool sine : {false, true}) {
    structure.cosine_sums = length(structure.sums);
    for (Index block = 0; block < length(structure.blocks); ++block) {
      const Index a = block / y.size();
      const Index b = block % y.size();
      if ((x.parity[a] != y.parity[b]) != sine) continue;
      Weights weights = weights_of(x, a, y, b);
      const auto [found, is_new] = known.try_emplace(
          std::move(weights.key), PairStructure::Block{length(structure.sums), weights.sign});
      if (is_new) structure.sums.push_back({a, b});
      const int turn = sine && x.parity[a] == Parity::kOdd ? -1 : 1;  // Re(i exp(i t)) = -sin t
      structure.blocks[block] = {found->second.sum, turn * weights.sign * found->second.sign};
    }
  }
  return structure;
}

std::vector<SumGroup> group_sums(const PairStructure& structure, Index most, Index step) {
  std::vector<SumGroup> groups;
  for (const bool sine : {false, true}) {
    Index first = sine ? structure.cosine_sums : 0;
    const Index end = sine ? length(structure.sums) : structure.cosine_sums;
    while (first < end) {
      groups.push_back(
          {first, std::min(round_up(even_step(end - first, most), step), end - first), sine});
      first += groups.back().rows;
    }
  }
  return groups;
}

}  // namespace drff::detail
