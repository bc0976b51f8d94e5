// Streams, events, graphs, and the work that goes on them.
#include <algorithm>
#include <utility>

#include "tests/simt/block.hpp"
#include "tests/simt/state.hpp"

struct CUevent_st {
  simt::Queue::Mark mark;
};

struct CUgraphExec_st : CUgraph_st {};

namespace simt {
namespace {

constexpr std::size_t kDefaultSharedBytes = std::size_t{48} << 10;

Queue::Mark end_of(const CUstream_st& stream) {
  return {stream.queue, stream.queue->done + stream.queue->pending.size()};
}

bool is_replaying() { return device().tape != nullptr && device().tape->is_replaying; }

/// Other streams' work runs as early as it may, and only if something waits for it. So both a fork
/// and a join that are missing give wrong results.
void run_to(const Queue::Mark& mark) {  // NOLINT(misc-no-recursion)
  Queue& queue = *mark.queue;
  while (queue.done < mark.done) {
    const auto end = queue.pending.begin() + static_cast<std::ptrdiff_t>(mark.done - queue.done);
    const auto wait = std::find_if(queue.pending.begin(), end, [](const Queue::Item& item) {
      return item.awaited.queue != nullptr;
    });
    if (wait != end) {
      run_to(std::exchange(wait->awaited, {}));
      continue;
    }
    const std::function<void()> work = std::move(queue.pending.front().work);
    queue.pending.pop_front();
    ++queue.done;
    if (work && runtime().sticky == cudaSuccess && !is_replaying()) work();
  }
}

cudaError_t transfer(cudaStream_t stream, std::size_t bytes, std::function<void()> work) {
  ++counters().transfers;
  counters().copied_bytes += static_cast<std::int64_t>(bytes);
  return enqueue(stream, std::move(work));
}

}  // namespace

void drain(CUstream_st& stream) {
  Runtime& r = runtime();
  if (stream.queue->pending.empty()) return;
  const auto run = [&] { run_to(end_of(stream)); };
  if (is_replaying()) {
    run();
    return r.device.tape->replay(r.memory);
  }
  r.memory.set_device_access(true);
  r.device.tape == nullptr ? run() : r.device.tape->record(r.memory, run);
  if (!r.memory.guards_are_intact())
    r.sticky = fail(cudaErrorIllegalAddress, "a kernel wrote outside an allocation");
  r.memory.set_device_access(false);
}

cudaError_t enqueue(cudaStream_t stream, std::function<void()> work) {
  const Entry entry;
  if (stream == nullptr) return fail(cudaErrorInvalidResourceHandle, "the default stream was used");
  if (runtime().sticky != cudaSuccess) return runtime().sticky;
  if (stream->recording) {
    stream->recording->nodes.push_back(std::move(work));
  } else {
    stream->queue->pending.push_back({std::move(work), {}});
  }
  return cudaSuccess;
}

void enqueue_on_default_stream(std::function<void()> work) {
  enqueue(&runtime().legacy, std::move(work));
}

cudaError_t allow_shared_memory(const void* kernel, int bytes) {
  const Entry entry;
  if (bytes > device().max_shared_bytes)
    return fail(cudaErrorInvalidValue, "too much shared memory");
  runtime().shared_allowed[kernel] = static_cast<std::size_t>(bytes);
  return cudaSuccess;
}

std::string bytes_at(const void* first, std::size_t count) {
  return {static_cast<const char*>(first), count};
}

cudaError_t launch(cudaStream_t stream, Launch wanted) {
  const Entry entry;
  Runtime& r = runtime();
  if (wanted.blocks == 0 || wanted.blocks > INT32_MAX || wanted.threads == 0 ||
      wanted.threads > 1024)
    return fail(cudaErrorInvalidConfiguration, "a grid or block is empty or too large");
  if (wanted.shared_bytes > std::max(kDefaultSharedBytes, r.shared_allowed[wanted.kernel]))
    return fail(cudaErrorInvalidValue, "more shared memory than the kernel opted in to");
  if (stream != nullptr && !stream->recording) ++r.counters.launches;
  return enqueue(stream, [&r, own = std::move(wanted)] {
    r.device.kernels_run.insert(own.kernel);
    if (r.device.skips_kernels) return;
    const std::string fault = counts_down(r.device.kernels_until_failure) ? "an injected fault"
                              : r.device.run                              ? r.device.run(own)
                                                                          : run_as_fibers(own);
    if (!fault.empty()) r.sticky = fail(cudaErrorLaunchFailure, fault);
  });
}

}  // namespace simt

inline namespace simt_runtime {

using simt::Entry;
using simt::fail;
using simt::runtime;

cudaStream_t simt_legacy_stream() { return &runtime().legacy; }

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  const Entry entry;
  *stream = &runtime().streams.emplace_back();
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const Entry entry;
  simt::drain(*stream);
  runtime().streams.remove_if([&](const CUstream_st& other) { return &other == stream; });
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  const Entry entry;
  if (stream == nullptr) return simt::enqueue(stream, {});
  if (stream->recording) return fail(cudaErrorInvalidValue, "waiting for a stream that records");
  simt::note_unsafe_call();
  ++simt::counters().synchronizations;
  simt::drain(*stream);
  return runtime().sticky;
}

cudaError_t cudaDeviceSynchronize() {
  const Entry entry;
  simt::note_unsafe_call();
  ++simt::counters().synchronizations;
  simt::drain(runtime().legacy);
  for (CUstream_st& stream : runtime().streams) simt::drain(stream);
  return runtime().sticky;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  *event = new CUevent_st;
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  const Entry entry;
  event->mark = simt::end_of(*stream);
  return cudaSuccess;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  const Entry entry;
  stream->queue->pending.push_back({{}, event->mark});
  return runtime().sticky;
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  stream->recording = std::make_unique<CUgraph_st>();
  return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph) {
  *graph = stream->recording.release();
  return cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* ready, cudaGraph_t graph,
                                          unsigned long long /*flags*/) {
  *ready = new CUgraphExec_st{*graph};
  return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t graph, cudaStream_t stream) {
  const Entry entry;
  ++simt::counters().launches;
  for (const auto& node : graph->nodes) simt::enqueue(stream, node);
  return runtime().sticky;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* to, int byte, std::size_t bytes, cudaStream_t stream) {
  const Entry entry;
  if (!runtime().memory.holds(to, bytes))
    return fail(cudaErrorInvalidValue, "memset out of bounds");
  return simt::transfer(stream, 0, [=] { std::memset(to, byte, bytes); });
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  return cudaMemcpy2DAsync(to, bytes, from, bytes, bytes, 1, kind, stream);
}

cudaError_t cudaMemcpy2DAsync(void* to, std::size_t to_pitch, const void* from,
                              std::size_t from_pitch, std::size_t width, std::size_t height,
                              cudaMemcpyKind /*kind*/, cudaStream_t stream) {
  const Entry entry;
  if (width > std::min(to_pitch, from_pitch) || std::max(to_pitch, from_pitch) > INT32_MAX)
    return fail(cudaErrorInvalidValue, "a bad pitch");
  if (!runtime().memory.holds(to, to_pitch * (height - 1) + width) ||
      !runtime().memory.holds(from, from_pitch * (height - 1) + width))
    return fail(cudaErrorInvalidValue, "an asynchronous copy of pageable memory, or out of bounds");
  return simt::transfer(stream, width * height, [=] {
    for (std::size_t row = 0; row < height; ++row)
      std::memcpy(static_cast<char*>(to) + row * to_pitch,
                  static_cast<const char*>(from) + row * from_pitch, width);
  });
}

}  // namespace simt_runtime
