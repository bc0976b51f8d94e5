// Devices, contexts, allocations and errors.
#include <array>
#include <ctime>
#include <utility>

#include "kernels/cuda/context.hpp"
#include "tests/simt/state.hpp"

namespace simt {
namespace {

struct ThreadState {
  int* context = nullptr;  ///< It points to its device's number.
  cudaStreamCaptureMode mode = cudaStreamCaptureModeGlobal;
  int entries = 0;
};

ThreadState& this_thread() {
  thread_local ThreadState one;
  return one;
}

std::recursive_mutex& turns() {
  static std::recursive_mutex one;
  return one;
}

void use_device(int number) {
  static std::array contexts{0, 1};
  this_thread().context = &contexts.at(static_cast<std::size_t>(number));
  const std::lock_guard lock(turns());
  runtime().device.devices_used |= 1U << number;
}

int current_device() { return this_thread().context == nullptr ? 0 : *this_thread().context; }

cudaError_t allocate(void** memory, std::size_t bytes, bool on_device) {
  const Entry entry;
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
  const Entry entry;
  Runtime& r = runtime();
  cudaDeviceSynchronize();
  if (!r.memory.free(memory, on_device))
    return fail(cudaErrorInvalidValue, "freeing a bad pointer");
  --r.counters.live_allocations;
  return r.sticky;
}

}  // namespace

Runtime& runtime() {
  static Runtime one;
  return one;
}

Device& device() { return runtime().device; }
Counters& counters() { return runtime().counters; }
const std::string& diagnosis() { return runtime().diagnosis; }

Extent allocation_at(const void* address) {
  const std::lock_guard lock(turns());
  return runtime().memory.around(address);
}

bool is_reachable(const void* address) {
  return address == nullptr || allocation_at(address).holds(address, 0);
}

double thread_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

std::int64_t Counters::warp_instructions_of(const std::string& part) const {
  std::int64_t total = 0;
  for (const auto& [name, count] : warp_instructions)
    total += name.find(part) == std::string::npos ? 0 : count;
  return total;
}

Entry::Entry() : lock_(turns()) {
  if (this_thread().entries++ == 0) counters().seconds -= thread_seconds();
}

Entry::~Entry() {
  if (--this_thread().entries == 0) counters().seconds += thread_seconds();
}

cudaError_t fail(cudaError_t error, const std::string& why) {
  runtime().diagnosis = why;
  return runtime().last = error;
}

bool counts_down(int& left) { return left >= 0 && left-- == 0; }

void note_unsafe_call() {
  use_device(current_device());
  runtime().device.is_capturing &= this_thread().mode == cudaStreamCaptureModeRelaxed;
}

void reset(const Device& wanted) {
  runtime().device = wanted;
  runtime().sticky = runtime().last = cudaSuccess;
  runtime().shared_allowed.clear();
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
  const bool is_ours = simt::allocation_at(address).holds(address, 1);
  *found = {is_ours ? cudaMemoryTypeDevice : cudaMemoryTypeUnregistered, simt::current_device(),
            is_ours ? address : nullptr};
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  return simt::allocate(memory, bytes, true);
}
cudaError_t cudaHostAlloc(void** memory, std::size_t bytes, unsigned /*flags*/) {
  return simt::allocate(memory, bytes, false);
}
cudaError_t cudaFree(void* memory) { return simt::release(memory, true); }
cudaError_t cudaFreeHost(void* memory) { return simt::release(memory, false); }

}  // namespace simt_runtime

void* gpblox::kernels::cuda::current_context() { return simt::this_thread().context; }
void gpblox::kernels::cuda::set_current_context(void* context) {
  simt::this_thread().context = static_cast<int*>(context);
}
