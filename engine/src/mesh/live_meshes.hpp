#pragma once

#include <list>
#include <map>

#include "engine/src/mesh/chunk_record.hpp"

namespace gpblox {

/// Serves mesh_changes() with a tolerance. It remembers what each of a few callers has been given,
/// and knows them by the revision that it gave them last. Whatever it has forgotten, it gives again
/// at its next change.
class LiveMeshes {
  struct Entry {
    ChunkRecord record;
    std::uint64_t revision;  ///< When it was last looked at.
  };

  struct Caller {
    std::uint64_t revision;
    MeshOptions options;
    std::map<kernels::Int3, Entry> chunks;
    std::size_t bytes;
  };

 public:
  /// One call of mesh_changes(). Between its steps the map may change, and other calls may run. If
  /// it is given up, its caller is forgotten, as the records may be ahead of what that was given.
  struct Call {
    Caller caller;
    std::vector<kernels::Int3> chunks;
    std::size_t done = 0;
    MeshChanges changes;
  };

  explicit LiveMeshes(const Config& config);

  Call begin(World& world, std::uint64_t since, const MeshOptions& options);
  /// Looks at up to so many chunks. Returns whether any are left.
  bool advance(Call& call, World& world, std::size_t most);

 private:
  Caller take_caller(std::uint64_t since, const MeshOptions& options);
  void add_changes(Caller& caller, World& world, kernels::Span<const kernels::Int3> chunks,
                   std::vector<MeshChunk>& out) const;
  void trim(Caller& caller) const;

  std::size_t most_bytes_;     ///< For each caller.
  std::list<Caller> callers_;  ///< The latest first.
};

}  // namespace gpblox
