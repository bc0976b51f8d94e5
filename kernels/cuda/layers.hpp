// The device's copy of a layer: its sums, which points train, and where the leaves are. The host's
// store and octree stay the truth: they send what has changed, and name the leaves to solve.
#pragma once

#include "kernels/cuda/leaves.hpp"
#include "kernels/observation.hpp"

namespace gpblox::kernels::cuda {

/// The key of a number that is not in use.
GPBLOX_PORTABLE Int3 no_key() { return splat(INT32_MIN); }

/// A block of a layer. Blocks are numbered without gaps, and a number may pass to another key.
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

struct DeviceBlock {
  Int3 key;
  Mask present, active, negative;
  PointSums sums[kBlockPoints];
};

/// Items that each have a `key`, and a hash table of their numbers.
template <class Item>
struct KeyedView {
  Item* items;
  unsigned* table;  ///< A number plus one, or 0. It is null until there is an item.
  unsigned wrap;

  GPBLOX_PORTABLE unsigned first_place(Int3 key) const {
    const auto [x, y, z] = key.cast<unsigned>();
    const unsigned hash = x * 0x9E3779B1U + y * 0x85EBCA77U + z * 0xC2B2AE3DU;
    return (hash ^ hash >> 15) & wrap;
  }

  GPBLOX_PORTABLE const Item* find(Int3 key) const {
    if (table == nullptr) return nullptr;
    for (unsigned place = first_place(key); table[place] != 0; place = (place + 1) & wrap) {
      const Item* item = items + (table[place] - 1);
      if (item->key == key) return item;
    }
    return nullptr;
  }
};

struct LayerView {
  /// Where a grid point's leaf is.
  struct Route {
    bool has_leaf;
    Slot slot;
    Int3 corner;
  };

  ObservationModel model;
  KeyedView<DeviceBlock> blocks;
  KeyedView<RootLeaves> roots;
  std::size_t slot_count;  ///< Its leaves' slots are below this.

  GPBLOX_PORTABLE static PointSums sums_in(const DeviceBlock* block, int bit) {
    return block == nullptr || (block->present & only(bit)) == 0 ? PointSums{} : block->sums[bit];
  }
  GPBLOX_PORTABLE PointSums sums_at(Int3 point) const {
    return sums_in(blocks.find(block_of(point)), bit_of(point));
  }

  GPBLOX_PORTABLE Route route(Int3 point) const {
    const RootLeaves* root = roots.find(point >> RootLeaves::kBits);
    if (root == nullptr) return {};
    const std::uint32_t cell = root->cells[RootLeaves::cell_of(point)];
    if (cell == RootLeaves::kNoLeaf) return {};
    const auto level = static_cast<int>(cell >> RootLeaves::kSlotBits);
    return {true, cell & ((1U << RootLeaves::kSlotBits) - 1), (point >> level) * (1 << level)};
  }
};

/// What a kernel that writes to a KeyedView must enter in its table.
struct Entering {
  unsigned known;     ///< Items from this number on are new.
  unsigned rehashed;  ///< The table has lost those below this one.
};

template <class Item>
class KeyedArray {
 public:
  /// Makes room for some updates, and calls `place(entering, count)` to launch the kernel that
  /// writes the first `count` of them.
  template <class Update, class Place>
  void update(const Stream& stream, Span<const Update> updates, Place place) {
    const auto known = static_cast<unsigned>(keys_.size());
    bool is_rekeyed = false;
    for (const Update& update : updates) {
      if (update.number >= keys_.size()) keys_.resize(update.number + std::size_t{1});
      is_rekeyed |=
          std::exchange(keys_[update.number], update.key) != update.key && update.number < known;
    }
    std::size_t capacity = std::max(items_.capacity(), kLeastItems);
    while (capacity < keys_.size()) capacity *= 2;
    const bool is_outgrown = capacity > items_.capacity();
    if (is_outgrown) {
      items_.extend(stream, known, capacity);
      table_.allocate(2 * capacity);
    }
    const bool is_wiped = known == 0 || is_outgrown || is_rekeyed;
    if (is_wiped) stream.fill_bytes(table_.data(), 0, table_.capacity());
    if (!is_rekeyed) return place(Entering{known, is_wiped ? known : 0}, updates.size());
    // The table can be filled again only once all the keys have been written.
    const auto size = static_cast<unsigned>(keys_.size());
    place(Entering{size, 0}, updates.size());
    place(Entering{size, size}, 0);
  }

  /// It keeps its memory.
  void clear() { keys_.clear(); }

  KeyedView<Item> view() const {
    return {items_.data(), keys_.empty() ? nullptr : table_.data(),
            static_cast<unsigned>(table_.capacity() - 1)};
  }

 private:
  static constexpr std::size_t kLeastItems = 256;

  DeviceBuffer<Item> items_;
  DeviceBuffer<unsigned> table_;
  std::vector<Int3> keys_;  ///< As the device has them.
};

struct DeviceLayer {
  ObservationModel model{};
  KeyedArray<DeviceBlock> blocks;
  KeyedArray<RootLeaves> roots;
  std::size_t slot_count = 0;

  LayerView view() const { return {model, blocks.view(), roots.view(), slot_count}; }
};

/// Writes to and reads from any number of layers.
class LayerPort {
 public:
  explicit LayerPort(const Stream& stream) : stream_(stream) {}

  void set_blocks(DeviceLayer& layer, Span<const BlockUpdate> blocks, Span<const PointSums> sums);
  void set_roots(DeviceLayer& layer, Span<const RootLeaves> roots);

  /// The training points of some leaves, in the CPU's order. They are good until the next call.
  const TrainingPoint* gather(const DeviceLayer& layer, Span<const LeafJob> leaves,
                              Span<const LeafSupport> supports);

 private:
  const Stream& stream_;
  Parcel parcel_;
  DeviceBuffer<TrainingPoint> points_;
};

}  // namespace gpblox::kernels::cuda
