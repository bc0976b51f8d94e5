// One warp of the interpreter. Lanes that branch apart take turns, the one at the earliest
// instruction first, and go on together as soon as they meet.
#pragma once

#include <stdexcept>

#include "tests/ptx/program.hpp"
#include "tests/ptx/races.hpp"
#include "tests/simt/memory.hpp"

namespace ptx {

class Fault : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// What all the warps of a launch share.
struct Grid {
  const Kernel& kernel;
  unsigned blocks, threads;
  std::vector<char> parameters;
  Races* races;  ///< Null if none are looked for.
  std::uint64_t& time;
  std::uint64_t started_at;
  std::array<simt::Extent, 64> allocations{};  ///< Those that were used last.
  std::int64_t instructions = 0;
};

/// What the warps of a block share.
struct BlockState {
  unsigned index = 0;
  std::vector<char> shared;
  std::uint64_t started_at = 0, barrier_at = 0;
};

class Warp {
 public:
  enum class Status { kReady, kAtBarrier, kStuck, kDone };

  /// Once per launch, and then once per block.
  void load(Grid& grid, BlockState& block, unsigned number);
  void start();

  /// Up to its next barrier or atomic, or its end. Throws Fault.
  void run();
  Status status() const;

  /// At a barrier: whether any of its threads says yes, and on with the answer.
  bool vote() const;
  void pass_barrier(bool outcome);

 private:
  using Mask = std::uint32_t;

  struct Path {
    std::size_t next;
    Mask lanes;
    bool is_waiting;
  };

  /// Returns whether another warp should have a turn.
  bool follow(Path path, std::size_t others_at);
  void add_path(Path path);
  Mask passing(const Instruction& instruction, Mask lanes) const;
  void write(std::uint32_t number, const Register& values, Mask lanes);
  Sources sources_of(const Instruction& instruction) const;
  void exchange(const Instruction& instruction);
  void access(const Instruction& instruction, Mask lanes);
  char* locate(const Instruction& instruction, unsigned lane, bool for_all_lanes);
  [[noreturn]] void fail(const Instruction& instruction, const std::string& what) const;

  Grid* grid_ = nullptr;
  BlockState* block_ = nullptr;
  unsigned number_ = 0;
  Mask all_ = 0;
  std::vector<Register> registers_;
  std::vector<char> local_;
  std::size_t local_stride_ = 0;
  std::vector<Path> paths_;
  std::uint64_t synchronized_at_ = 0;
};

}  // namespace ptx
