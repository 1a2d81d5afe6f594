// PTX, decoded for an interpreter that runs one thread at a time.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <list>
#include <map>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace drff::ptx {

/// The text has something that the interpreter does not know.
struct Unsupported : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A register of any type. Constants and the addresses of variables are registers too.
using Word = std::uint64_t;
using Register = std::uint32_t;

struct Function;
struct Thread;

enum class Work : std::uint8_t { kOther, kLoad, kMultiplyAdd };

struct Instruction {
  using Run = void (*)(const Instruction&, Thread&);

  Run run = nullptr;
  /// In the order of the text, with vectors spread out. An address is its base.
  std::array<Register, 6> operands{};
  std::uint8_t count = 0;
  Work work = Work::kOther;
  bool negated = false;  ///< of the guard
  Register guard = 0;
  std::int64_t offset = 0;  ///< of an address, or the place that a branch goes to
  const Function* callee = nullptr;
};

/// Every function's registers start with these.
enum Special : std::uint8_t {
  kTrue,
  kThreadIndex,
  kBlockSize,
  kBlockIndex,
  kGridSize,
  kSpecialCount
};

struct Function {
  struct Variable {
    Register address;
    std::size_t offset;
    std::size_t bytes;
  };

  std::vector<Instruction> code;
  std::vector<Word> registers;       ///< as they start
  std::vector<Variable> parameters;  ///< after the result, if there is one
  std::vector<Variable> locals;
  std::size_t parameter_bytes = 0;
  std::size_t local_bytes = 0;
  std::size_t shared_bytes = 0;  ///< static; the dynamic ones follow
  std::size_t most_threads = 1024;
  bool is_kernel = false;
};

struct Module {
  std::map<std::string, Function, std::less<>> functions;
  std::list<std::vector<std::byte>> globals;
};

/// Throws Unsupported, naming the statement.
Module parse(std::string_view text);

/// What the instructions of one call see.
struct Thread {
  const Module& module;
  const Function& function;
  const Thread* caller;
  std::span<const std::byte> arguments;  ///< the kernel's
  std::span<std::byte> shared;
  std::array<std::int64_t, 3>& executed;  ///< by Work
  std::vector<Word> registers = function.registers;
  std::vector<std::byte> locals = std::vector<std::byte>(function.local_bytes, std::byte{0xFF});
  const Instruction* next = function.code.data();
  bool carry = false;

  template <class T>
  [[nodiscard]] T get(Register source) const {
    if constexpr (std::is_same_v<T, float>) {
      return std::bit_cast<float>(static_cast<std::uint32_t>(registers[source]));
    } else if constexpr (std::is_same_v<T, double>) {
      return std::bit_cast<double>(registers[source]);
    } else {
      return static_cast<T>(registers[source]);
    }
  }

  /// A signed integer is extended, so that a wider register may receive it.
  template <class T>
  void set(Register target, T number) {
    if constexpr (std::is_same_v<T, float>) {
      registers[target] = std::bit_cast<std::uint32_t>(number);
    } else if constexpr (std::is_same_v<T, double>) {
      registers[target] = std::bit_cast<Word>(number);
    } else {
      registers[target] = static_cast<Word>(number);  // NOLINT(bugprone-signed-char-misuse)
    }
  }

  /// To the function's return.
  void run() {
    for (const Function::Variable& local : function.locals)
      registers[local.address] = reinterpret_cast<Word>(locals.data() + local.offset);
    while (next != nullptr) {
      const Instruction& instruction = *next++;
      ++executed[static_cast<std::size_t>(instruction.work)];
      if ((registers[instruction.guard] != 0) != instruction.negated)
        instruction.run(instruction, *this);
    }
  }
};

}  // namespace drff::ptx
