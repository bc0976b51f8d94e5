// Each operation of the CUDA executor, between two events on its stream. That includes the copies
// and the host's share of a call. Without a device there are no cases.
#include "bench/stages.hpp"
#include "kernels/cuda/runtime.hpp"

namespace gpblox::bench {
namespace {

using kernels::cuda::check;

class EventClock {
 public:
  EventClock() {
    check(cudaEventCreate(&start_), "creating an event");
    check(cudaEventCreate(&stop_), "creating an event");
  }

  double seconds_of(const Call& call) const {
    check(cudaEventRecord(start_, stream()), "recording an event");
    call();
    check(cudaEventRecord(stop_, stream()), "recording an event");
    check(cudaEventSynchronize(stop_), "waiting for an event");
    float milliseconds = 0;
    check(cudaEventElapsedTime(&milliseconds, start_, stop_), "reading events");
    return milliseconds / 1000;
  }

  cudaStream_t stream() const { return stream_.get(); }

 private:
  kernels::cuda::Stream stream_{nullptr};
  cudaEvent_t start_ = nullptr;
  cudaEvent_t stop_ = nullptr;
};

/// Never destroyed, as the CUDA runtime may be gone by then.
const EventClock& event_clock() {
  static const auto* const one = new EventClock;
  return *one;
}

}  // namespace

void add_cuda_stages(const Workload& work) {
  if (!host::cuda_availability().present) return;
  for (const bool vendor : {false, true}) {
    const auto make = [&work, vendor] {
      host::ExecutorSettings settings{work.model};
      settings.cuda_stream = event_clock().stream();
      settings.vendor_solver = vendor;
      return host::make_cuda_executor(settings);
    };
    add_executor_stages(work, {vendor ? "cusolver" : "cuda", make,
                               [](const Call& call) { return event_clock().seconds_of(call); }});
  }
}

}  // namespace gpblox::bench
