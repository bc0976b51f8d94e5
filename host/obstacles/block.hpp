#pragma once

#include <vector>

#include "kernels/obstacles/sighting.hpp"

namespace gpblox::host {

using kernels::Facet;
using kernels::Float3;
using kernels::Int3;
using kernels::Mask;
using kernels::Obstacle;
using kernels::Time;

/// Something that held of a few voxels at some time. Of each kind, a voxel keeps its latest.
struct Mark {
  enum class Kind : std::uint8_t {
    kWitnessed,  ///< A frame saw them free while they lay in a shadow.
    kPassed,     ///< A frame saw through their obstacles, which cast a shadow.
    kDoubted,    ///< They are not free unless they have been witnessed since.
    kWithdrawn,  ///< They were free, by frames that have been removed.
    kInferred,   ///< They are free by sums that came without obstacles.
    kDeclared,   ///< The user has said that they are free. It holds for this map alone.
  };

  Time time;
  Mask voxels;
  Kind kind;
  std::uint8_t block = 0;  ///< For a chunk's own use.
};

/// The obstacle layer in 4 × 4 × 4 voxels: the unit in which it is edited, saved and sent.
struct ObstacleBlock {
  Int3 key{};
  kernels::Tally tally;
  std::vector<Mark> marks;  ///< By kind, and then by time.
  Mask present = 0;
  std::vector<Obstacle> cells;  ///< One per present voxel, cleared or not.
  Time dropped_until = 0;       ///< No cell that has been dropped was hit later.
  /// Seen, and yet not free. It is worked out by Shadows, and is never saved or sent.
  Mask hidden = 0;

  Obstacle& at(int bit) { return cells[static_cast<std::size_t>(kernels::rank(present, bit))]; }
  /// Null unless it is present.
  const Obstacle* find(int bit) const;
  bool is_empty() const { return (tally.any() | present) == 0 && marks.empty(); }
  Mask live() const;
  /// Of all its evidence; 0 if it is empty.
  std::uint64_t hash() const;
  /// Whether the same cells stand in both.
  bool has_obstacles_of(const ObstacleBlock& other) const;

  /// Makes `wanted` the present voxels. New ones count as cleared.
  void hold(Mask wanted);

  /// The voxels with a mark of this kind from `since` or later.
  Mask marked(Mark::Kind kind, Time since = 0) const;
  void mark(Mark::Kind kind, Time time, Mask voxels);
  /// Takes voxels out of the marks for which `is_meant(mark)`.
  template <class IsMeant>
  void unmark(Mask voxels, IsMeant is_meant) {
    for (Mark& one : marks) one.voxels &= is_meant(one) ? ~voxels : ~Mask{0};
    drop_empty_marks();
  }

  // Each of these takes in the evidence of other frames.

  /// For a teammate's. Counts add, and of two cells the later stands, so the order does not matter.
  void join(const ObstacleBlock& other);
  /// After all joins: widens each box that stands to a teammate's, and lets stand again what was
  /// cleared without knowledge of it.
  void cover(const ObstacleBlock& other);
  /// For an unrelated map's, whose times may be of another clock. An obstacle of either stays.
  void unite(const ObstacleBlock& other);

  /// Becomes the join of a whole team's evidence, but keeps what is this map's alone.
  void replace_with(const ObstacleBlock& joined);
  /// For one robot's own evidence: does to it what a frame has done to the block of its map.
  void follow(const ObstacleBlock& before, const ObstacleBlock& after);
  /// Leaves what frames have shown, without what holds for one map alone.
  void drop_what_is_local();

 private:
  void drop_empty_marks();
  void join_space(const ObstacleBlock& other);
};

}  // namespace gpblox::host
