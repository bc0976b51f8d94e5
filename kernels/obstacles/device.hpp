// The obstacle layer on a GPU. Chunks and nodes never change, so each has at most one copy there,
// which lasts as long as it does.
#pragma once

#include <functional>
#include <memory>
#include <mutex>

#include "kernels/obstacles/sighting.hpp"
#include "kernels/obstacles/verdict.hpp"
#include "kernels/positions.hpp"

namespace gpblox::kernels {

/// Owns some device memory, and points to it.
using DeviceCopy = std::shared_ptr<void>;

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
  Calibration calibration;
};

/// Any number of threads may call it at once. None of them waits for the back end's other work.
class ObstacleDevice : public DeviceUser {
 public:
  virtual DeviceCopy allocate(std::size_t bytes) = 0;
  /// Returns once they have arrived.
  virtual void write(Span<const Transfer> transfers) = 0;

  /// Leaves the answers in device memory.
  virtual void clearances(const ClearanceJob& job, ClearanceReading* out) = 0;
  /// Lends them to `take`, in host memory.
  virtual void clearances(const ClearanceJob& job,
                          const std::function<void(Span<const ClearanceReading>)>& take) = 0;

  /// To be held while reading or setting the copy that a chunk or node has.
  std::mutex copies;
};

/// What a frame is to do to one chunk.
struct ChunkSighting {
  Int3 key;
  int first_hit;     ///< Its first block among the Sight's hits,
  int first_shadow;  ///< and among the shadows.
  Mask hit, shaded;  ///< Its blocks that have those.
  /// Both on the device. The first is null for a chunk that is new.
  const ChunkImage* old;
  ChunkImage* fresh;
  std::size_t first_word;  ///< Of its copy among Sighted::images.
};

struct SightingWork {
  const Sight& sight;
  int count;
  Time time;
  int dimensions;
  Span<const ChunkSighting> chunks;
  Span<const Mask> shadows;
  /// Bounds on all the fresh chunks together.
  std::size_t words, cells;
};

struct ChunkOutcome {
  Mask changed;  ///< Blocks. Without any, the fresh chunk has not been written.
  Mask news;
  Mask blocks_cleared;
  Mask cleared[kBlockPoints];  ///< Written for those blocks alone.
};

/// In host memory, and good until the next frame.
struct Sighted {
  const ChunkOutcome* outcomes;
  const std::uint64_t* images;
};

}  // namespace gpblox::kernels
