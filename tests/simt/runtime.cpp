// Streams, launches and errors.
#include <array>
#include <list>
#include <map>
#include <utility>
#include <vector>

#include "kernels/cuda/context.hpp"
#include "tests/simt/block.hpp"
#include "tests/simt/memory.hpp"

struct CUstream_st {
  std::vector<std::function<void()>> pending;
};

struct CUevent_st {
  std::vector<std::function<void()>> awaited;
};

namespace simt {
namespace {

constexpr std::size_t kDefaultSharedBytes = std::size_t{48} << 10;

struct Runtime {
  Device device;
  Counters counters;
  Memory memory;
  std::list<CUstream_st> streams;
  CUstream_st legacy;
  std::map<const void*, std::size_t> shared_allowed;
  cudaError_t sticky = cudaSuccess;  ///< A kernel's fault fails every later call, as on a GPU.
  cudaError_t last = cudaSuccess;
  std::string diagnosis;
};

Runtime& runtime() {
  static Runtime one;
  return one;
}

struct ThreadState {
  int* context = nullptr;  ///< It points to its device's number.
  cudaStreamCaptureMode mode = cudaStreamCaptureModeGlobal;
};

ThreadState& this_thread() {
  thread_local ThreadState one;
  return one;
}

void use_device(int number) {
  static std::array contexts{0, 1};
  this_thread().context = &contexts.at(static_cast<std::size_t>(number));
  runtime().device.devices_used |= 1U << number;
}

int current_device() { return this_thread().context == nullptr ? 0 : *this_thread().context; }

/// Allocating, freeing and waiting make a context, and are unsafe during a capture.
void note_unsafe_call() {
  use_device(current_device());
  runtime().device.is_capturing &= this_thread().mode == cudaStreamCaptureModeRelaxed;
}

cudaError_t fail(cudaError_t error, const std::string& why) {
  runtime().diagnosis = why;
  return runtime().last = error;
}

bool counts_down(int& left) { return left >= 0 && left-- == 0; }

void drain(CUstream_st& stream) {
  Runtime& r = runtime();
  if (stream.pending.empty()) return;
  r.memory.set_device_access(true);
  for (const auto& work : std::exchange(stream.pending, {})) {
    if (r.sticky == cudaSuccess) work();
  }
  if (!r.memory.guards_are_intact()) {
    r.sticky = fail(cudaErrorIllegalAddress, "a kernel wrote outside an allocation");
  }
  r.memory.set_device_access(false);
}

cudaError_t allocate(void** memory, std::size_t bytes, bool on_device) {
  Runtime& r = runtime();
  note_unsafe_call();
  if (r.sticky != cudaSuccess) return r.sticky;
  *memory = counts_down(r.device.allocations_until_failure) ? nullptr
                                                            : r.memory.allocate(bytes, on_device);
  if (*memory == nullptr) return fail(cudaErrorMemoryAllocation, "out of memory");
  ++r.counters.allocations;
  ++r.counters.live_allocations;
  return cudaSuccess;
}

cudaError_t release(void* memory, bool on_device) {
  Runtime& r = runtime();
  note_unsafe_call();
  ++r.counters.synchronizations;
  drain(r.legacy);
  for (CUstream_st& stream : r.streams) drain(stream);
  if (!r.memory.free(memory, on_device))
    return fail(cudaErrorInvalidValue, "freeing a bad pointer");
  --r.counters.live_allocations;
  return r.sticky;
}

}  // namespace

Device& device() { return runtime().device; }
Counters& counters() { return runtime().counters; }
const std::string& diagnosis() { return runtime().diagnosis; }
bool is_reachable(const void* address) {
  return address == nullptr || runtime().memory.holds(address, 0);
}

void reset(const Device& wanted) {
  runtime().device = wanted;
  runtime().sticky = runtime().last = cudaSuccess;
  runtime().shared_allowed.clear();
}

cudaError_t enqueue(cudaStream_t stream, std::function<void()> work) {
  if (stream == nullptr) return fail(cudaErrorInvalidResourceHandle, "the default stream was used");
  if (runtime().sticky == cudaSuccess) stream->pending.push_back(std::move(work));
  return runtime().sticky;
}

void enqueue_on_default_stream(std::function<void()> work) {
  enqueue(&runtime().legacy, std::move(work));
}

cudaError_t allow_shared_memory(const void* kernel, int bytes) {
  if (bytes > device().max_shared_bytes)
    return fail(cudaErrorInvalidValue, "too much shared memory");
  runtime().shared_allowed[kernel] = static_cast<std::size_t>(bytes);
  return cudaSuccess;
}

cudaError_t launch(const cudaLaunchConfig_t& config, const void* kernel,
                   std::function<void()> thread) {
  Runtime& r = runtime();
  if (config.gridDim.x == 0 || config.gridDim.x > INT32_MAX || config.blockDim.x == 0 ||
      config.blockDim.x > 1024) {
    return fail(cudaErrorInvalidConfiguration, "a grid or block is empty or too large");
  }
  if (config.dynamicSmemBytes > std::max(kDefaultSharedBytes, r.shared_allowed[kernel])) {
    return fail(cudaErrorInvalidValue, "more shared memory than the kernel opted in to");
  }
  ++r.counters.launches;
  r.device.kernels_run.insert(kernel);
  const bool doomed = counts_down(r.device.launches_until_failure);
  return enqueue(config.stream, [&r, config, doomed, thread = std::move(thread)] {
    gridDim = config.gridDim;
    blockDim = config.blockDim;
    for (const unsigned block : ordered(r.device.skips_kernels ? 0 : gridDim.x)) {
      blockIdx.x = block;
      const std::string fault =
          doomed ? "an injected fault" : run_block(thread, config.dynamicSmemBytes);
      if (fault.empty()) continue;
      r.sticky = fail(cudaErrorLaunchFailure, fault);
      return;
    }
  });
}

}  // namespace simt

inline namespace simt_runtime {

using simt::fail;
using simt::runtime;

const char* cudaGetErrorString(cudaError_t /*error*/) { return simt::diagnosis().c_str(); }
cudaError_t cudaGetLastError() { return std::exchange(runtime().last, runtime().sticky); }

cudaError_t cudaDriverGetVersion(int* version) {
  *version = 12000;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = simt::device().present ? simt::device().count : 0;
  return *count > 0 ? cudaSuccess : fail(cudaErrorNoDevice, "no device");
}

cudaError_t cudaSetDevice(int device) {
  int count = 0;
  if (cudaGetDeviceCount(&count) != cudaSuccess || device >= count)
    return fail(cudaErrorNoDevice, "no device");
  simt::use_device(device);
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int* device) {
  const cudaError_t status = cudaGetDeviceCount(device);
  *device = simt::current_device();
  return status;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
  *properties = {"Emulated GPU", 8, 7};
  return cudaGetDeviceCount(&device);
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr which, int device) {
  *value = which == cudaDevAttrMultiProcessorCount ? 2 : simt::device().max_shared_bytes;
  return cudaGetDeviceCount(&device);
}

cudaError_t cudaThreadExchangeStreamCaptureMode(cudaStreamCaptureMode* mode) {
  std::swap(*mode, simt::this_thread().mode);
  return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* found, const void* address) {
  const bool is_ours = runtime().memory.holds(address, 1);
  *found = {is_ours ? cudaMemoryTypeDevice : cudaMemoryTypeUnregistered, simt::current_device(),
            is_ours ? address : nullptr};
  return cudaSuccess;
}

cudaStream_t simt_legacy_stream() { return &runtime().legacy; }

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  *event = new CUevent_st;
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

// The work before an event moves to the stream that waits for it.
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  event->awaited = std::exchange(stream->pending, {});
  return cudaSuccess;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  for (auto& work : std::exchange(event->awaited, {})) simt::enqueue(stream, std::move(work));
  return runtime().sticky;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  ++simt::counters().streams_created;
  *stream = &runtime().streams.emplace_back();
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  simt::drain(*stream);
  runtime().streams.remove_if([&](const CUstream_st& other) { return &other == stream; });
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  if (stream == nullptr) return simt::enqueue(stream, {});
  simt::note_unsafe_call();
  ++simt::counters().synchronizations;
  simt::drain(*stream);
  return runtime().sticky;
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  return simt::allocate(memory, bytes, true);
}
cudaError_t cudaHostAlloc(void** memory, std::size_t bytes, unsigned /*flags*/) {
  return simt::allocate(memory, bytes, false);
}
cudaError_t cudaFree(void* memory) { return simt::release(memory, true); }
cudaError_t cudaFreeHost(void* memory) { return simt::release(memory, false); }

cudaError_t cudaMemsetAsync(void* to, int byte, std::size_t bytes, cudaStream_t stream) {
  if (!runtime().memory.holds(to, bytes))
    return fail(cudaErrorInvalidValue, "memset out of bounds");
  return simt::enqueue(stream, [=] { std::memset(to, byte, bytes); });
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind /*kind*/,
                            cudaStream_t stream) {
  if (!runtime().memory.holds(to, bytes) || !runtime().memory.holds(from, bytes)) {
    return fail(cudaErrorInvalidValue, "an asynchronous copy of pageable memory, or out of bounds");
  }
  simt::counters().copied_bytes += static_cast<std::int64_t>(bytes);
  return simt::enqueue(stream, [=] { std::memcpy(to, from, bytes); });
}

}  // namespace simt_runtime

void* gpblox::kernels::cuda::current_context() { return simt::this_thread().context; }
void gpblox::kernels::cuda::set_current_context(void* context) {
  simt::this_thread().context = static_cast<int*>(context);
}
