// The kernels in a PTX file, decoded for the interpreter.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace ptx {

constexpr std::size_t kLanes = 32;

/// One register of a whole warp. A value is in the low bits, whatever its type.
using Register = std::array<std::uint64_t, kLanes>;
using Sources = std::array<const Register*, 4>;
/// Works on every lane, active or not.
using Operation = void (*)(Register& out, const Sources& in);

enum class Kind : std::uint8_t {
  kCompute,
  kLoad,
  kStore,
  kAtomic,
  kBranch,
  kExit,
  kBarrier,
  kWarpBarrier,
  kBallot,
  kShuffleIndex,
  kShuffleUp,
  kShuffleButterfly,
};

enum class Space : std::uint8_t { kGeneric, kGlobal, kShared, kLocal, kParameter };

/// Numbers of the registers that every kernel has.
enum Special : std::uint32_t {
  kZero,
  kDiscard,
  kThread,
  kThreads,
  kBlock,
  kBlocks,
  kLocalBase,
  kSharedBase,
  kParameterBase,
  kSpecials
};

struct Instruction {
  Kind kind = Kind::kCompute;
  Space space = Space::kGeneric;
  bool is_negated = true;  ///< Its guard.
  bool is_counted = true;  ///< Not moves and reads of parameters, which ptxas mostly removes.
  bool is_signed = false;  ///< A load extends the sign.
  bool is_volatile = false;
  std::uint8_t bytes = 0, elements = 1;  ///< Of an access.
  std::uint32_t guard = kZero;
  std::uint32_t address = kZero;
  std::int64_t offset = 0;  ///< From the address; for a branch, its target.
  std::array<std::uint32_t, 4> out{kDiscard, kDiscard, kDiscard, kDiscard};
  std::array<std::uint32_t, 4> in{};
  Operation operation = nullptr;  ///< An atomic's takes the old value first.
  int line = 0;
};

struct Kernel {
  std::string file;
  std::vector<Instruction> code;
  std::uint32_t registers = kSpecials;
  /// Immediates are registers that are set once.
  std::map<std::uint64_t, std::uint32_t> constants;
  /// The offset and size of each.
  std::vector<std::pair<std::size_t, std::size_t>> parameters;
  std::size_t local_bytes = 0;
  unsigned most_threads = 1024;
};

/// Adds a file's kernels by their mangled names. It throws at anything that it does not know.
void read_kernels(const std::string& file, std::map<std::string, Kernel>& kernels);

/// For an opcode such as "mul.wide.s32", split at its dots. Null if it is not known.
Operation operation_for(const std::vector<std::string>& opcode);

}  // namespace ptx
