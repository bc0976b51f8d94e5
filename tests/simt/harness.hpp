// Runs CUDA source on the CPU, to test it. Each CUDA thread is a fiber, and they switch only at
// barriers and warp collectives, in an order that the test picks.
//
// It is stricter than a GPU. Work on a stream happens only when it is synchronised. New memory
// holds NaNs, and the host crashes if it touches device memory. The default stream, asynchronous
// copies of pageable memory, and barriers or collectives that some threads miss are errors.
// It does not model memory ordering, timing, or the rounding of device intrinsics.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>
#include <functional>
#include <set>
#include <string>

namespace simt {

/// In which order the blocks of a grid, and the threads of a block, run.
enum class Order { kForward, kReverse, kShuffled };

struct Device {
  bool present = true;
  Order order = Order::kForward;
  int max_shared_bytes = 163 * 1024;  ///< As on Orin.
  /// If not negative, that many more allocations or launches succeed and then one fails.
  int allocations_until_failure = -1;
  int launches_until_failure = -1;
  /// Kernels are accepted but do nothing, as on a device that is broken.
  bool skips_kernels = false;
  /// Of GPUs. They share one memory, but a thread that has chosen none uses the first.
  int count = 1;
  /// Another thread is capturing a graph in the global mode. A call that breaks that clears it.
  bool is_capturing = false;

  // What has happened since the reset.

  unsigned devices_used = 0;  ///< A bit for each that has had a context.
  std::set<const void*> kernels_run = {};
};

struct Counters {
  std::int64_t allocations = 0;
  std::int64_t live_allocations = 0;
  std::int64_t synchronizations = 0;  ///< Freeing memory is one too.
  std::int64_t launches = 0;
  std::int64_t copied_bytes = 0;
  std::int64_t vendor_handles = 0;
  std::int64_t streams_created = 0;
  int open_ranges = 0;
};

Device& device();
Counters& counters();

/// Sets the device up anew, and clears an error that a kernel left.
void reset(const Device& wanted = {});

/// What the last error was about.
const std::string& diagnosis();

/// As the caller's own kernel would be. It runs once something waits for it.
void enqueue_on_default_stream(std::function<void()> work);

/// For the stand-ins of libraries.
cudaError_t enqueue(cudaStream_t stream, std::function<void()> work);

}  // namespace simt
