#include "tests/ptx/program.hpp"

#include <algorithm>
#include <fstream>
#include <stdexcept>

namespace ptx {
namespace {

using Words = std::vector<std::string>;

Words split(const std::string& text, const char* separators) {
  Words words;
  for (std::size_t at = 0; (at = text.find_first_not_of(separators, at)) != std::string::npos;) {
    const std::size_t end = text.find_first_of(separators, at);
    words.push_back(text.substr(at, end - at));
    at = end;
  }
  return words;
}

bool has(const Words& words, const char* word) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

std::size_t bytes_of(const std::string& type) { return std::stoul(type.substr(1)) / 8; }

/// Reads one kernel, line by line, as nvcc lays it out.
class Reader {
 public:
  explicit Reader(Kernel& kernel) : kernel_(kernel) {}

  /// Returns false after its last line.
  bool read(const std::string& text, int line) {
    const Words words = split(text.substr(0, text.find("//")), " \t,;{}[]()|");
    if (text.find('{') != std::string::npos && words.empty()) scopes_.emplace_back();
    if (text.find('}') != std::string::npos && words.empty()) {
      scopes_.pop_back();
      if (scopes_.empty()) return finish();
    }
    if (words.empty()) return true;
    if (words[0].back() == ':') {
      labels_[words[0].substr(0, words[0].size() - 1)] = kernel_.code.size();
    } else if (words[0][0] == '.') {
      declare(words);
    } else {
      line_ = line;
      decode(words);
    }
    return true;
  }

 private:
  void declare(const Words& words) {
    if (words[0] == ".param") {
      const bool is_array = has(words, ".b8");
      const auto type = std::find_if(words.begin() + 1, words.end(), [](const std::string& word) {
        return word.size() > 2 && word[0] == '.' && std::isdigit(word[2]) != 0;
      });
      const std::size_t bytes = is_array ? std::stoul(words.back()) : bytes_of(type->substr(1));
      const auto [first, size] = kernel_.parameters.empty() ? std::pair<std::size_t, std::size_t>()
                                                            : kernel_.parameters.back();
      kernel_.parameters.emplace_back((first + size + 15) / 16 * 16, bytes);
      parameters_[words[words.size() - (is_array ? 2 : 1)]] = kernel_.parameters.back().first;
    } else if (words[0] == ".local") {
      kernel_.local_bytes = std::stoul(words.back());
    } else if (words[0] == ".maxntid") {
      kernel_.most_threads = static_cast<unsigned>(std::stoul(words[1]));
    } else if (words[0] == ".reg" && scopes_.size() > 1) {
      scopes_.back()[words.back()] = kernel_.registers++;
    } else if (words[0] == ".shared") {
      throw std::runtime_error("only dynamic shared memory is interpreted");
    }
  }

  std::uint32_t constant(std::uint64_t value) {
    if (value == 0) return kZero;
    const auto [entry, is_new] = kernel_.constants.try_emplace(value, kernel_.registers);
    kernel_.registers += is_new ? 1 : 0;
    return entry->second;
  }

  std::uint32_t operand(const std::string& word) {
    static const std::map<std::string, std::uint32_t> kNamed{
        {"%tid.x", kThread},    {"%ntid.x", kThreads}, {"%ctaid.x", kBlock},
        {"%nctaid.x", kBlocks}, {"_", kDiscard},       {"gpblox_shared_memory", kZero}};
    if (const auto found = kNamed.find(word); found != kNamed.end()) return found->second;
    if (word.rfind("__local_depot", 0) == 0) return kLocalBase;
    if (word.rfind("0f", 0) == 0 || word.rfind("0d", 0) == 0)
      return constant(std::stoull(word.substr(2), nullptr, 16));
    if (word[0] == '-' || std::isdigit(word[0]) != 0)
      return constant(std::stoull(word, nullptr, 0));
    for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
      if (const auto found = scope->find(word); found != scope->end()) return found->second;
    }
    if (word[0] != '%' || word.find('.') != std::string::npos || word == "%laneid")
      throw std::runtime_error("unknown operand " + word);
    return scopes_.front()[word] = kernel_.registers++;
  }

  void set_address(const std::string& word, const Words& opcode, Instruction& out) {
    const Words parts = split(word, "+");
    out.offset = parts.size() > 1 ? std::stoll(parts[1]) : 0;
    const auto parameter = parameters_.find(parts[0]);
    if (parameter != parameters_.end()) out.offset += static_cast<std::int64_t>(parameter->second);
    out.address = parameter != parameters_.end() ? kParameterBase : operand(parts[0]);
    out.space = has(opcode, "global")   ? Space::kGlobal
                : has(opcode, "shared") ? Space::kShared
                : has(opcode, "local")  ? Space::kLocal
                : has(opcode, "param")  ? Space::kParameter
                                        : Space::kGeneric;
    out.bytes = static_cast<std::uint8_t>(bytes_of(opcode.back()));
    out.elements = has(opcode, "v4") ? 4 : has(opcode, "v2") ? 2 : 1;
    out.is_signed = opcode.back()[0] == 's';
    out.is_volatile = has(opcode, "volatile");
    out.is_counted = out.space != Space::kParameter;
  }

  void decode(Words words) {
    Instruction next;
    next.line = line_;
    if (words[0][0] == '@') {
      next.is_negated = words[0][1] == '!';
      next.guard = operand(words[0].substr(next.is_negated ? 2 : 1));
      words.erase(words.begin());
    }
    Words opcode = split(words[0], ".");
    const std::string name = opcode[0];
    // Operands from `first` on.
    const auto take = [&](std::size_t first, std::size_t count, std::uint32_t* to) {
      for (std::size_t i = first; i < std::min(first + count, words.size()); ++i)
        *to++ = operand(words[i]);
    };
    if (name == "bra") {
      next.kind = Kind::kBranch;
      branches_.emplace_back(kernel_.code.size(), words[1]);
    } else if (name == "ret") {
      next.kind = Kind::kExit;
    } else if (name == "ld") {
      next.kind = Kind::kLoad;
      set_address(words.back(), opcode, next);
      take(1, next.elements, next.out.data());
    } else if (name == "st") {
      next.kind = Kind::kStore;
      set_address(words[1], opcode, next);
      take(2, 4, next.in.data());
    } else if (name == "atom") {
      next.kind = Kind::kAtomic;
      set_address(words[2], opcode, next);
      take(1, 1, next.out.data());
      take(3, 2, &next.in[1]);
      next.operation = known({opcode[opcode.size() - 2], opcode.back()}, words[0]);
    } else if (name == "bar") {
      next.kind = opcode[1] == "warp" ? Kind::kWarpBarrier : Kind::kBarrier;
      if (words[0] == "bar.red.or.pred") {
        next.out[0] = operand(words[1]);
        next.in[0] = operand(words[3]);
      } else if (next.kind == Kind::kWarpBarrier) {
        next.in[3] = operand(words[1]);
      } else if (words[0] != "bar.sync") {
        throw std::runtime_error("unknown instruction " + words[0]);
      }
    } else if (words[0] == "vote.sync.ballot.b32") {
      next.kind = Kind::kBallot;
      next.out[0] = operand(words[1]);
      next.in = {operand(words[2]), kZero, kZero, operand(words[3])};
    } else if (name == "shfl" && opcode[2] != "down") {
      next.kind = opcode[2] == "idx"  ? Kind::kShuffleIndex
                  : opcode[2] == "up" ? Kind::kShuffleUp
                                      : Kind::kShuffleButterfly;
      take(1, words.size() - 5, next.out.data());
      take(words.size() - 4, 4, next.in.data());
    } else {
      decode_computation(words, opcode, next);
    }
    kernel_.code.push_back(next);
  }

  void decode_computation(const Words& words, Words opcode, Instruction& next) {
    next.is_counted = opcode[0] != "mov" && opcode[0] != "cvta";
    next.out[0] = operand(words[1]);
    if (const auto parameter = parameters_.find(words[2]); parameter != parameters_.end()) {
      next.in = {kParameterBase, constant(parameter->second)};
      opcode = {"add", "u64"};
    } else if (opcode[0] == "cvta") {
      // Addresses are the host's own, but for those of shared memory.
      next.in = {operand(words[2]), has(opcode, "shared") ? kSharedBase : kZero};
      opcode = {opcode[1] == "to" ? "sub" : "add", "u64"};
    } else if (opcode[0] == "mov" && words.size() == 4) {
      // Two halves are packed or unpacked. Whole values have the wider registers.
      const std::uint32_t half = constant(4 * bytes_of(opcode[1]));
      const auto is_whole = [&](const std::string& word) {
        return opcode[1] == "b64" ? word.size() > 2 && word[2] == 'd' : word.rfind("%rs", 0) != 0;
      };
      if (is_whole(words[3])) {
        next.in = {operand(words[3])};
        next.operation = known({"mov", opcode[1]}, words[0]);
        kernel_.code.push_back(next);
        next.out[0] = operand(words[2]);
        next.in[1] = half;
        opcode[0] = "shr";
      } else {
        next.in = {operand(words[3]), operand(words[2]), half, half};
        opcode[0] = "bfi";
      }
    } else {
      for (std::size_t i = 2; i < words.size(); ++i) next.in.at(i - 2) = operand(words[i]);
    }
    next.operation = known(opcode, words[0]);
  }

  static Operation known(const Words& opcode, const std::string& text) {
    const Operation operation = operation_for(opcode);
    if (operation == nullptr) throw std::runtime_error("unknown instruction " + text);
    return operation;
  }

  bool finish() {
    for (const auto& [place, label] : branches_)
      kernel_.code[place].offset = static_cast<std::int64_t>(labels_.at(label));
    kernel_.code.emplace_back().kind = Kind::kExit;
    return false;
  }

  Kernel& kernel_;
  int line_ = 0;
  std::vector<std::map<std::string, std::uint32_t>> scopes_;
  std::map<std::string, std::size_t> parameters_, labels_;
  std::vector<std::pair<std::size_t, std::string>> branches_;
};

}  // namespace

void read_kernels(const std::string& file, std::map<std::string, Kernel>& kernels) {
  std::ifstream in(file);
  if (!in) throw std::runtime_error("cannot read " + file);
  int line = 0;
  try {
    for (std::string text; ++line, std::getline(in, text);) {
      const Words words = split(text, " \t(");
      if (words.empty() || words[0][0] != '.' || !has(words, ".entry")) continue;
      Kernel& kernel = kernels[words.back()] = {};
      kernel.file = file;
      for (Reader reader(kernel); std::getline(in, text) && reader.read(text, ++line);) {
      }
    }
  } catch (const std::exception& error) {
    throw std::runtime_error(file + ":" + std::to_string(line) + ": " + error.what());
  }
}

}  // namespace ptx
