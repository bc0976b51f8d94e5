// The part of CUDA that gpblox uses, for the host compiler; see ../harness.hpp. Names and
// signatures are NVIDIA's.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <tuple>
#include <type_traits>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __grid_constant__
#define __launch_bounds__(...)
#define __shared__  // Only `extern __shared__` works: the harness defines that array.

struct alignas(16) float4 {
  float x, y, z, w;
};

struct alignas(16) int4 {
  int x, y, z, w;
};

struct dim3 {
  dim3(unsigned width = 1) : x(width) {}  // NOLINT(google-explicit-constructor)
  unsigned x;                             // Grids and blocks of one dimension only.
};

enum cudaError_t {
  cudaSuccess = 0,
  cudaErrorInvalidValue = 1,
  cudaErrorMemoryAllocation = 2,
  cudaErrorInvalidConfiguration = 9,
  cudaErrorNoDevice = 100,
  cudaErrorInvalidResourceHandle = 400,
  cudaErrorIllegalAddress = 700,
  cudaErrorLaunchFailure = 719,
};
enum cudaDeviceAttr { cudaDevAttrMultiProcessorCount, cudaDevAttrMaxSharedMemoryPerBlockOptin };
enum cudaFuncAttribute { cudaFuncAttributeMaxDynamicSharedMemorySize };
enum cudaMemcpyKind { cudaMemcpyDefault };
enum cudaMemoryType { cudaMemoryTypeUnregistered, cudaMemoryTypeHost, cudaMemoryTypeDevice };
enum cudaStreamCaptureMode { cudaStreamCaptureModeGlobal, cudaStreamCaptureModeRelaxed };
constexpr unsigned cudaEventDisableTiming = 2;
constexpr unsigned cudaStreamNonBlocking = 1;
constexpr unsigned cudaHostAllocMapped = 2;

using cudaStream_t = struct CUstream_st*;
using cudaEvent_t = struct CUevent_st*;
using cudaGraph_t = struct CUgraph_st*;
using cudaGraphExec_t = struct CUgraphExec_st*;
#define cudaStreamLegacy simt_legacy_stream()

struct cudaPointerAttributes {
  cudaMemoryType type;
  int device;
  const void* devicePointer;
};

struct cudaDeviceProp {
  const char* name;
  int major, minor;
};

struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  std::size_t dynamicSmemBytes = 0;
  cudaStream_t stream = nullptr;
};

// In a namespace of their own, so that they cannot clash with a real runtime in the same program.
inline namespace simt_runtime {

const char* cudaGetErrorString(cudaError_t error);
cudaError_t cudaGetLastError();
cudaError_t cudaDriverGetVersion(int* version);
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDevice(int* device);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr which, int device);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaDeviceSynchronize();
cudaStream_t simt_legacy_stream();
cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags);
cudaError_t cudaEventDestroy(cudaEvent_t event);
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream);
cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned flags);
cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode mode);
cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph);
cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* ready, cudaGraph_t graph,
                                          unsigned long long flags);
cudaError_t cudaGraphLaunch(cudaGraphExec_t graph, cudaStream_t stream);
cudaError_t cudaGraphDestroy(cudaGraph_t graph);
cudaError_t cudaGraphExecDestroy(cudaGraphExec_t graph);
cudaError_t cudaThreadExchangeStreamCaptureMode(cudaStreamCaptureMode* mode);
cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* found, const void* address);
cudaError_t cudaMalloc(void** memory, std::size_t bytes);
cudaError_t cudaHostAlloc(void** memory, std::size_t bytes, unsigned flags);
cudaError_t cudaFree(void* memory);
cudaError_t cudaFreeHost(void* memory);
cudaError_t cudaMemsetAsync(void* to, int byte, std::size_t bytes, cudaStream_t stream);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);
cudaError_t cudaMemcpy2DAsync(void* to, std::size_t to_pitch, const void* from,
                              std::size_t from_pitch, std::size_t width, std::size_t height,
                              cudaMemcpyKind kind, cudaStream_t stream);

}  // namespace simt_runtime

namespace simt {

cudaError_t allow_shared_memory(const void* kernel, int bytes);

struct Launch {
  const void* kernel;
  unsigned blocks, threads;
  std::size_t shared_bytes;
  std::vector<std::string> arguments;  ///< The bytes of each.
  std::function<void()> thread;
};

std::string bytes_at(const void* first, std::size_t count);
cudaError_t launch(cudaStream_t stream, Launch wanted);

/// Whether a kernel could use this address. Null counts.
bool is_reachable(const void* address);

/// Waits for the whole warp, and returns what each lane gave.
const std::uint64_t* exchange(unsigned mask, std::uint64_t value);

/// Waits for the whole block, and returns whether any thread said yes.
bool barrier(bool vote);

template <class T>
T read_lane(unsigned mask, T value, unsigned source) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  std::memcpy(&value, &exchange(mask, bits)[source % 32], sizeof value);
  return value;
}

template <class T>
bool is_valid_argument(const T& argument) {
  if constexpr (std::is_pointer_v<T>) return is_reachable(argument);
  return std::is_trivially_copyable_v<T>;
}

}  // namespace simt

template <class Kernel>
cudaError_t cudaFuncSetAttribute(Kernel* kernel, cudaFuncAttribute /*which*/, int bytes) {
  return simt::allow_shared_memory(reinterpret_cast<const void*>(kernel), bytes);
}

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Arguments... arguments) {
  static_assert(sizeof(std::tuple<Parameters...>) <= 4096, "too many bytes of kernel parameters");
  if (!(simt::is_valid_argument(arguments) && ...)) return cudaErrorInvalidValue;
  const std::tuple<Parameters...> copies(arguments...);
  const auto bytes_of = [](const auto&... all) {
    // NOLINTNEXTLINE(bugprone-sizeof-expression): a pointer is passed as its own bytes.
    return std::vector<std::string>{simt::bytes_at(&all, sizeof all)...};
  };
  return simt::launch(config->stream,
                      {reinterpret_cast<const void*>(kernel), config->gridDim.x, config->blockDim.x,
                       config->dynamicSmemBytes, std::apply(bytes_of, copies),
                       [kernel, copies] { std::apply(kernel, copies); }});
}

extern dim3 threadIdx, blockIdx, blockDim, gridDim;

inline void __syncthreads() { simt::barrier(false); }
inline int __syncthreads_or(int vote) { return static_cast<int>(simt::barrier(vote != 0)); }
inline void __syncwarp(unsigned mask = ~0U) { simt::exchange(mask, 0); }

inline unsigned __ballot_sync(unsigned mask, int vote) {
  const std::uint64_t* votes = simt::exchange(mask, vote != 0 ? 1 : 0);
  unsigned bits = 0;
  for (unsigned lane = 0; lane < 32; ++lane) bits |= static_cast<unsigned>(votes[lane]) << lane;
  return bits;
}

template <class T>
T __shfl_sync(unsigned mask, T value, int source) {
  return simt::read_lane(mask, value, static_cast<unsigned>(source));
}

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int bits) {
  return simt::read_lane(mask, value, threadIdx.x ^ static_cast<unsigned>(bits));
}

template <class T>
T __shfl_up_sync(unsigned mask, T value, unsigned delta) {
  return simt::read_lane(mask, value,
                         threadIdx.x % 32 >= delta ? threadIdx.x - delta : threadIdx.x);
}

inline int atomicAdd(int* at, int value) { return __atomic_fetch_add(at, value, __ATOMIC_RELAXED); }
inline unsigned atomicCAS(unsigned* at, unsigned expected, unsigned value) {
  return __sync_val_compare_and_swap(at, expected, value);
}

inline int __dp4a(int a, int b, int sum) {
  for (int i = 0; i < 32; i += 8)
    sum += static_cast<std::int8_t>(a >> i) * static_cast<std::int8_t>(b >> i);
  return sum;
}

inline float rsqrtf(float value) { return 1 / std::sqrt(value); }
