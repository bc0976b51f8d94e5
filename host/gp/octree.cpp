#include "host/gp/octree.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

namespace gpblox::host {

using kernels::count_bits;
using kernels::first_point;
using kernels::Span;
using kernels::splat;

namespace {

/// The points of a block that lie in some node's support.
struct LeafMember {
  Mask active, changed;
  Int3 first;  ///< The block's first point, from the root's corner.
};

/// Which points lie in a node cannot be foreseen, so members are listed without branches.
class MemberList {
 public:
  void clear(std::size_t most) {
    if (members_.size() < most) members_.resize(most);
    size_ = 0;
  }
  void add(const LeafMember& member, Mask inside) {
    members_[size_] = {member.active & inside, member.changed & inside, member.first};
    size_ += ((member.active | member.changed) & inside) != 0 ? 1 : 0;
  }
  Span<const LeafMember> all() const { return {members_.data(), size_}; }

 private:
  std::vector<LeafMember> members_;
  std::size_t size_ = 0;
};

}  // namespace

void Leaf::gather(kernels::TrainingPoint* out) const {
  const Int3 low = this->low() - root->corner;
  const auto width = static_cast<unsigned>(extent + kernels::kBlockSide - 1);
  const Int3 least = low - splat(kernels::kBlockSide - 1);
  auto entry = std::partition_point(root->entries.begin(), root->entries.end(),
                                    [&](const Support::Entry& at) { return at.first.z < least.z; });
  kernels::TrainingPoint* end = out;
  while (entry != root->entries.end() && entry->first.z < low.z + extent) {
    // Which of them meet the support cannot be foreseen, so they are sifted without branches.
    const Support::Entry* const first = &*entry;
    Mask meeting = 0;
    for (int i = 0; i < 64 && entry != root->entries.end() && entry->first.z < low.z + extent;
         ++i, ++entry) {
      meeting |=
          static_cast<Mask>(kernels::all(static_cast<unsigned>(entry->first.x - least.x) < width,
                                         static_cast<unsigned>(entry->first.y - least.y) < width))
          << i;
    }
    Mask masks[64];
    kernels::for_each_bit(meeting, [&](int i) {
      masks[i] = first[i].block->active & kernels::cube(low - first[i].first.cast<int>(), extent);
      meeting &= ~(static_cast<Mask>(masks[i] == 0) << i);
    });
    kernels::for_each_bit(meeting, [&](int i) {
      end = root->training->copy_sums(*first[i].block, masks[i], corner, end);
    });
  }
  root->training->finish({out, static_cast<std::size_t>(size)});
}

/// Rebuilds the parts of one root whose support holds a change. It keeps no counts: each node
/// recounts its support from bit masks, which is what makes the result independent of history.
class Octree::Descent {
 public:
  Descent(const TreeShape& shape, Root& root, Changes& changes)
      : shape_(shape), root_(root), changes_(changes) {}

  void run() {
    MemberList& members = lists()[kRootBits][0];
    members.clear(root_.support.entries.size());
    const int margin = shape_.margin(kRootSide);
    for (const auto& [block, first] : root_.support.entries) {
      members.add({block->active, block->changed, first.cast<int>()},
                  kernels::cube(splat(-margin) - first.cast<int>(), kRootSide + 2 * margin));
    }
    visit(root_.node, {}, kRootBits, members.all(), false);
    std::vector<Support::Entry>& entries = root_.support.entries;
    const auto is_empty = [](const Support::Entry& entry) { return entry.block->active == 0; };
    entries.erase(std::remove_if(entries.begin(), entries.end(), is_empty), entries.end());
  }

 private:
  /// For each level, the members of eight sibling nodes.
  using Lists = std::array<std::array<MemberList, 8>, kRootBits + 1>;

  static Lists& lists() {
    thread_local Lists lists;
    return lists;
  }

  /// `corner` is from the root's.
  // NOLINTNEXTLINE(misc-no-recursion): at most kRootBits deep.
  void visit(Node& node, Int3 corner, int level, Span<const LeafMember> members, bool fresh) {
    int size = 0;
    int changes = 0;
    for (const LeafMember& member : members) {
      size += count_bits(member.active);
      changes += count_bits(member.changed);
    }
    if (changes == 0 && !fresh) return;

    const int side = 1 << level;
    if (size <= shape_.max_points || side == kMinLeafSide) {
      remove_children(node);
      if (reaches_test_region(members, corner, side)) {
        set_leaf(node, {root_.support.corner + corner, side, side + 2 * shape_.margin(side), size,
                        changes});
      } else {
        remove_leaf(node);
      }
      return;
    }

    remove_leaf(node);
    const bool split_now = !node.children;
    if (split_now) node.children = std::make_unique<std::array<Node, 8>>();
    auto& lists = distribute(members, corner, level);
    for (std::size_t i = 0; i < (shape_.planar ? 4 : 8); ++i) {
      const Int3 child_corner = corner + kernels::cube_corner(static_cast<int>(i)) * (side / 2);
      visit((*node.children)[i], child_corner, level - 1, lists[i].all(), split_now);
    }
  }

  std::array<MemberList, 8>& distribute(Span<const LeafMember> members, Int3 corner,
                                        int level) const {
    auto& children = lists()[static_cast<std::size_t>(level - 1)];
    for (auto& list : children) list.clear(members.size());
    const int half = 1 << (level - 1);
    const int margin = shape_.margin(half);
    for (const LeafMember member : members) {
      const Int3 low = corner - member.first;
      const auto halves = [&](int axis) {
        const int middle = low[axis] + half;
        return std::array<Mask, 2>{kernels::slab(axis, middle - half - margin, middle + margin),
                                   kernels::slab(axis, middle - margin, middle + half + margin)};
      };
      const auto x = halves(0);
      const auto y = halves(1);
      const auto z = halves(2);
      GPBLOX_UNROLL
      for (std::size_t i = 0; i < 8; ++i)
        children[i].add(member, x[i & 1] & y[(i >> 1) & 1] & z[i >> 2]);
    }
    return children;
  }

  static bool reaches_test_region(Span<const LeafMember> members, Int3 corner, int side) {
    return std::any_of(members.begin(), members.end(), [&](const LeafMember& member) {
      return (member.active & kernels::cube(corner - splat(1) - member.first, side + 2)) != 0;
    });
  }

  void set_leaf(Node& node, Leaf wanted) {
    if (!node.leaf) {
      node.leaf = std::make_unique<Leaf>();
      ++root_.leaves;
      root_.is_reshaped = true;
    }
    Leaf& leaf = *node.leaf;
    wanted.slot = leaf.slot;
    wanted.root = &root_.support;
    leaf = wanted;
    changes_.changed.push_back(&leaf);
  }

  void remove_leaf(Node& node) {
    if (!node.leaf) return;
    if (node.leaf->slot != Leaf::kNoSlot) changes_.removed.push_back(node.leaf->slot);
    changes_.vacated.push_back(node.leaf->region());
    node.leaf.reset();
    --root_.leaves;
    root_.is_reshaped = true;
  }

  void remove_children(Node& node) {  // NOLINT(misc-no-recursion)
    if (!node.children) return;
    for (Node& child : *node.children) {
      remove_children(child);
      remove_leaf(child);
    }
    node.children.reset();
  }

  const TreeShape& shape_;
  Root& root_;
  Changes& changes_;
};

const Octree::Changes& Octree::refresh(const std::vector<TrainingBlock*>& touched) {
  queue_.clear();
  for (const TrainingBlock* block : touched) {
    if (block->changed != 0) enlist(*block);
  }
  for (Root* root : queue_) leaf_count_ -= root->leaves;
  queue_changes_.resize(std::max(queue_changes_.size(), queue_.size()));
  tbb::parallel_for(std::size_t{0}, queue_.size(),
                    [&](std::size_t i) { Descent(shape_, *queue_[i], queue_changes_[i]).run(); });

  const auto move_all = [](auto& from, auto& to) {
    to.insert(to.end(), from.begin(), from.end());
    from.clear();
  };
  changes_.changed.clear();
  changes_.removed.clear();
  changes_.vacated.clear();
  changes_.reshaped_roots.clear();
  for (std::size_t i = 0; i < queue_.size(); ++i) {
    queue_[i]->queued = false;
    const bool is_gone = queue_[i]->support.entries.empty();
    if (is_gone) root_index_.erase(queue_[i]->support.corner >> kRootBits);
    if (std::exchange(queue_[i]->is_reshaped, is_gone) || is_gone)
      changes_.reshaped_roots.push_back(queue_[i]->number);
    leaf_count_ += queue_[i]->leaves;
    move_all(queue_changes_[i].changed, changes_.changed);
    move_all(queue_changes_[i].removed, changes_.removed);
    move_all(queue_changes_[i].vacated, changes_.vacated);
  }
  return changes_;
}

/// Queues the roots whose support meets a block, and lists the block with them if it is new.
void Octree::enlist(const TrainingBlock& block) {
  const int margin = shape_.margin(kRootSide);
  const Int3 low = (first_point(block.key) - splat(margin)) >> kRootBits;
  const Int3 high = (first_point(block.key) + splat(kernels::kBlockSide - 1 + margin)) >> kRootBits;
  kernels::for_each_in_box(low, high, [&](Int3 key) {
    if (shape_.planar && key.z != 0) return;
    const std::uint32_t number = root_index_.insert(key);
    if (number == roots_.size()) roots_.emplace_back();
    Root& root = roots_[number];
    if (root.support.entries.empty()) root.support = {&training_, key * kRootSide, {}};
    root.number = number;
    if (!block.had_points) {
      const auto first = (first_point(block.key) - root.support.corner).cast<std::int8_t>();
      std::vector<Support::Entry>& entries = root.support.entries;
      if (entries.size() == entries.capacity()) entries.reserve(entries.size() + 16);
      const auto is_before = [&](const Support::Entry& entry) { return entry.first < first; };
      entries.insert(std::partition_point(entries.begin(), entries.end(), is_before),
                     {&block, first});
    }
    if (!std::exchange(root.queued, true)) queue_.push_back(&root);
  });
}

std::optional<Int3> Octree::root_key(std::uint32_t number) const {
  const Support& support = roots_[number].support;
  if (support.entries.empty()) return std::nullopt;
  return support.corner >> kRootBits;
}

void Octree::for_each_leaf(std::uint32_t root,
                           const std::function<void(const Leaf&)>& visit) const {
  for (std::vector<const Node*> left{&roots_[root].node}; !left.empty();) {
    const Node& node = *left.back();
    left.pop_back();
    if (node.leaf) visit(*node.leaf);
    for (std::size_t i = 0; node.children && i < 8; ++i) left.push_back(&(*node.children)[i]);
  }
}

Span<const Support::Entry> Octree::blocks_around(Int3 root_key) const {
  const std::uint32_t number = root_index_.find(root_key);
  if (number == kernels::GridIndex::kAbsent) return {};
  return roots_[number].support.entries;
}

const Leaf* Octree::find(Int3 point) const {
  const std::uint32_t number = root_index_.find(point >> kRootBits);
  if (number == kernels::GridIndex::kAbsent) return nullptr;
  const Node* node = &roots_[number].node;
  for (int level = kRootBits - 1; node->children; --level) {
    const Int3 half = point >> level;
    const int child = (half.x & 1) | (half.y & 1) << 1 | (half.z & 1) << 2;
    node = &(*node->children)[static_cast<std::size_t>(child)];
  }
  return node->leaf.get();
}

}  // namespace gpblox::host
