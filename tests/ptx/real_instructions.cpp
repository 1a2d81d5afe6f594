// Floating-point instructions, comparisons and conversions.
#include <cfenv>
#include <cmath>
#include <functional>
#include <limits>

#include "ptx/opcode.hpp"

namespace drff::ptx {
namespace {

/// `Formula` under another rounding mode. The volatile copies keep it between the two switches.
template <class Formula, int Mode>
struct Rounded {
  template <class T, class... Others>
  T operator()(T first, Others... others) const {
    const volatile T held = first;
    std::fesetround(Mode);
    const volatile T result = Formula()(T{held}, others...);
    std::fesetround(FE_TONEAREST);
    return result;
  }
};

/// Without a rounding mode ptxas may fuse an operation, so its result is not defined to the bit.
template <int Sources, class Formula>
Instruction::Run decode_rounded(Opcode& opcode, Formula formula) {
  if (opcode.take("rz"))
    return opcode.with_real(uniform<Sources>(Rounded<Formula, FE_TOWARDZERO>()));
  if (opcode.take("rm")) return opcode.with_real(uniform<Sources>(Rounded<Formula, FE_DOWNWARD>()));
  if (opcode.take("rp")) return opcode.with_real(uniform<Sources>(Rounded<Formula, FE_UPWARD>()));
  return opcode.take("rn") ? opcode.with_real(uniform<Sources>(formula)) : nullptr;
}

/// The hardware's seed for an iteration: subnormal numbers are 0, and a double has only its high
/// word.
template <class T>
T coarse(T number) {
  if (std::fpclassify(number) == FP_SUBNORMAL) return std::copysign(T{0}, number);
  if constexpr (sizeof(T) == 8) return std::bit_cast<T>(std::bit_cast<Word>(number) >> 32 << 32);
  return number;
}

Instruction::Run decode_approximation(Opcode& opcode) {
  const std::string_view name = opcode.name();
  if (!opcode.take("ftz")) return nullptr;
  if (name == "rcp")
    return opcode.with_real(uniform<1>([](auto a) { return coarse(1 / coarse(a)); }));
  if (name == "rsqrt")
    return opcode.with_real(uniform<1>([](auto a) { return coarse(1 / std::sqrt(coarse(a))); }));
  if (name == "ex2")
    return opcode.with_real(uniform<1>([](auto a) { return coarse(std::exp2(coarse(a))); }));
  return nullptr;
}

/// A comparison is false for NaN, unless it ends in u.
template <class Relation, bool Unordered>
struct Compare {
  template <class T>
  bool operator()(T a, T b) const {
    if constexpr (std::is_floating_point_v<T>) {
      if (std::isunordered(a, b)) return Unordered;
    }
    return Relation()(a, b);
  }
};

struct Never {
  bool operator()(double /*a*/, double /*b*/) const { return false; }
};

template <class Relation>
Instruction::Run decode_relation(Opcode& opcode, const std::string& name) {
  if (opcode.take(name))
    return opcode.with_number([]<class T>(T) -> Instruction::Run {
      return compute<Compare<Relation, false>, bool, T, T>;
    });
  if (!opcode.take(name + 'u')) return nullptr;
  return opcode.with_real(
      []<class T>(T) -> Instruction::Run { return compute<Compare<Relation, true>, bool, T, T>; });
}

Instruction::Run decode_comparison(Opcode& opcode) {
  if (opcode.take("nan"))
    return opcode.with_real(
        []<class T>(T) -> Instruction::Run { return compute<Compare<Never, true>, bool, T, T>; });
  Instruction::Run run = decode_relation<std::equal_to<>>(opcode, "eq");
  if (run == nullptr) run = decode_relation<std::not_equal_to<>>(opcode, "ne");
  if (run == nullptr) run = decode_relation<std::less<>>(opcode, "lt");
  if (run == nullptr) run = decode_relation<std::less_equal<>>(opcode, "le");
  if (run == nullptr) run = decode_relation<std::greater<>>(opcode, "gt");
  return run != nullptr ? run : decode_relation<std::greater_equal<>>(opcode, "ge");
}

/// To an integer type it saturates, and NaN becomes 0, or the sign bit if it was a double.
template <class To, class Round>
struct ToWhole {
  template <class From>
  To operator()(From number) const {
    const From whole = Round()(number);
    if constexpr (std::is_integral_v<To>) {
      using Limits = std::numeric_limits<To>;
      if (std::isnan(whole))
        return sizeof(From) == 8 || sizeof(To) == 8
                   ? static_cast<To>(Word{1} << (8 * sizeof(To) - 1))
                   : 0;
      if (whole <= static_cast<From>(Limits::min())) return Limits::min();
      if (whole >= static_cast<From>(Limits::max())) return Limits::max();
    }
    return static_cast<To>(whole);
  }
};

template <class To, class From>
Instruction::Run decode_conversion(Opcode& opcode) {
  if constexpr (std::is_floating_point_v<From>) {
    const auto by = []<class Round>(Round) -> Instruction::Run {
      return compute<ToWhole<To, Round>, To, From>;
    };
    if (opcode.take("rni")) return by([](From a) { return std::nearbyint(a); });
    if (opcode.take("rzi")) return by([](From a) { return std::trunc(a); });
    if (opcode.take("rmi")) return by([](From a) { return std::floor(a); });
    if (opcode.take("rpi")) return by([](From a) { return std::ceil(a); });
    if (std::is_integral_v<To>) return nullptr;
    constexpr auto kToUnit = [](From a) { return std::fmin(std::fmax(a, From{0}), From{1}); };
    if (opcode.take("sat")) return compute<decltype(kToUnit), To, From>;
  }
  if (std::is_floating_point_v<To>) opcode.take("rn");
  return compute<std::identity, To, From>;
}

}  // namespace

Instruction::Run decode_real(Opcode& opcode) {
  const std::string_view name = opcode.name();
  if (opcode.take("approx")) return decode_approximation(opcode);
  if (name == "add") return decode_rounded<2>(opcode, std::plus<>());
  if (name == "sub") return decode_rounded<2>(opcode, std::minus<>());
  if (name == "mul") return decode_rounded<2>(opcode, std::multiplies<>());
  if (name == "div") return decode_rounded<2>(opcode, std::divides<>());
  if (name == "fma")
    return decode_rounded<3>(opcode, [](auto a, auto b, auto c) { return std::fma(a, b, c); });
  if (name == "sqrt") return decode_rounded<1>(opcode, [](auto a) { return std::sqrt(a); });
  if (name == "rcp") return decode_rounded<1>(opcode, [](auto a) { return 1 / a; });
  if (name == "neg") return opcode.with_real(uniform<1>(std::negate<>()));
  if (name == "abs") return opcode.with_real(uniform<1>([](auto a) { return std::fabs(a); }));
  if (name == "min")
    return opcode.with_real(uniform<2>([](auto a, auto b) { return std::fmin(a, b); }));
  if (name == "max")
    return opcode.with_real(uniform<2>([](auto a, auto b) { return std::fmax(a, b); }));
  if (name != "copysign") return nullptr;
  return opcode.with_real(uniform<2>([](auto sign, auto a) { return std::copysign(a, sign); }));
}

Instruction::Run decode_mixed(Opcode& opcode) {
  if (opcode.name() == "setp") return decode_comparison(opcode);
  if (opcode.name() == "selp") {
    constexpr auto kSelect = [](Word a, Word b, bool first) { return first ? a : b; };
    return opcode.with_number([&](auto) -> Instruction::Run {
      return compute<decltype(kSelect), Word, Word, Word, bool>;
    });
  }
  if (opcode.name() != "cvt") return nullptr;
  return opcode.with_number([&]<class From>(From) {
    return opcode.with_number([&]<class To>(To) { return decode_conversion<To, From>(opcode); });
  });
}

}  // namespace drff::ptx
