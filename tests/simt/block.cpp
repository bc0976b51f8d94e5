// The threads of one block, as fibers.
#include "tests/simt/block.hpp"

#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <array>
#include <boost/context/fiber.hpp>
#include <deque>
#include <memory>
#include <numeric>
#include <random>

dim3 threadIdx, blockIdx, blockDim, gridDim;

constexpr std::size_t kSharedGuardBytes = 4096;
float4 gpblox_shared_memory[(std::size_t{228} * 1024 + kSharedGuardBytes) / sizeof(float4)];

namespace simt {
namespace {

namespace context = boost::context;

constexpr std::size_t kStackBytes = std::size_t{128} << 10;

/// AddressSanitizer must be told when the stack changes.
struct StackRange {
  const void* bottom = nullptr;
  std::size_t size = 0;
};

void switch_to(context::fiber& other, [[maybe_unused]] const StackRange& to,
               [[maybe_unused]] StackRange* from) {
#if defined(__SANITIZE_ADDRESS__)
  void* saved = nullptr;
  __sanitizer_start_switch_fiber(&saved, to.bottom, to.size);
  other = std::move(other).resume();
  __sanitizer_finish_switch_fiber(saved, from != nullptr ? &from->bottom : nullptr,
                                  from != nullptr ? &from->size : nullptr);
#else
  other = std::move(other).resume();
#endif
}

/// A fiber that runs one CUDA thread after another, and never ends.
class Worker {
 public:
  Worker() {
    struct Borrowed {
      context::stack_context stack;
      context::stack_context allocate() const { return stack; }
      void deallocate(context::stack_context& /*stack*/) const {}
    } borrowed;
    borrowed.stack.size = kStackBytes;
    borrowed.stack.sp = stack_.get() + kStackBytes;
    self_ = context::fiber(std::allocator_arg, borrowed, [this](context::fiber&& scheduler) {
#if defined(__SANITIZE_ADDRESS__)
      __sanitizer_finish_switch_fiber(nullptr, &scheduler_stack_.bottom, &scheduler_stack_.size);
#endif
      scheduler_ = std::move(scheduler);
      for (;;) {
        (*work)();
        work = nullptr;
        pause();
      }
      return context::fiber();
    });
  }

  void resume() { switch_to(self_, {stack_.get(), kStackBytes}, nullptr); }
  void pause() { switch_to(scheduler_, scheduler_stack_, &scheduler_stack_); }

  const std::function<void()>* work = nullptr;  ///< Null once it has finished.

 private:
  std::unique_ptr<char[]> stack_{new char[kStackBytes]};
  StackRange scheduler_stack_;
  context::fiber self_;
  context::fiber scheduler_;
};

struct Warp {
  std::vector<unsigned> waiting;
  /// Lanes may give the next values before all have read the last, so there are two sets.
  std::array<std::array<std::uint64_t, 32>, 2> values{};
  std::size_t turn = 0;
};

struct Scheduler {
  std::deque<Worker> all;  ///< Including those that a fault left stuck.
  std::vector<Worker*> workers;
  std::vector<Warp> warps;
  std::vector<unsigned> ready;  ///< The last runs next.
  unsigned at_barrier = 0;
  bool votes = false;
  bool outcome = false;
  std::string fault;

  void wake_all() { ready = shuffled(blockDim.x); }
};

/// Never destroyed, as that would unwind the fibers.
Scheduler& scheduler() {
  static auto* const one = new Scheduler;
  return *one;
}

}  // namespace

std::vector<unsigned> shuffled(unsigned count) {
  static std::minstd_rand random(1);
  std::vector<unsigned> order(count);
  std::iota(order.begin(), order.end(), 0U);
  std::shuffle(order.begin(), order.end(), random);
  return order;
}

// A warp that has met runs on at once, so it gets as far ahead of the others as it may.
const std::uint64_t* exchange(unsigned mask, std::uint64_t value) {
  Scheduler& s = scheduler();
  const unsigned me = threadIdx.x;
  if (mask != ~0U) s.fault = "only collectives of a whole warp are emulated";
  Warp& warp = s.warps[me / 32];
  std::uint64_t* values = warp.values[warp.turn].data();
  values[me % 32] = value;
  warp.waiting.push_back(me);
  if (warp.waiting.size() == 32) {
    s.ready.insert(s.ready.end(), warp.waiting.rbegin(), warp.waiting.rend());
    warp.waiting.clear();
    warp.turn ^= 1;
  }
  s.workers[me]->pause();
  return values;
}

bool barrier(bool vote) {
  Scheduler& s = scheduler();
  s.votes = s.votes || vote;
  if (++s.at_barrier == blockDim.x) {
    s.outcome = std::exchange(s.votes, false);
    s.at_barrier = 0;
    s.wake_all();
  }
  s.workers[threadIdx.x]->pause();
  return s.outcome;
}

/// Runs the thread block `blockIdx`.
static std::string run_block(const std::function<void()>& thread, std::size_t shared_bytes) {
  Scheduler& s = scheduler();
  s.workers.resize(std::max<std::size_t>(s.workers.size(), blockDim.x));
  for (unsigned i = 0; i < blockDim.x; ++i) {
    Worker*& worker = s.workers[i];
    if (worker == nullptr || worker->work != nullptr) worker = &s.all.emplace_back();
    worker->work = &thread;
  }
  s.warps.resize(32);
  for (Warp& warp : s.warps) warp.waiting.clear();
  s.at_barrier = 0;
  s.votes = false;

  auto* shared = reinterpret_cast<unsigned char*>(gpblox_shared_memory);
  unsigned char* guard = shared + shared_bytes;
  std::fill(shared, guard + kSharedGuardBytes, 0xFF);
  ASAN_POISON_MEMORY_REGION(guard, kSharedGuardBytes);
  for (s.wake_all(); !s.ready.empty();) {
    threadIdx.x = s.ready.back();
    s.ready.pop_back();
    s.workers[threadIdx.x]->resume();
  }
  ASAN_UNPOISON_MEMORY_REGION(guard, kSharedGuardBytes);

  if (guard[0] != 0xFF || std::memcmp(guard, guard + 1, kSharedGuardBytes - 1) != 0) {
    s.fault = "a kernel wrote past its shared memory";
  }
  if (std::any_of(s.workers.begin(), s.workers.begin() + blockDim.x,
                  [](const Worker* worker) { return worker->work != nullptr; })) {
    s.fault = "some threads wait at a barrier or a warp collective that others never reach";
  }
  return std::exchange(s.fault, "");
}

std::string run_as_fibers(const Launch& launch) {
  gridDim = launch.blocks;
  blockDim = launch.threads;
  for (const unsigned block : shuffled(launch.blocks)) {
    blockIdx.x = block;
    if (std::string fault = run_block(launch.thread, launch.shared_bytes); !fault.empty())
      return fault;
  }
  return "";
}

}  // namespace simt
