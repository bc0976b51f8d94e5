#include "tests/ptx/interpreter.hpp"

#include <dlfcn.h>

#include <random>
#include <sstream>

#include "tests/ptx/warp.hpp"
#include "tests/simt/block.hpp"

namespace ptx {
namespace {

using Status = Warp::Status;

/// So many blocks are under way at once, so that their atomics interleave.
constexpr std::size_t kResidentBlocks = 2;

const std::map<std::string, Kernel>& kernels() {
  static const std::map<std::string, Kernel> all = [] {
    std::map<std::string, Kernel> found;
    std::istringstream files(GPBLOX_PTX_FILES);
    for (std::string file; std::getline(files, file, ':');) read_kernels(file, found);
    return found;
  }();
  return all;
}

class Block {
 public:
  void load(Grid& grid, std::size_t shared_bytes) {
    grid_ = &grid;
    state_.shared.resize(shared_bytes);
    count_ = (grid.threads + kLanes - 1) / kLanes;
    for (unsigned i = 0; i < count_; ++i) warps_[i].load(grid, state_, i);
  }

  void start(unsigned index) {
    state_.index = index;
    state_.started_at = ++grid_->time;
    std::fill(state_.shared.begin(), state_.shared.end(), -1);
    for (std::size_t i = 0; i < count_; ++i) warps_[i].start();
  }

  /// Gives one warp a turn. Returns false once all have ended.
  bool step(std::size_t chance) {
    std::size_t done = 0;
    std::size_t waiting = 0;
    for (std::size_t i = 0; i < count_; ++i) {
      Warp& warp = warps_[(chance + i) % count_];
      const Status status = warp.status();
      if (status == Status::kReady) {
        warp.run();
        return true;
      }
      done += status == Status::kDone ? 1 : 0;
      waiting += status == Status::kAtBarrier ? 1 : 0;
    }
    if (done == count_) return false;
    if (waiting != count_)
      throw Fault("some threads wait at a barrier or a warp collective that others never reach");
    const bool outcome = std::any_of(&warps_[0], &warps_[0] + count_, std::mem_fn(&Warp::vote));
    for (std::size_t i = 0; i < count_; ++i) warps_[i].pass_barrier(outcome);
    state_.barrier_at = ++grid_->time;
    return true;
  }

 private:
  Grid* grid_ = nullptr;
  BlockState state_;
  std::array<Warp, 32> warps_;
  std::size_t count_ = 0;
};

void run_blocks(Grid& grid, std::size_t shared_bytes) {
  static std::array<Block, kResidentBlocks> blocks;
  static std::minstd_rand random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  std::vector<unsigned> left = simt::shuffled(grid.blocks);
  std::vector<Block*> running;
  const auto start = [&](Block& block) {
    block.start(left.back());
    left.pop_back();
  };
  for (std::size_t i = 0; i < blocks.size() && !left.empty(); ++i) {
    blocks[i].load(grid, shared_bytes);
    start(*running.emplace_back(&blocks[i]));
  }
  while (!running.empty()) {
    Block*& block = running[random() % running.size()];
    if (block->step(random())) continue;
    if (!left.empty()) {
      start(*block);
    } else {
      block = running.back();
      running.pop_back();
    }
  }
}

std::string interpret(const simt::Launch& launch, bool finds_races) {
  Dl_info symbol{};
  if (dladdr(launch.kernel, &symbol) == 0 || symbol.dli_sname == nullptr ||
      kernels().count(symbol.dli_sname) == 0)
    return "a kernel has no PTX; does it have external linkage?";
  static Races races;
  static std::uint64_t time = 0;
  races.trim();
  const Kernel& kernel = kernels().at(symbol.dli_sname);
  Grid grid{kernel, launch.blocks, launch.threads, {}, finds_races ? &races : nullptr,
            time,   ++time};
  if (launch.threads > kernel.most_threads) return "a launch exceeds the kernel's bounds";
  for (std::size_t i = 0; i < kernel.parameters.size(); ++i) {
    const auto [offset, bytes] = kernel.parameters[i];
    if (launch.arguments.at(i).size() != bytes) return "nvcc lays out a parameter otherwise";
    grid.parameters.resize(offset);
    grid.parameters.insert(grid.parameters.end(), launch.arguments[i].begin(),
                           launch.arguments[i].end());
  }
  try {
    run_blocks(grid, launch.shared_bytes);
  } catch (const Fault& fault) {
    return fault.what();
  }
  simt::counters().warp_instructions[symbol.dli_sname] += grid.instructions;
  return "";
}

}  // namespace

simt::Device device(bool finds_races) {
  simt::Device device;
  device.run = [finds_races](const simt::Launch& launch) { return interpret(launch, finds_races); };
  return device;
}

}  // namespace ptx
