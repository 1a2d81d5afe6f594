// Reads the subset of PTX that nvcc writes for these kernels, and refuses the rest.
#include <algorithm>
#include <cstring>

#include "ptx/opcode.hpp"
#include "ptx/tokens.hpp"

namespace drff::ptx {
namespace {

/// A register that was never written reads as NaN.
constexpr Word kUnwritten = ~Word{0};

/// What follows a state space: `.align 8 .b8 name[16]`.
struct Declaration {
  explicit Declaration(Tokens& tokens) {
    while (tokens.peek().starts_with('.')) {
      const std::string_view word = tokens.take();
      if (word == ".align") {
        alignment = std::max<std::size_t>(alignment, tokens.take_number());
      } else if (std::isdigit(static_cast<unsigned char>(word.back())) != 0) {
        element_bytes = std::stoul(std::string(word.substr(2))) / 8;
      }
    }
    alignment = std::max(alignment, element_bytes);
    name = tokens.take();
    bytes = element_bytes;
    if (!tokens.take("[")) return;
    bytes = tokens.peek() == "]" ? 0 : element_bytes * tokens.take_number();
    tokens.expect("]");
  }

  /// Returns its offset in an area that has `used` bytes so far.
  std::size_t place(std::size_t& used) const {
    const std::size_t offset = (used + alignment - 1) / alignment * alignment;
    used = offset + bytes;
    return offset;
  }

  std::string name;
  std::size_t alignment = 1;
  std::size_t element_bytes = 1;
  std::size_t bytes = 0;  ///< 0 for dynamic shared memory
};

/// The variables outside any function.
struct Symbols {
  std::map<std::string, Word, std::less<>> globals;
  std::map<std::string, Declaration, std::less<>> shared;
};

class FunctionParser {
 public:
  FunctionParser(Tokens& tokens, Module& module, const Symbols& symbols)
      : tokens_(tokens), module_(module), symbols_(symbols) {
    function_.registers = {1, 0, 0, 0, 0};
    scopes_.push_back({{"%tid.x", kThreadIndex},
                       {"%ntid.x", kBlockSize},
                       {"%ctaid.x", kBlockIndex},
                       {"%nctaid.x", kGridSize}});
  }

  /// After `.entry` or `.func`.
  void run(bool is_kernel) {
    function_.is_kernel = is_kernel;
    if (tokens_.peek() == "(") read_parameters();
    const std::string name(tokens_.take());
    read_parameters();
    for (; tokens_.peek() != "{"; tokens_.take()) {
      if (tokens_.take(";")) return;  // it is defined later
      if (tokens_.take(".maxntid"))
        function_.most_threads = std::stoul(std::string(tokens_.peek()));
    }
    do {
      read_statement();
    } while (scopes_.size() > 1);
    for (const auto& [at, label] : branches_) function_.code[at].offset = labels_.at(label);
    function_.shared_bytes = (function_.shared_bytes + 15) / 16 * 16;
    for (const Register address : dynamic_shared_)
      function_.registers[address] = function_.shared_bytes;
    if (!is_kernel && (function_.shared_bytes > 0 || !dynamic_shared_.empty()))
      tokens_.refuse("shared memory outside a kernel");
    module_.functions[name] = std::move(function_);
  }

 private:
  Register add_register(Word initial) {
    function_.registers.push_back(initial);
    return static_cast<Register>(function_.registers.size() - 1);
  }

  Register constant(Word bits) {
    const auto [found, is_new] = constants_.try_emplace(bits);
    if (is_new) found->second = add_register(bits);
    return found->second;
  }

  void add_variable(std::vector<Function::Variable>& list, std::size_t& used) {
    const Declaration variable(tokens_);
    list.push_back(
        {scopes_.back()[variable.name] = add_register(0), variable.place(used), variable.bytes});
  }

  Register add_shared(const Declaration& variable) {
    const Register address =
        add_register(variable.bytes == 0 ? 0 : variable.place(function_.shared_bytes));
    if (variable.bytes == 0) dynamic_shared_.push_back(address);
    return scopes_.front()[variable.name] = address;
  }

  void read_parameters() {
    tokens_.expect("(");
    for (; tokens_.take(".param"); tokens_.take(","))
      add_variable(function_.parameters, function_.parameter_bytes);
    tokens_.expect(")");
  }

  /// `.b32 %a, %b` or `.b32 %r<50>`
  void read_registers() {
    tokens_.take();
    do {
      const std::string name(tokens_.take());
      if (!tokens_.take("<")) {
        scopes_.back()[name] = add_register(kUnwritten);
        continue;
      }
      for (Word k = 0, count = tokens_.take_number(); k < count; ++k)
        scopes_.back()[name + std::to_string(k)] = add_register(kUnwritten);
      tokens_.expect(">");
    } while (tokens_.take(","));
  }

  void read_statement() {
    if (tokens_.take("{")) {
      scopes_.emplace_back();
    } else if (tokens_.take("}")) {
      scopes_.pop_back();
    } else if (tokens_.take(".pragma")) {
      tokens_.skip_past(";");
    } else if (tokens_.take(".reg")) {
      read_registers();
    } else if (tokens_.take(".local") || tokens_.take(".param")) {
      add_variable(function_.locals, function_.local_bytes);
    } else if (tokens_.take(".shared")) {
      add_shared(Declaration(tokens_));
    } else if (tokens_.peek().starts_with('$')) {
      labels_[tokens_.take()] = static_cast<std::int64_t>(function_.code.size());
      tokens_.expect(":");
    } else if (!tokens_.take(";")) {
      read_instruction();
    }
  }

  Register read_value() {
    if (tokens_.peek() == "-" || std::isdigit(static_cast<unsigned char>(tokens_.peek()[0])) != 0)
      return constant(tokens_.take_number());
    const std::string name(tokens_.take());
    // NOLINTNEXTLINE(modernize-loop-convert): Clang 14 cannot compile views::reverse
    for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
      if (const auto found = scope->find(name); found != scope->end()) return found->second;
    }
    if (const auto found = symbols_.globals.find(name); found != symbols_.globals.end())
      return constant(found->second);
    if (const auto found = symbols_.shared.find(name); found != symbols_.shared.end())
      return add_shared(found->second);
    if (name == "_") return add_register(kUnwritten);
    tokens_.refuse("unknown operand " + name);
  }

  void read_operand(Instruction& instruction) {
    const auto add = [&] {
      if (instruction.count == instruction.operands.size()) tokens_.refuse("too many operands");
      instruction.operands[instruction.count++] = read_value();
    };
    if (tokens_.take("{") || tokens_.take("(")) {
      for (; !tokens_.take("}") && !tokens_.take(")"); tokens_.take(",")) add();
    } else if (tokens_.take("[")) {
      add();
      if (tokens_.take("+")) instruction.offset = static_cast<std::int64_t>(tokens_.take_number());
      tokens_.expect("]");
    } else {
      add();
    }
  }

  void read_instruction() {
    Instruction instruction;
    if (tokens_.take("@")) {
      instruction.negated = tokens_.take("!");
      instruction.guard = read_value();
    }
    const std::string_view text = tokens_.take();
    Opcode opcode(text);
    const bool vector_first = tokens_.peek() == "{";
    for (; !tokens_.take(";"); tokens_.take(",")) {
      if (opcode.name() == "bra") {
        branches_.emplace_back(function_.code.size(), tokens_.take());
      } else if (opcode.name() == "call" && tokens_.peek() != "(") {
        instruction.callee = &module_.functions[std::string(tokens_.take())];
      } else {
        read_operand(instruction);
      }
    }
    instruction.run = decode_movement(opcode, instruction, vector_first);
    for (const auto decode : {decode_mixed, opcode.is_real() ? decode_real : decode_integer}) {
      if (instruction.run == nullptr) instruction.run = decode(opcode = Opcode(text));
    }
    if (instruction.run == nullptr || !opcode.is_used_up())
      tokens_.refuse("unknown instruction " + std::string(text));
    if (opcode.name() == "ld" && !text.starts_with("ld.param")) instruction.work = Work::kLoad;
    if (opcode.name() == "fma") instruction.work = Work::kMultiplyAdd;
    function_.code.push_back(instruction);
  }

  Tokens& tokens_;
  Module& module_;
  const Symbols& symbols_;
  Function function_;
  std::vector<std::map<std::string, Register>> scopes_;
  std::map<Word, Register> constants_;
  std::map<std::string_view, std::int64_t> labels_;
  std::vector<std::pair<std::size_t, std::string_view>> branches_;
  std::vector<Register> dynamic_shared_;
};

void read_global(Tokens& tokens, Module& module, Symbols& symbols) {
  const Declaration variable(tokens);
  std::vector<std::byte>& table = module.globals.emplace_back(variable.bytes);
  symbols.globals[variable.name] = reinterpret_cast<Word>(table.data());
  if (!tokens.take("=")) return;
  tokens.take("{");
  std::size_t at = 0;
  do {
    const Word bits = tokens.take_number();
    std::memcpy(&table.at(at), &bits, variable.element_bytes);
    at += variable.element_bytes;
  } while (tokens.take(","));
  tokens.take("}");
}

}  // namespace

Module parse(std::string_view text) {
  Tokens tokens(text);
  Module module;
  Symbols symbols;
  while (!tokens.peek().empty()) {
    const std::string_view word = tokens.take();
    if (word == ".version" || word == ".target" || word == ".address_size") {
      tokens.take();
    } else if (word == ".entry" || word == ".func") {
      FunctionParser(tokens, module, symbols).run(word == ".entry");
    } else if (word == ".global" || word == ".const") {
      read_global(tokens, module, symbols);
    } else if (word == ".shared") {
      const Declaration variable(tokens);
      symbols.shared.emplace(variable.name, variable);
    } else if (word != ";" && word != ".extern" && word != ".visible" && word != ".weak") {
      tokens.refuse("unknown directive " + std::string(word));
    }
  }
  for (const auto& [name, function] : module.functions) {
    if (function.code.empty()) throw Unsupported("a call of " + name + ", which is not defined");
  }
  return module;
}

}  // namespace drff::ptx
