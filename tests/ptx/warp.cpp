#include "tests/ptx/warp.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "tests/simt/harness.hpp"

namespace ptx {
namespace {

std::uint64_t address_of(const std::vector<char>& memory) {
  return reinterpret_cast<std::uintptr_t>(memory.data());
}

unsigned first_of(std::uint32_t lanes) { return static_cast<unsigned>(__builtin_ctz(lanes)); }

template <class Visit>
void for_each_lane(std::uint32_t lanes, Visit visit) {
  for (; lanes != 0; lanes &= lanes - 1) visit(first_of(lanes));
}

template <class T>
std::uint64_t read_as(const char* at, bool is_signed) {
  T value;
  std::memcpy(&value, at, sizeof value);
  return is_signed ? static_cast<std::uint64_t>(static_cast<std::make_signed_t<T>>(value)) : value;
}

std::uint64_t read(const char* at, const Instruction& load) {
  return load.bytes == 4   ? read_as<std::uint32_t>(at, load.is_signed)
         : load.bytes == 8 ? read_as<std::uint64_t>(at, false)
         : load.bytes == 2 ? read_as<std::uint16_t>(at, load.is_signed)
                           : read_as<std::uint8_t>(at, load.is_signed);
}

}  // namespace

void Warp::load(Grid& grid, BlockState& block, unsigned number) {
  grid_ = &grid;
  block_ = &block;
  number_ = number;
  all_ = ~0U >> (kLanes - std::min(kLanes, grid.threads - number * kLanes));
  registers_.resize(std::max<std::size_t>(registers_.size(), grid.kernel.registers));
  local_stride_ = (grid.kernel.local_bytes + 15) / 16 * 16;
  local_.assign(kLanes * local_stride_, -1);
  for (const auto& [value, place] : grid.kernel.constants) registers_[place].fill(value);
  std::iota(registers_[kThread].begin(), registers_[kThread].end(), number * kLanes);
  registers_[kThreads].fill(grid.threads);
  registers_[kBlocks].fill(grid.blocks);
  registers_[kSharedBase].fill(address_of(block.shared));
  registers_[kParameterBase].fill(address_of(grid.parameters));
  for (std::size_t lane = 0; lane < kLanes; ++lane)
    registers_[kLocalBase][lane] = address_of(local_) + lane * local_stride_;
}

void Warp::start() {
  registers_[kBlock].fill(block_->index);
  paths_.assign(1, {0, all_, false});
}

Warp::Status Warp::status() const {
  if (paths_.empty()) return Status::kDone;
  if (std::any_of(paths_.begin(), paths_.end(), [](const Path& path) { return !path.is_waiting; }))
    return Status::kReady;
  const bool is_whole = paths_[0].lanes == all_;
  return is_whole && grid_->kernel.code[paths_[0].next].kind == Kind::kBarrier ? Status::kAtBarrier
                                                                               : Status::kStuck;
}

bool Warp::vote() const {
  const Register& votes = registers_[grid_->kernel.code[paths_[0].next].in[0]];
  bool any = false;
  for_each_lane(all_, [&](unsigned lane) { any = any || (votes[lane] & 1) != 0; });
  return any;
}

void Warp::pass_barrier(bool outcome) {
  registers_[grid_->kernel.code[paths_[0].next].out[0]].fill(outcome ? 1 : 0);
  paths_[0] = {paths_[0].next + 1, all_, false};
  ++grid_->instructions;
}

void Warp::run() {
  for (bool yields = false; !yields;) {
    const auto first = std::find_if(paths_.begin(), paths_.end(),
                                    [](const Path& path) { return !path.is_waiting; });
    if (first == paths_.end()) return;
    const Path path = *first;
    const auto later = paths_.erase(first);
    yields = follow(path, later == paths_.end() ? SIZE_MAX : later->next);
  }
}

/// They are kept in the order of their instructions.
void Warp::add_path(Path path) {
  if (path.lanes == 0) return;
  const auto place = std::find_if(paths_.begin(), paths_.end(),
                                  [&](const Path& other) { return other.next >= path.next; });
  if (place != paths_.end() && place->next == path.next) {
    *place = {path.next, path.lanes | place->lanes, false};
  } else {
    paths_.insert(place, path);
  }
}

bool Warp::follow(Path path, std::size_t others_at) {
  for (; path.next < others_at; ++path.next) {
    const Instruction& now = grid_->kernel.code[path.next];
    const Mask lanes = now.guard == kZero ? path.lanes : passing(now, path.lanes);
    const bool is_collective = now.kind >= Kind::kWarpBarrier;
    if (is_collective && static_cast<Mask>(registers_[now.in[3]][first_of(path.lanes)]) != ~0U)
      fail(now, "only collectives of a whole warp are interpreted");
    if (now.kind == Kind::kBarrier || (is_collective && lanes != ~0U)) {
      add_path({path.next, path.lanes, true});
      return false;
    }
    grid_->instructions += now.is_counted ? 1 : 0;
    if (now.kind == Kind::kCompute) {
      Register& out = registers_[lanes == ~0U ? now.out[0] : kDiscard];
      now.operation(out, sources_of(now));
      if (lanes != ~0U) write(now.out[0], out, lanes);
    } else if (is_collective) {
      exchange(now);
    } else if (now.kind == Kind::kBranch || now.kind == Kind::kExit) {
      if (lanes == 0) continue;
      if (now.kind == Kind::kBranch) add_path({static_cast<std::size_t>(now.offset), lanes, false});
      add_path({path.next + 1, path.lanes & ~lanes, false});
      return false;
    } else if (lanes != 0) {
      access(now, lanes);
      if (now.kind != Kind::kAtomic && !now.is_volatile) continue;
      add_path({path.next + 1, path.lanes, false});
      return true;
    }
  }
  add_path(path);
  return false;
}

Warp::Mask Warp::passing(const Instruction& instruction, Mask lanes) const {
  Mask set = 0;
  for (std::size_t lane = 0; lane < kLanes; ++lane)
    set |= static_cast<Mask>(registers_[instruction.guard][lane] & 1) << lane;
  return lanes & (instruction.is_negated ? ~set : set);
}

void Warp::write(std::uint32_t number, const Register& values, Mask lanes) {
  Register& out = registers_[number];
  for_each_lane(lanes, [&](unsigned lane) { out[lane] = values[lane]; });
}

Sources Warp::sources_of(const Instruction& instruction) const {
  const auto [a, b, c, d] = instruction.in;
  return {&registers_[a], &registers_[b], &registers_[c], &registers_[d]};
}

void Warp::exchange(const Instruction& instruction) {
  const Register given = registers_[instruction.in[0]];
  if (instruction.kind == Kind::kWarpBarrier) {
    synchronized_at_ = ++grid_->time;
  } else if (instruction.kind == Kind::kBallot) {
    Mask votes = 0;
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      votes |= static_cast<Mask>(given[lane] & 1) << lane;
    registers_[instruction.out[0]].fill(votes);
  } else {
    const bool is_up = instruction.kind == Kind::kShuffleUp;
    if (registers_[instruction.in[2]][0] != (is_up ? 0 : kLanes - 1))
      fail(instruction, "only shuffles of the full width are interpreted");
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const std::size_t by = registers_[instruction.in[1]][lane] % kLanes;
      const std::size_t source = is_up                                     ? lane - by
                                 : instruction.kind == Kind::kShuffleIndex ? by
                                                                           : lane ^ by;
      registers_[instruction.out[0]][lane] = given[source < kLanes ? source : lane];
      registers_[instruction.out[1]][lane] = source < kLanes ? 1 : 0;
    }
  }
}

void Warp::access(const Instruction& instruction, Mask lanes) {
  const Register& addresses = registers_[instruction.address];
  const unsigned first = first_of(lanes);
  if (instruction.kind == Kind::kLoad) {
    std::uint64_t differing = 0;
    for_each_lane(lanes, [&](unsigned lane) { differing |= addresses[lane] ^ addresses[first]; });
    const bool is_broadcast = differing == 0 && lanes != 1U << first;
    for_each_lane(is_broadcast ? 1U << first : lanes, [&](unsigned lane) {
      const char* at = locate(instruction, lane, is_broadcast);
      for (std::size_t i = 0; i < instruction.elements; ++i, at += instruction.bytes) {
        Register& out = registers_[instruction.out[i]];
        out[lane] = read(at, instruction);
        if (is_broadcast && lanes == ~0U) out.fill(std::uint64_t{out[lane]});
        if (is_broadcast && lanes != ~0U)
          for_each_lane(lanes, [&](unsigned other) { out[other] = out[lane]; });
      }
    });
  } else if (instruction.kind == Kind::kStore) {
    for_each_lane(lanes, [&](unsigned lane) {
      char* at = locate(instruction, lane, false);
      for (std::size_t i = 0; i < instruction.elements; ++i, at += instruction.bytes)
        std::memcpy(at, &registers_[instruction.in[i]][lane], instruction.bytes);
    });
  } else {
    // Lanes take their turns from any of them on.
    const Mask early = lanes >> grid_->time % kLanes << grid_->time % kLanes;
    Register old{}, next{};
    Sources in = sources_of(instruction);
    in[0] = &old;
    for (const Mask some : {early, lanes & ~early}) {
      for_each_lane(some, [&](unsigned lane) {
        char* at = locate(instruction, lane, false);
        old[lane] = read(at, instruction);
        instruction.operation(next, in);
        std::memcpy(at, &next[lane], instruction.bytes);
      });
    }
    write(instruction.out[0], old, lanes);
    grid_->time += 7;
  }
}

char* Warp::locate(const Instruction& instruction, unsigned lane, bool for_all_lanes) {
  const std::size_t bytes = std::size_t{instruction.bytes} * instruction.elements;
  std::uint64_t address =
      registers_[instruction.address][lane] + static_cast<std::uint64_t>(instruction.offset);
  if (instruction.space == Space::kShared)
    address = address_of(block_->shared) + (address & 0xFFFFFFFFU);
  char* const at = reinterpret_cast<char*>(address);  // NOLINT(performance-no-int-to-ptr)
  const auto is_in = [&](Space space, const void* first, std::size_t size) {
    return (instruction.space == space || instruction.space == Space::kGeneric) &&
           simt::Extent{first, size}.holds(at, bytes);
  };
  if ((address & (bytes - 1)) != 0) fail(instruction, "a misaligned address");
  if (is_in(Space::kLocal, local_.data() + lane * local_stride_, local_stride_) ||
      (instruction.kind == Kind::kLoad &&
       is_in(Space::kParameter, grid_->parameters.data(), grid_->parameters.size())))
    return at;
  const bool is_shared = is_in(Space::kShared, block_->shared.data(), block_->shared.size());
  if (!is_shared) {
    simt::Extent& known = grid_->allocations[address >> 12 & 63];
    if (!known.holds(at, bytes)) known = simt::allocation_at(at);
    if (!is_in(Space::kGlobal, known.first, known.bytes))
      fail(instruction, "an address out of bounds");
  }
  if (grid_->races == nullptr) return at;
  const Races::Access access{grid_->time,
                             block_->index,
                             static_cast<std::uint8_t>(number_),
                             for_all_lanes ? Races::kMany : static_cast<std::uint8_t>(lane),
                             0,
                             instruction.kind == Kind::kAtomic || instruction.is_volatile};
  if (grid_->races->note(at, bytes, access, instruction.kind != Kind::kLoad,
                         {is_shared ? block_->started_at : grid_->started_at, block_->barrier_at,
                          synchronized_at_}))
    fail(instruction, is_shared ? "a race in shared memory" : "a race in global memory");
  return at;
}

void Warp::fail(const Instruction& instruction, const std::string& what) const {
  throw Fault(what + ", at " + grid_->kernel.file + ":" + std::to_string(instruction.line));
}

}  // namespace ptx
