// The CUDA runtime, with exceptions and ownership.
#pragma once

#include <cuda_runtime.h>
#include <nvtx3/nvToolsExt.h>

#include <string>

#include "kernels/backend.hpp"
#include "kernels/cuda/context.hpp"

namespace gpblox::kernels::cuda {

inline void check(cudaError_t status, const char* doing) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // The caller's own CUDA code must not find our error.
  throw BackendFailure(std::string("CUDA failed while ") + doing + ": " +
                       cudaGetErrorString(status));
}

/// A device, and the one stream that all our work on it goes to.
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

  void synchronize() const { check(cudaStreamSynchronize(stream_), "running kernels"); }

  /// A caller who gave no stream works on the default one, which ours does not wait for by itself.
  void follow_default_stream() {
    if (!owned_) return;
    if (event_ == nullptr)
      check(cudaEventCreateWithFlags(&event_, cudaEventDisableTiming), "creating an event");
    check(cudaEventRecord(event_, cudaStreamLegacy), "following the default stream");
    check(cudaStreamWaitEvent(stream_, event_, 0), "following the default stream");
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

 private:
  int attribute(cudaDeviceAttr which) const {
    int value = 0;
    check(cudaDeviceGetAttribute(&value, which, device_), "querying the device");
    return value;
  }

  cudaStream_t stream_;
  cudaEvent_t event_ = nullptr;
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
