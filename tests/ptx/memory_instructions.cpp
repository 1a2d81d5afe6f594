// Moves, loads, stores and control flow. An address is the host's own, except that one in the
// shared space counts from the start of the block's memory. Every access is checked.
#include <cstring>
#include <functional>

#include "ptx/opcode.hpp"
#include "rig/kernel_support.hpp"
#include "rig/memory.hpp"
#include "rig/state.hpp"

namespace drff::ptx {
namespace {

enum class Space : std::uint8_t { kGeneric, kGlobal, kShared, kPrivate };

bool holds(std::span<const std::byte> memory, Word address, std::size_t bytes) {
  const Word offset = address - reinterpret_cast<Word>(memory.data());
  return offset <= memory.size() && bytes <= memory.size() - offset;
}

/// Locals and parameters.
bool is_private(const Thread* thread, Word address, std::size_t bytes) {
  if (holds(thread->arguments, address, bytes)) return true;
  while (thread != nullptr && !holds(thread->locals, address, bytes)) thread = thread->caller;
  return thread != nullptr;
}

void* pointer_to(Word address) {
  return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
}

bool is_global(const Thread& thread, Word address, std::size_t bytes) {
  return rig::is_device_range(pointer_to(address), bytes) ||
         std::ranges::any_of(thread.module.globals,
                             [&](const auto& table) { return holds(table, address, bytes); });
}

template <Space In>
void* locate(const Thread& thread, Word address, std::size_t bytes) {
  if (In == Space::kShared)
    address = reinterpret_cast<Word>(thread.shared.data()) + static_cast<std::uint32_t>(address);
  const auto may_be = [](Space space) { return In == space || In == Space::kGeneric; };
  if (address % bytes != 0) rig::die("a kernel uses a misaligned address");
  if ((may_be(Space::kShared) && holds(thread.shared, address, bytes)) ||
      (may_be(Space::kPrivate) && is_private(&thread, address, bytes)) ||
      (may_be(Space::kGlobal) && is_global(thread, address, bytes)))
    return pointer_to(address);
  rig::die("a kernel uses an address outside its memory");
}

template <Space In, class T>
void load(const Instruction& instruction, Thread& thread) {
  const std::size_t count = instruction.count - 1;
  const auto* from = static_cast<const std::byte*>(
      locate<In>(thread, thread.registers[instruction.operands[count]] + instruction.offset,
                 count * sizeof(T)));
  for (std::size_t k = 0; k < count; ++k) {
    T number{};
    std::memcpy(&number, from + k * sizeof(T), sizeof(T));
    thread.set(instruction.operands[k], number);
  }
}

template <Space In, class T>
void store(const Instruction& instruction, Thread& thread) {
  const std::size_t count = instruction.count - 1;
  auto* to = static_cast<std::byte*>(locate<In>(
      thread, thread.registers[instruction.operands[0]] + instruction.offset, count * sizeof(T)));
  for (std::size_t k = 0; k < count; ++k) {
    const T number = thread.get<T>(instruction.operands[1 + k]);
    std::memcpy(to + k * sizeof(T), &number, sizeof(T));
  }
}

Instruction::Run decode_access(Opcode& opcode, int count) {
  const bool loads = opcode.name() == "ld";
  if (count > 1 && !opcode.take("v" + std::to_string(count))) return nullptr;
  return opcode.with_number([&]<class T>(T) -> Instruction::Run {
    if (opcode.take("shared")) return loads ? load<Space::kShared, T> : store<Space::kShared, T>;
    if (opcode.take("param") || opcode.take("local"))
      return loads ? load<Space::kPrivate, T> : store<Space::kPrivate, T>;
    if (!opcode.take("global") && !opcode.take("const"))
      return loads ? load<Space::kGeneric, T> : store<Space::kGeneric, T>;
    opcode.take("nc");
    opcode.take("cs");
    return loads ? load<Space::kGlobal, T> : store<Space::kGlobal, T>;
  });
}

template <class T>
void split(const Instruction& instruction, Thread& thread) {
  constexpr unsigned kHalf = 4 * sizeof(T);
  const Word whole = thread.get<std::make_unsigned_t<T>>(instruction.operands[2]);
  thread.set(instruction.operands[0], whole & ((Word{1} << kHalf) - 1));
  thread.set(instruction.operands[1], whole >> kHalf);
}

template <class T>
struct Join {
  Word operator()(Word low, Word high) const {
    constexpr unsigned kHalf = 4 * sizeof(T);
    return (low & ((Word{1} << kHalf) - 1)) | high << kHalf;
  }
};

Instruction::Run decode_move(Opcode& opcode, int count, bool vector_first) {
  if (opcode.take("pred")) return compute<std::identity, bool, bool>;
  if (count == 2)
    return opcode.with_number(
        [](auto) -> Instruction::Run { return compute<std::identity, Word, Word>; });
  if (count != 3) return nullptr;
  return opcode.with_integer([&]<class T>(T) -> Instruction::Run {
    return vector_first ? split<T> : compute<Join<T>, T, Word, Word>;
  });
}

template <int Sign>
void shift_shared(const Instruction& instruction, Thread& thread) {
  thread.registers[instruction.operands[0]] = thread.registers[instruction.operands[1]] +
                                              Sign * reinterpret_cast<Word>(thread.shared.data());
}

Instruction::Run decode_address(Opcode& opcode) {
  const bool from_generic = opcode.take("to");
  if (!opcode.take("u64")) return nullptr;
  if (opcode.take("shared")) return from_generic ? shift_shared<-1> : shift_shared<1>;
  const bool is_known =
      opcode.take("global") || opcode.take("local") || opcode.take("const") || opcode.take("param");
  return is_known ? compute<std::identity, Word, Word> : nullptr;
}

void branch(const Instruction& instruction, Thread& thread) {
  thread.next = &thread.function.code[instruction.offset];
}

void leave(const Instruction& /*instruction*/, Thread& thread) {
  thread.next = nullptr;
}

void wait_for_block(const Instruction& instruction, Thread& thread) {
  rig::barrier("the PTX", static_cast<int>(&instruction - thread.function.code.data()));
}

/// The callee's result and parameters are the caller's variables.
void call(const Instruction& instruction, Thread& thread) {
  Thread callee{thread.module,    *instruction.callee, &thread,
                thread.arguments, thread.shared,       thread.executed};
  std::copy_n(thread.registers.begin(), kSpecialCount, callee.registers.begin());
  for (std::size_t k = 0; k < instruction.count; ++k)
    callee.registers[callee.function.parameters.at(k).address] =
        thread.registers[instruction.operands[k]];
  callee.run();
}

}  // namespace

Instruction::Run decode_movement(Opcode& opcode, const Instruction& instruction,
                                 bool vector_first) {
  const std::string_view name = opcode.name();
  if (name == "ld" || name == "st") return decode_access(opcode, instruction.count - 1);
  if (name == "mov") return decode_move(opcode, instruction.count, vector_first);
  if (name == "cvta") return decode_address(opcode);
  if (name == "bar")
    return opcode.take("sync") && instruction.count == 1 ? wait_for_block : nullptr;
  if (name != "bra" && name != "call" && name != "ret") return nullptr;
  opcode.take("uni");
  return name == "bra" ? branch : (name == "call" ? call : leave);
}

}  // namespace drff::ptx
