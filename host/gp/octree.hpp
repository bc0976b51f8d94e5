#pragma once

#include <array>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "host/gp/training_set.hpp"
#include "kernels/grid_index.hpp"
#include "kernels/leaf_jobs.hpp"
#include "kernels/span.hpp"

namespace gpblox::host {

/// Roots tile the grid in cubes of this side, so no part of the world is special.
constexpr int kRootBits = 4;
constexpr int kRootSide = 1 << kRootBits;

/// Nodes of this side stay leaves, however many points they hold.
constexpr int kMinLeafSide = 2;

struct TreeShape {
  int max_points;       ///< max(N): a node with more points in its support splits.
  double overlap;       ///< δ: the support's side over the test region's.
  bool planar = false;  ///< All points have z = 0, and it is a quadtree.

  /// How many layers of grid points the support adds around a test region; at least one.
  int margin(int side) const {
    return std::max(1, static_cast<int>((overlap - 1) * side / 2 + 0.5 + 1e-9));
  }
  int largest_support() const { return kRootSide + 2 * margin(kRootSide); }
};

/// The blocks with training points that meet the support of a root.
struct Support {
  struct Entry {
    const TrainingBlock* block;
    kernels::Vec3<std::int8_t> first;  ///< Its first point, from the root's corner.
  };

  const TrainingSet* training = nullptr;
  Int3 corner{};
  std::vector<Entry> entries;  ///< In canonical order.
};

/// One GP, which answers for positions whose nearest grid point is in [corner, corner + side).
struct Leaf {
  static constexpr kernels::Slot kNoSlot = ~0U;

  Int3 corner{};
  int side = 0;
  int extent = 0;                ///< The side of its support, in grid points.
  int size = 0;                  ///< Training points in its support.
  int changes = 0;               ///< How many came, went or changed in the latest refresh.
  kernels::Slot slot = kNoSlot;  ///< For the scheduler to set.
  const Support* root = nullptr;

  kernels::Box region() const { return {corner, corner + kernels::splat(side - 1)}; }

  /// The first grid point of its support.
  Int3 low() const { return corner - kernels::splat((extent - side) / 2); }

  /// Writes its `size` training points, in canonical order.
  void gather(kernels::TrainingPoint* out) const;
};

/// The paper's octree of overlapping leaves. Its shape is a function of the set of training
/// points: whatever came and went before, and in whatever order, leaves no trace.
///
/// A leaf exists only where some training point is within one step of its test region. Everywhere
/// else the map is unknown, and there is nothing to solve.
class Octree {
 public:
  struct Changes {
    std::vector<Leaf*> changed;          ///< Leaves that are new or have other data.
    std::vector<kernels::Slot> removed;  ///< The slots of leaves that are gone.
    std::vector<kernels::Box> vacated;   ///< And their test regions.
    /// The numbers of roots that are new or gone, or have gained or lost a leaf.
    std::vector<std::uint32_t> reshaped_roots;
  };

  Octree(const TreeShape& shape, const TrainingSet& training)
      : shape_(shape), training_(training) {}

  /// Follows the `changed` masks of the given blocks; those of all others must be zero.
  const Changes& refresh(const std::vector<TrainingBlock*>& touched);

  /// The leaf whose test region holds a grid point, or null.
  const Leaf* find(Int3 point) const;

  /// Empty if there is no such root.
  kernels::Span<const Support::Entry> blocks_around(Int3 root_key) const;

  /// Empty for a root that is gone. Its number will be given out again.
  std::optional<Int3> root_key(std::uint32_t number) const;
  std::uint32_t root_numbers() const { return static_cast<std::uint32_t>(roots_.size()); }
  void for_each_leaf(std::uint32_t root, const std::function<void(const Leaf&)>& visit) const;

  std::size_t leaf_count() const { return leaf_count_; }

 private:
  struct Node {
    std::unique_ptr<std::array<Node, 8>> children;
    std::unique_ptr<Leaf> leaf;
  };

  struct Root {
    Support support;
    Node node;
    std::uint32_t number = 0;
    bool queued = false;
    bool is_reshaped = true;
    std::size_t leaves = 0;
  };

  class Descent;

  void enlist(const TrainingBlock& block);

  TreeShape shape_;
  const TrainingSet& training_;
  kernels::GridIndex root_index_;
  std::deque<Root> roots_;
  std::vector<Root*> queue_;
  std::vector<Changes> queue_changes_;  ///< Kept between calls for their memory only.
  Changes changes_;
  std::size_t leaf_count_ = 0;
};

}  // namespace gpblox::host
