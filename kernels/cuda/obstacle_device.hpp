// The obstacle layer on a GPU. Chunks and nodes never change, so each has at most one copy there,
// which lasts as long as the chunk or node does.
#pragma once

#include <mutex>

#include "kernels/cuda/memory.hpp"
#include "kernels/object_pool.hpp"
#include "kernels/obstacles/verdict.hpp"

namespace gpblox::kernels::cuda {

/// A node of 4 × 4 × 4 children. Those that are present follow it in memory.
struct NodeImage {
  struct Child {
    Box box;            ///< As for a ChunkImage.
    const void* image;  ///< A ChunkImage at level 0, and a NodeImage above.
  };

  int level;    ///< Each child spans 4^level chunks a side.
  Int3 corner;  ///< Its first chunk.
  Mask present;

  GPBLOX_PORTABLE const Child* children() const { return reinterpret_cast<const Child*>(this + 1); }
};

struct Transfer {
  void* to;  ///< On the device.
  Span<const char> bytes;
};

struct ClearanceJob {
  const NodeImage* top;  ///< On the device, or null for no obstacles.
  Positions positions;
  ClearanceRules rules;
};

/// Any number of threads may call it at once. Its work waits for the stream that it was made with
/// only where it uses the caller's memory. The copies that it hands out keep it alive.
class ObstacleDevice : public std::enable_shared_from_this<ObstacleDevice> {
 public:
  explicit ObstacleDevice(const Stream& stream)
      : device_(stream.device()), callers_(stream.callers()) {}
  ~ObstacleDevice() { Call::if_possible(last_call_, device_); }

  DeviceCopy allocate(std::size_t bytes);
  /// Returns once the bytes have arrived.
  void write(Span<const Transfer> transfers);
  void clearances(const ClearanceJob& job, ClearanceReading* out, bool out_is_on_device);

  /// To be held while reading or setting the copy that a chunk or node has.
  std::mutex copies;

 private:
  /// What one caller at a time works with.
  struct Queue {
    Stream stream{nullptr};
    PinnedBuffer<char> outgoing;
    Upload<char> positions;
    Upload<Primitive> fixtures;
    DeviceBuffer<ClearanceReading> answers;
    PinnedBuffer<ClearanceReading> answers_on_host;
  };

  template <class Work>
  void use_queue(const char* name, Work work);

  std::optional<Call> last_call_;  ///< It outlasts the members below, as they free their memory.
  int device_;
  cudaStream_t callers_;
  std::mutex pool_mutex_;
  Pool pool_;
  ObjectPool<Queue> queues_;
};

/// For positions that are on the device.
void launch_clearances(const Stream& stream, const ClearanceJob& job, ClearanceReading* out);

}  // namespace gpblox::kernels::cuda
