// The device's copies of a map's layers: their sums, which points train, and where the leaves are.
#pragma once

#include <map>

#include "kernels/cuda/leaves.hpp"
#include "kernels/resident.hpp"

namespace gpblox::kernels::cuda {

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
  /// Makes room for the numbers below `count`.
  Entering grow_to(const Stream& stream, unsigned count) {
    const unsigned known = std::exchange(size_, std::max(size_, count));
    if (known > 0 && size_ <= items_.capacity()) return {known, 0};
    std::size_t capacity = std::max(items_.capacity(), kLeastItems);
    while (capacity < size_) capacity *= 2;
    if (capacity > items_.capacity()) {
      items_.extend(stream, known, capacity);
      table_.allocate(2 * capacity);
    }
    stream.fill_bytes(table_.data(), 0, table_.capacity());
    return {known, known};
  }

  void clear() { size_ = 0; }

  KeyedView<Item> view() const {
    return {items_.data(), size_ == 0 ? nullptr : table_.data(),
            static_cast<unsigned>(table_.capacity() - 1)};
  }

 private:
  static constexpr std::size_t kLeastItems = 256;

  DeviceBuffer<Item> items_;
  DeviceBuffer<unsigned> table_;
  unsigned size_ = 0;
};

class Layers {
 public:
  explicit Layers(const Stream& stream) : stream_(stream) {}

  void set_blocks(LayerId id, const ObservationModel& model, Span<const BlockUpdate> blocks,
                  Span<const PointSums> sums);
  void set_roots(LayerId id, Span<const RootLeaves> roots, std::size_t slot_count);
  /// They keep their memory.
  void clear();

  LayerView view(LayerId id);

  /// The training points of some leaves, in the CPU's order. They are good until the next call.
  const TrainingPoint* gather(LayerId id, Span<const LeafJob> leaves,
                              Span<const LeafSupport> supports);

 private:
  struct Layer {
    ObservationModel model{};
    KeyedArray<DeviceBlock> blocks;
    KeyedArray<RootLeaves> roots;
    std::size_t slot_count = 0;
  };

  const Stream& stream_;
  std::map<LayerId, Layer> layers_;
  Parcel parcel_;
  DeviceBuffer<TrainingPoint> points_;
};

}  // namespace gpblox::kernels::cuda
