// Runs CUDA source on the CPU, to test it. Each CUDA thread is a fiber, and they switch only at
// barriers and warp collectives, in a shuffled order. tests/ptx can run nvcc's code instead.
//
// It is stricter than a GPU. Work on a stream happens only when it is synchronised. New memory
// holds NaNs, and the host crashes if it touches device memory. The default stream, asynchronous
// copies of pageable memory, and barriers or collectives that some threads miss are errors.
// It does not model memory ordering, timing, or the rounding of device intrinsics.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>

#include "tests/simt/tape.hpp"

namespace simt {

struct Device {
  bool present = true;
  int max_shared_bytes = 163 * 1024;  ///< As on Orin.
  /// If not negative, that many more allocations or kernels succeed and then one fails.
  int allocations_until_failure = -1;
  int kernels_until_failure = -1;
  /// Kernels are accepted but do nothing, as on a device that is broken.
  bool skips_kernels = false;
  /// Of GPUs. They share one memory, but a thread that has chosen none uses the first.
  int count = 1;
  /// Another thread is capturing a graph in the global mode. A call that breaks that clears it.
  bool is_capturing = false;
  /// Runs a kernel in place of the fibers. Returns what that did wrong, or nothing.
  std::function<std::string(const Launch&)> run = {};
  Tape* tape = nullptr;

  // What has happened since the reset.

  unsigned devices_used = 0;  ///< A bit for each that has had a context.
  std::set<const void*> kernels_run = {};
};

struct Counters {
  std::int64_t allocations = 0;
  std::int64_t live_allocations = 0;
  std::int64_t synchronizations = 0;  ///< Freeing memory is one too.
  std::int64_t launches = 0;          ///< A graph is one.
  std::int64_t transfers = 0;         ///< Copies and fills.
  std::int64_t copied_bytes = 0;
  std::int64_t vendor_handles = 0;
  int open_ranges = 0;
  double seconds = 0;  ///< Of CPU time within the runtime, kernels included.
  /// By the mangled name of each kernel, if PTX is run.
  std::map<std::string, std::int64_t> warp_instructions;

  /// Of the kernels with this in their names.
  std::int64_t warp_instructions_of(const std::string& part) const;
};

Device& device();
Counters& counters();

/// Sets the device up anew, and clears an error that a kernel left.
void reset(const Device& wanted = {});

/// The CPU time of the calling thread.
double thread_seconds();

/// The allocation that an address lies in, if it lies in any.
Extent allocation_at(const void* address);

/// What the last error was about.
const std::string& diagnosis();

/// As the caller's own kernel would be. It runs once something waits for it.
void enqueue_on_default_stream(std::function<void()> work);

/// For the stand-ins of libraries.
cudaError_t enqueue(cudaStream_t stream, std::function<void()> work);

}  // namespace simt
