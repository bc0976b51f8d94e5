#pragma once

#include "engine/src/mesh/mesher.hpp"

namespace gpblox {

/// What is remembered of one chunk's mesh, in order to tell whether it has changed enough to
/// matter.
///
/// Vertices are placed afresh each time, which is cheap. Their looks are dear, so those are kept,
/// and worked out again only in the blocks where the surface has moved or much evidence has come.
class ChunkRecord {
 public:
  struct Grid {
    kernels::Int3 chunk;
    int subdivisions;
    float tolerance;  ///< In voxels.
  };

  explicit ChunkRecord(const Grid& grid) : grid_(grid) {}

  /// Takes the chunk's vertices as they are now, and returns those that need a new look.
  std::vector<std::uint32_t> survey(const Surface& surface, const World& world);

  /// Takes a look for each of those. Returns the look of every vertex if the chunk must be given
  /// again, and takes it as given.
  std::optional<std::vector<Look>> settle(const Surface& surface, const World& world,
                                          kernels::Span<const std::uint32_t> renewed,
                                          const Look* looks);

  std::size_t bytes() const {
    return sizeof *this + (looked_.size() + given_.size()) * sizeof(Mark);
  }

 private:
  /// A vertex at some earlier time.
  struct Mark {
    std::uint32_t edge;        ///< Of the lattice. Marks are in the order of these.
    kernels::Float3 position;  ///< From the chunk's first point.
    Look look;
    /// For `looked_`: the evidence at the nearest grid point, and a hash of its block's training
    /// points.
    float weight;
    std::uint8_t training;
    Rgb color;  ///< For `given_`.
  };
  class Matcher;

  std::uint32_t edge_from(kernels::Int3 point, int axis) const;
  Mark mark_at(kernels::Double3 vertex) const;
  bool differs_from_given(const std::vector<Mark>& now) const;

  Grid grid_;
  std::vector<Mark> looked_;  ///< Each where it was when it got its look.
  std::vector<Mark> given_;   ///< The sure ones, as the caller has them.
  bool was_given_ = false;
};

}  // namespace gpblox
