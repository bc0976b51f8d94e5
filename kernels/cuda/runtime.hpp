// The CUDA runtime, with exceptions and ownership.
#pragma once

#include <cuda_runtime.h>
#include <nvtx3/nvToolsExt.h>

#include <optional>
#include <string>

#include "kernels/cuda/context.hpp"
#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels::cuda {

inline void check(cudaError_t status, const char* doing) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // The caller's own CUDA code must not find our error.
  throw BackendFailure(std::string("CUDA failed while ") + doing + ": " +
                       cudaGetErrorString(status));
}

/// Why kernels on a device cannot use some memory, or nothing.
inline std::string why_unusable(int device, const void* first, std::size_t bytes) {
  const auto can_reach = [&](const void* address) {
    cudaPointerAttributes found{};
    check(cudaPointerGetAttributes(&found, address), "looking up a pointer");
    return found.type != cudaMemoryTypeUnregistered && found.devicePointer == address &&
           (found.type != cudaMemoryTypeDevice || found.device == device);
  };
  if (bytes > 0 && !can_reach(first)) return "this GPU cannot reach it";
  if (bytes > 0 && !can_reach(static_cast<const char*>(first) + bytes - 1))
    return "this GPU cannot reach its last byte";
  return "";
}

/// A stream of the caller's or of our own, on the device that was current when it was made.
class Stream {
 public:
  explicit Stream(void* callers) : stream_(static_cast<cudaStream_t>(callers)) {
    check(cudaGetDevice(&device_), "finding a device");
    processors_ = attribute(cudaDevAttrMultiProcessorCount);
    max_shared_bytes_ = attribute(cudaDevAttrMaxSharedMemoryPerBlockOptin);
    if (callers != nullptr) return;
    check(cudaStreamCreateWithFlags(&stream_, cudaStreamNonBlocking), "creating a stream");
    owned_ = true;
  }
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream() {
    if (event_ != nullptr) cudaEventDestroy(event_);
    if (owned_) cudaStreamDestroy(stream_);
  }

  cudaStream_t get() const { return stream_; }
  int device() const { return device_; }
  int processors() const { return processors_; }
  /// Per thread block, for a kernel that opts in.
  std::size_t max_shared_bytes() const { return static_cast<std::size_t>(max_shared_bytes_); }

  /// Where the caller's own work goes: without a stream of theirs, to the default one.
  cudaStream_t callers() const { return owned_ ? cudaStreamLegacy : stream_; }

  void synchronize() const {
    check(cudaStreamSynchronize(stream_), "running kernels");
    ++synchronizations_;
  }
  std::uint64_t synchronizations() const { return synchronizations_; }

  /// Makes later work wait for what another stream has queued so far.
  void follow(cudaStream_t other) const {
    if (other == stream_) return;
    if (event_ == nullptr)
      check(cudaEventCreateWithFlags(&event_, cudaEventDisableTiming), "creating an event");
    check(cudaEventRecord(event_, other), "following a stream");
    check(cudaStreamWaitEvent(stream_, event_, 0), "following a stream");
  }

  template <class T>
  void fill_bytes(T* to, int byte, std::size_t count) const {
    check(cudaMemsetAsync(to, byte, count * sizeof(T), stream_), "clearing memory");
  }

  /// Between device and pinned memory, in any direction.
  template <class T>
  void copy(T* to, const T* from, std::size_t count) const {
    if (count == 0) return;
    check(cudaMemcpyAsync(to, from, count * sizeof(T), cudaMemcpyDefault, stream_), "copying");
  }

  /// The same for rows that are `stride` bytes apart. It packs them.
  void copy_rows(void* to, const void* from, std::size_t stride, std::size_t row_bytes,
                 std::size_t rows) const {
    if (rows == 0) return;
    check(cudaMemcpy2DAsync(to, row_bytes, from, rows == 1 ? row_bytes : stride, row_bytes, rows,
                            cudaMemcpyDefault, stream_),
          "copying");
  }

 private:
  int attribute(cudaDeviceAttr which) const {
    int value = 0;
    check(cudaDeviceGetAttribute(&value, which, device_), "querying the device");
    return value;
  }

  cudaStream_t stream_;
  mutable cudaEvent_t event_ = nullptr;
  mutable std::uint64_t synchronizations_ = 0;
  bool owned_ = false;
  int device_ = 0;
  int processors_ = 0;
  int max_shared_bytes_ = 0;
};

/// One call to the back end: an NVTX range, with our device current on whichever thread runs it.
/// The thread may allocate meanwhile without breaking a graph that another is capturing.
class Call {
 public:
  Call(int device, const char* name) {
    check(cudaSetDevice(device), "selecting the device");
    cudaThreadExchangeStreamCaptureMode(&mode_);
    nvtxRangePushA(name);
  }
  Call(const Stream& stream, const char* name) : Call(stream.device(), name) {}
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  /// For a destructor. If the device is lost, so is whatever was to be freed on it.
  static bool if_possible(std::optional<Call>& call, int device) noexcept {
    try {
      call.emplace(device, "gpblox::release");
    } catch (const BackendFailure&) {
      return false;
    }
    return true;
  }

  ~Call() {
    nvtxRangePop();
    cudaThreadExchangeStreamCaptureMode(&mode_);
    set_current_context(theirs_);
  }

 private:
  void* theirs_ = current_context();
  cudaStreamCaptureMode mode_ = cudaStreamCaptureModeRelaxed;
};

}  // namespace gpblox::kernels::cuda
