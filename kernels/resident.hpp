// What a back end with memory of its own keeps of a map, and does with it there. The host's store
// and octree stay the truth: they send what has changed, and name the leaves to solve.
#pragma once

#include "kernels/observation.hpp"
#include "kernels/obstacles/device.hpp"
#include "kernels/surface/marching.hpp"
#include "kernels/surface/rays.hpp"

namespace gpblox::kernels {

/// 0 for the geometry, and else a class.
using LayerId = Label;

/// A block of a layer. Blocks are numbered without gaps, in the order in which they first come.
struct BlockUpdate {
  static constexpr int kSameSums = -1;

  Int3 key;
  std::uint32_t number;
  Mask present, active, negative;
  int first_sum;  ///< It has one for each point that is present.
};

/// The leaves of a root of the octree, which are numbered likewise.
struct RootLeaves {
  static constexpr int kBits = 4;
  static constexpr int kCellsPerSide = 8;  ///< No leaf is smaller than a cell.
  static constexpr int kSlotBits = 28;
  static constexpr std::uint32_t kNoLeaf = ~0U;

  Int3 key;
  std::uint32_t number;
  /// A slot, under the base-2 logarithm of its leaf's side.
  std::uint32_t cells[kCellsPerSide * kCellsPerSide * kCellsPerSide];

  GPBLOX_PORTABLE static int cell_of(Int3 point) {
    return (point.x >> 1 & 7) | (point.y >> 1 & 7) << 3 | (point.z >> 1 & 7) << 6;
  }
};

/// Where a leaf finds its training points: in the cube of LeafJob::extent points from `low`.
struct LeafSupport {
  Int3 corner, low;
};

/// Bricks to fill with the posterior mean, and to find the zero level of.
struct LatticeJob {
  Span<const Brick> bricks;
  Span<const BrickLinks> links;
  int subdivisions;
  bool planar;
};

struct SurfaceSize {
  std::size_t vertices, triangles;
};

/// In metres.
struct VertexReading {
  Float3 position, normal;
  float variance;
};

/// The caller's device memory, and how much of it earlier parts of the mesh have taken.
struct MeshTarget {
  Span<VertexReading> vertices;
  Span<Triangle> triangles;
  SurfaceSize used;
};

/// It shares its back end's slots, and its rule of one thread at a time.
class Resident {
 public:
  Resident() = default;
  Resident(const Resident&) = delete;
  Resident& operator=(const Resident&) = delete;
  virtual ~Resident() = default;

  virtual void set_blocks(LayerId layer, const ObservationModel& model,
                          Span<const BlockUpdate> blocks, Span<const PointSums> sums) = 0;
  /// All the layer's leaves have slots below `slot_count`.
  virtual void set_roots(LayerId layer, Span<const RootLeaves> roots, std::size_t slot_count) = 0;

  /// Backend::solve(), gathering the points itself. It may return before the work is done, so it
  /// gives the retries that have come to light since the last call, and a failure shows later.
  virtual int solve(LayerId layer, Span<const LeafJob> leaves, Span<const LeafSupport> supports,
                    Moment moment) = 0;
  virtual void wait() = 0;

  // A query has three steps, as only the host can have the leaves solved.

  /// Finds the leaf of each position, and returns those that have any.
  virtual Span<const Slot> route(LayerId layer, const Positions& positions) = 0;
  /// Answers the positions in some of them, which are solved, with a factor for kVariance.
  virtual void answer(Span<const Slot> slots, Moment moment) = 0;
  /// Where there is no leaf, the gap is infinite and the rest NaN. What these return is in host
  /// memory, and good until the next call.
  virtual Span<const Prediction> predictions() = 0;
  virtual Span<const Reading> readings(const Calibration& calibration) = 0;
  virtual void leave_readings(const Calibration& calibration, Reading* out) = 0;

  /// Rays are cast in rounds, each with a query of the geometry. Hits go to `out`, on the device,
  /// or if that is null are kept for ray_hits().
  virtual void start_rays(const RayView& view, Reading* out) = 0;
  /// Takes the answers to the last round, and returns where to ask next: nowhere at the end.
  virtual Positions advance_rays() = 0;
  virtual Span<const Reading> ray_hits() = 0;

  /// For the geometry, whose leaves there are solved.
  virtual SurfaceSize march(const LatticeJob& lattice) = 0;
  /// Copies out that surface, and where the triangles of each brick end.
  virtual void fetch_surface(Double3* vertices, Triangle* triangles, std::uint32_t* ends) = 0;
  virtual Positions surface_vertices() = 0;
  /// Once those have been answered: appends them, and the triangles that are sure, if all fit. It
  /// counts them in any case.
  virtual void leave_mesh(const Calibration& calibration, float max_variance, MeshTarget& to) = 0;

  /// It may outlive the back end.
  virtual const std::shared_ptr<ObstacleDevice>& obstacles() = 0;
  /// The geometry's blocks are up to date.
  virtual Sighted sight(const SightingWork& work) = 0;
};

}  // namespace gpblox::kernels
