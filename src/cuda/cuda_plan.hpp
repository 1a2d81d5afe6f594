#pragma once

#include <list>
#include <memory>
#include <optional>

#include "backend/backend.hpp"
#include "cuda/device_state.hpp"
#include "cuda/functional_kernels.hpp"
#include "cuda/pair_kernels.hpp"

namespace drff::gpu {

/// The distinct sums of the Gram blocks between two lists of operators.
struct PairTables {
  PairArrays arrays;
  Index sums;
  Index steps;  ///< multiply-adds of the kernel for one pair of points and one frequency
};

/// One list of operators in device memory. It is used only during a DeviceState::Call.
class CudaPlan final : public detail::OperatorPlan {
 public:
  CudaPlan(DeviceState& device, const detail::SymbolTable& table, bool is_weighted)
      : device_(device),
        is_weighted_(is_weighted),
        table_(std::make_shared<const detail::SymbolTable>(table)),
        tables_(device),
        symbols_{tables_(table.first_term), tables_(table.terms), tables_(table.axes)} {
    std::vector<int> operators;
    for (const detail::Parity absent : {detail::Parity::kOdd, detail::Parity::kEven}) {
      layout_.real = static_cast<int>(operators.size());
      for (int op = 0; op < table.size(); ++op) {
        if (table.parity[op] != absent) operators.push_back(op);
      }
    }
    layout_.operators = tables_(operators);
    layout_.depth = static_cast<int>(operators.size());
  }

  static const CudaPlan& of(const detail::OperatorPlan& plan) {
    return static_cast<const CudaPlan&>(plan);
  }

  [[nodiscard]] const detail::SymbolArrays& symbols() const { return symbols_; }
  [[nodiscard]] const detail::SymbolTable& table() const { return *table_; }
  [[nodiscard]] SymbolLayout layout() const { return layout_; }
  /// Whether the symbols take the weights of the map's frequencies.
  [[nodiscard]] bool is_weighted() const { return is_weighted_; }

  /// With the operators of `columns`; empty if they share no sums. The tables are made at their
  /// first use, and stay while both plans do.
  [[nodiscard]] std::optional<PairTables> pairs_with(const CudaPlan& columns) const {
    for (const Partner& partner : partners_) {
      if (partner.table.lock() == columns.table_) return partner.pairs;
    }
    Partner partner{columns.table_, Tables(device_), {}};
    if (const auto structure = find_pair_structure(*table_, *columns.table_)) {
      const std::vector<detail::SumGroup> groups = group_sums(*structure, kGroupSums, kSumQuad);
      Index steps = 0;
      for (const detail::SumGroup& group : groups)
        steps += 2 + detail::round_up(group.rows, kSumQuad);
      Tables& upload = partner.tables;
      partner.pairs = {{upload(structure->sums), upload(structure->blocks), upload(groups),
                        detail::length(groups)},
                       detail::length(structure->sums),
                       steps};
      partners_.remove_if([](const Partner& old) { return old.table.expired(); });
    }
    return partners_.emplace_back(std::move(partner)).pairs;
  }

 private:
  struct Partner {
    std::weak_ptr<const detail::SymbolTable> table;
    Tables tables;
    std::optional<PairTables> pairs;
  };

  DeviceState& device_;
  bool is_weighted_;
  std::shared_ptr<const detail::SymbolTable> table_;
  Tables tables_;
  detail::SymbolArrays symbols_;
  SymbolLayout layout_{};
  mutable std::list<Partner> partners_;
};

}  // namespace drff::gpu
