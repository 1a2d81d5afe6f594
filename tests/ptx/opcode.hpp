// An opcode such as `mad.lo.cc.u32`, and the decoders that turn it into a function.
#pragma once

#include <algorithm>
#include <utility>

#include "ptx/program.hpp"

namespace drff::ptx {

/// A decoder takes each modifier that it honours. One that is left over makes the opcode unknown.
class Opcode {
 public:
  explicit Opcode(std::string_view text) {
    for (std::size_t at = 0; at <= text.size();) {
      const std::size_t end = std::min(text.find('.', at), text.size());
      parts_.push_back(text.substr(at, end - at));
      at = end + 1;
    }
  }

  [[nodiscard]] std::string_view name() const { return parts_[0]; }
  [[nodiscard]] bool is_used_up() const { return parts_.size() == 1; }
  [[nodiscard]] bool is_real() const { return parts_.size() > 1 && parts_.back().starts_with('f'); }

  bool take(std::string_view modifier) {
    const auto found = std::find(parts_.begin() + 1, parts_.end(), modifier);
    if (found == parts_.end()) return false;
    parts_.erase(found);
    return true;
  }

  /// Takes the last type, and returns `pick(a number of that type)`. A type of bits is unsigned.
  template <class Pick>
  Instruction::Run with_integer(Pick&& pick) {
    if (take_last("u8") || take_last("b8")) return pick(std::uint8_t{});
    if (take_last("u16") || take_last("b16")) return pick(std::uint16_t{});
    if (take_last("u32") || take_last("b32")) return pick(std::uint32_t{});
    if (take_last("u64") || take_last("b64")) return pick(std::uint64_t{});
    if (take_last("s8")) return pick(std::int8_t{});
    if (take_last("s16")) return pick(std::int16_t{});
    if (take_last("s32")) return pick(std::int32_t{});
    return take_last("s64") ? pick(std::int64_t{}) : nullptr;
  }
  template <class Pick>
  Instruction::Run with_real(Pick&& pick) {
    if (take_last("f32")) return pick(float{});
    return take_last("f64") ? pick(double{}) : nullptr;
  }
  template <class Pick>
  Instruction::Run with_number(Pick&& pick) {
    return is_real() ? with_real(pick) : with_integer(pick);
  }

 private:
  bool take_last(std::string_view type) {
    if (parts_.size() == 1 || parts_.back() != type) return false;
    parts_.pop_back();
    return true;
  }

  std::vector<std::string_view> parts_;
};

/// The first operand becomes `Formula` of the others, which are read as these types.
template <class Formula, class Result, class... Sources>
void compute(const Instruction& instruction, Thread& thread) {
  [&]<std::size_t... K>(std::index_sequence<K...>) {
    thread.set(instruction.operands[0],
               static_cast<Result>(Formula()(thread.get<Sources>(instruction.operands[1 + K])...)));
  }
  (std::index_sequence_for<Sources...>());
}

/// For Opcode::with_number and its kin: a formula whose operands and result have the opcode's type.
template <int Sources, class Formula>
auto uniform(Formula /*formula*/) {
  return []<class T>(T) -> Instruction::Run {
    if constexpr (Sources == 1) return compute<Formula, T, T>;
    if constexpr (Sources == 2) return compute<Formula, T, T, T>;
    if constexpr (Sources == 3) return compute<Formula, T, T, T, T>;
  };
}

// Each gives null for an opcode that is not of its kind.
Instruction::Run decode_integer(Opcode& opcode);
Instruction::Run decode_real(Opcode& opcode);
/// Comparisons, selections and conversions.
Instruction::Run decode_mixed(Opcode& opcode);
/// Moves, loads, stores and control flow. `vector_first` tells which side of a `mov` is a pair.
Instruction::Run decode_movement(Opcode& opcode, const Instruction& instruction, bool vector_first);

}  // namespace drff::ptx
