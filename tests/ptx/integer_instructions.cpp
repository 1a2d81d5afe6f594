// Integer and logical instructions. What wraps around is computed in a Word and then cut to its
// type.
#include <functional>

#include "ptx/opcode.hpp"
#include "rig/state.hpp"

namespace drff::ptx {
namespace {

__extension__ using SignedWide = __int128;
__extension__ using UnsignedWide = unsigned __int128;

template <class T>
constexpr unsigned kBits = 8 * sizeof(T);

struct HighProduct {
  template <class T>
  T operator()(T a, T b) const {
    using Wide = std::conditional_t<std::is_signed_v<T>, SignedWide, UnsignedWide>;
    return static_cast<T>(static_cast<Wide>(a) * static_cast<Wide>(b) >> kBits<T>);
  }
};

/// Its result is unspecified on a GPU.
template <class T>
T divisor(T number) {
  if (number == 0) rig::die("a kernel divides an integer by 0");
  return number;
}

enum class Chain : std::uint8_t { kAdd, kSubtract, kLowProduct, kHighProduct };

/// One word of a longer sum.
template <class T, Chain Kind, bool CarriesIn, bool CarriesOut>
void chain(const Instruction& instruction, Thread& thread) {
  const auto operand = [&](int k) { return UnsignedWide{thread.get<T>(instruction.operands[k])}; };
  const UnsignedWide carry = CarriesIn && thread.carry ? 1 : 0;
  UnsignedWide total = 0;
  if constexpr (Kind == Chain::kAdd) {
    total = operand(1) + operand(2) + carry;
  } else if constexpr (Kind == Chain::kSubtract) {
    total = operand(1) - operand(2) - carry;
  } else {
    const unsigned shift = Kind == Chain::kHighProduct ? kBits<T> : 0;
    total = UnsignedWide{static_cast<T>(operand(1) * operand(2) >> shift)} + operand(3) + carry;
  }
  thread.set(instruction.operands[0], static_cast<T>(total));
  if (CarriesOut) thread.carry = total >> kBits<T> != 0;
}

template <Chain Kind>
Instruction::Run decode_chain(Opcode& opcode, bool in, bool out) {
  return opcode.with_integer([&]<class T>(T) -> Instruction::Run {
    using U = std::make_unsigned_t<T>;
    if (Kind == Chain::kHighProduct && std::is_signed_v<T>) return nullptr;
    return in ? (out ? chain<U, Kind, true, true> : chain<U, Kind, true, false>)
              : chain<U, Kind, false, true>;
  });
}

Instruction::Run decode_with_carry(Opcode& opcode, bool in, bool out) {
  if (opcode.name().starts_with("add")) return decode_chain<Chain::kAdd>(opcode, in, out);
  if (opcode.name().starts_with("sub")) return decode_chain<Chain::kSubtract>(opcode, in, out);
  if (!opcode.name().starts_with("mad")) return nullptr;
  if (opcode.take("lo")) return decode_chain<Chain::kLowProduct>(opcode, in, out);
  return opcode.take("hi") ? decode_chain<Chain::kHighProduct>(opcode, in, out) : nullptr;
}

Instruction::Run decode_product(Opcode& opcode, bool adds) {
  constexpr auto kTimes = [](Word a, Word b) { return a * b; };
  constexpr auto kTimesPlus = [](Word a, Word b, Word c) { return a * b + c; };
  if (opcode.take("lo"))
    return adds ? opcode.with_integer(uniform<3>(kTimesPlus))
                : opcode.with_integer(uniform<2>(kTimes));
  if (!adds && opcode.take("hi")) return opcode.with_integer(uniform<2>(HighProduct()));
  if (!opcode.take("wide")) return nullptr;
  return opcode.with_integer([&]<class T>(T) -> Instruction::Run {
    return adds ? compute<decltype(kTimesPlus), Word, T, T, Word>
                : compute<decltype(kTimes), Word, T, T>;
  });
}

template <class Operation>
Instruction::Run decode_logic(Opcode& opcode) {
  return opcode.take("pred") ? compute<Operation, bool, bool, bool>
                             : opcode.with_integer(uniform<2>(Operation()));
}

struct ShiftLeft {
  Word operator()(Word bits, unsigned by) const { return by >= kBits<Word> ? 0 : bits << by; }
};

struct ShiftRight {
  SignedWide operator()(SignedWide extended, unsigned by) const {
    return extended >> std::min(by, kBits<Word>);
  }
};

struct InsertField {
  Word operator()(Word field, Word into, unsigned at, unsigned length) const {
    const Word mask = ShiftLeft()(ShiftLeft()(1, length) - 1, at);
    return (into & ~mask) | (ShiftLeft()(field, at) & mask);
  }
};

struct LeadingZeros {
  template <class T>
  int operator()(T bits) const {
    return std::countl_zero(static_cast<std::make_unsigned_t<T>>(bits));
  }
};

Instruction::Run decode_bits(Opcode& opcode) {
  using U32 = std::uint32_t;
  const std::string_view name = opcode.name();
  if (name == "and") return decode_logic<std::bit_and<Word>>(opcode);
  if (name == "or") return decode_logic<std::bit_or<Word>>(opcode);
  if (name == "xor") return decode_logic<std::bit_xor<Word>>(opcode);
  if (name == "not" && opcode.take("pred")) return compute<std::logical_not<>, bool, bool>;
  // NOLINTNEXTLINE(modernize-use-transparent-functors): on whole words
  if (name == "not") return opcode.with_integer(uniform<1>(std::bit_not<Word>()));
  return opcode.with_integer([&]<class T>(T) -> Instruction::Run {
    if (name == "shl") return compute<ShiftLeft, T, T, U32>;
    if (name == "shr") return compute<ShiftRight, T, T, U32>;
    if (name == "bfi") return compute<InsertField, T, T, T, std::uint8_t, std::uint8_t>;
    return name == "clz" ? compute<LeadingZeros, U32, T> : nullptr;
  });
}

}  // namespace

Instruction::Run decode_integer(Opcode& opcode) {
  const std::string_view name = opcode.name();
  const bool carries_in = name == "addc" || name == "subc" || name == "madc";
  const bool carries_out = opcode.take("cc");
  if (carries_in || carries_out) return decode_with_carry(opcode, carries_in, carries_out);
  if (name == "mul" || name == "mad") return decode_product(opcode, name == "mad");
  // NOLINTBEGIN(modernize-use-transparent-functors): unsigned words wrap, as the device does
  if (name == "add") return opcode.with_integer(uniform<2>(std::plus<Word>()));
  if (name == "sub") return opcode.with_integer(uniform<2>(std::minus<Word>()));
  if (name == "neg") return opcode.with_integer(uniform<1>(std::negate<Word>()));
  // NOLINTEND(modernize-use-transparent-functors)
  if (name == "div")
    return opcode.with_integer(uniform<2>([](auto a, auto b) { return a / divisor(b); }));
  if (name == "rem")
    return opcode.with_integer(uniform<2>([](auto a, auto b) { return a % divisor(b); }));
  if (name == "min")
    return opcode.with_integer(uniform<2>([](auto a, auto b) { return std::min(a, b); }));
  if (name == "max")
    return opcode.with_integer(uniform<2>([](auto a, auto b) { return std::max(a, b); }));
  if (name == "abs")
    return opcode.with_integer(uniform<1>([](SignedWide a) { return a < 0 ? -a : a; }));
  return decode_bits(opcode);
}

}  // namespace drff::ptx
