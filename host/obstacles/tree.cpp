#include "host/obstacles/tree.hpp"

#include <algorithm>
#include <utility>

namespace gpblox::host {
namespace {

using Entry = ObstacleTree::Entry;
using Node = ObstacleTree::Node;

/// The root spans 4¹³ chunks a side. In base 4 its corner is −222...2, which keeps the world's
/// origin well inside a node at every level, and so most maps under a low one.
constexpr int kRootLevel = 12;
constexpr int kRootCorner = -0x2AAAAAA;
static_assert(kernels::kMaxCoordinate / kChunkSide < (4 << 2 * kRootLevel) + kRootCorner);

int child_of(const Node& node, Int3 key) {
  return kernels::bit_of((key - node.corner) >> 2 * node.level);
}

void summarise(Node& node) {
  const auto count = static_cast<std::size_t>(kernels::count_bits(node.present));
  node.bounds.resize(6 * count + 16);
  node.box = ChunkImage::no_box();
  for (std::size_t i = 0; i < count; ++i) {
    const Chunk* chunk = node.level == 0 ? node.chunks[i].resident.get() : nullptr;
    const kernels::Box box = node.level > 0     ? node.nodes[i]->box
                             : chunk != nullptr ? chunk->image().box
                                                : node.chunks[i].spilled->box;
    node.box.extend(box);
    node.bytes += node.level > 0 ? node.nodes[i]->bytes : chunk != nullptr ? chunk->bytes() : 0;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      node.bounds[axis * count + i] = box.low[static_cast<int>(axis)];
      node.bounds[(3 + axis) * count + i] = box.high[static_cast<int>(axis)];
    }
  }
}

/// A copy of a node with entries that all lie in it, or null if that leaves it empty.
// NOLINTNEXTLINE(misc-no-recursion): at most 13 levels.
std::shared_ptr<const Node> replaced(const Node& old, Entry* first, Entry* end) {
  const auto by_child = [&](const Entry& a, const Entry& b) {
    return child_of(old, a.key) < child_of(old, b.key);
  };
  if (!std::is_sorted(first, end, by_child)) std::sort(first, end, by_child);
  auto node = std::make_shared<Node>(Node{old.level, old.corner, 0, {}, {}, {}, {}, 0, {}});
  for (Mask left = old.present; left != 0 || first != end;) {
    const int next = first == end ? kernels::kBlockPoints : child_of(old, first->key);
    const int bit = left == 0 ? next : std::min(next, kernels::lowest_bit(left));
    const bool existed = (left & kernels::only(bit)) != 0;
    const auto place = static_cast<std::size_t>(kernels::rank(old.present, bit));
    left &= ~kernels::only(bit);
    Entry* const own = first;
    while (first != end && child_of(old, first->key) == bit) ++first;
    if (old.level == 0) {
      ChunkPlace chunk = own == first ? old.chunks[place] : std::exchange(own->place, {});
      if (!chunk.resident && !chunk.spilled) continue;
      node->chunks.push_back(std::move(chunk));
    } else if (own == first) {
      node->nodes.push_back(old.nodes[place]);
    } else {
      const Int3 corner = old.corner + kernels::offset_of(bit) * (1 << 2 * old.level);
      const Node empty{old.level - 1, corner, 0, {}, {}, {}, {}, 0, {}};
      std::shared_ptr<const Node> child = replaced(existed ? *old.nodes[place] : empty, own, first);
      if (!child) continue;
      node->nodes.push_back(std::move(child));
    }
    node->present |= kernels::only(bit);
  }
  if (node->present == 0) return nullptr;
  summarise(*node);
  return node;
}

}  // namespace

ObstacleTree ObstacleTree::with(std::vector<Entry> entries) const {
  if (entries.empty()) return *this;
  const Node empty{kRootLevel, kernels::splat(kRootCorner), 0, {}, {}, {}, {}, 0, {}};
  ObstacleTree tree;
  tree.root_ = replaced(root_ ? *root_ : empty, entries.data(), entries.data() + entries.size());
  tree.top_ = tree.root_.get();
  while (tree.top_ != nullptr && tree.top_->nodes.size() == 1)
    tree.top_ = tree.top_->nodes[0].get();
  return tree;
}

std::vector<const Chunk*> ObstacleTree::in_memory() const {
  std::vector<const Chunk*> chunks;
  for (std::vector<const Node*> left(top_ == nullptr ? 0 : 1, top_); !left.empty();) {
    const Node* node = left.back();
    left.pop_back();
    for (const auto& child : node->nodes) {
      if (child->bytes > 0) left.push_back(child.get());
    }
    for (const ChunkPlace& place : node->chunks) {
      if (place.resident) chunks.push_back(place.resident.get());
    }
  }
  return chunks;
}

const ChunkPlace* ObstacleTree::place_of(Int3 key) const {
  if (top_ == nullptr) return nullptr;
  const Int3 outside = (key - top_->corner) >> 2 * (top_->level + 1);
  if (outside != Int3{}) return nullptr;
  for (const Node* node = top_;;) {
    const int bit = child_of(*node, key);
    if ((node->present & kernels::only(bit)) == 0) return nullptr;
    const auto place = static_cast<std::size_t>(kernels::rank(node->present, bit));
    if (node->level == 0) return &node->chunks[place];
    node = node->nodes[place].get();
  }
}

}  // namespace gpblox::host
