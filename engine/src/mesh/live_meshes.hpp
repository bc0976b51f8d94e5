#pragma once

#include <list>
#include <map>

#include "engine/src/mesh/chunk_record.hpp"
#include "engine/src/storage/paged_map.hpp"

namespace gpblox {

/// Serves mesh_changes() with a tolerance. It remembers what each of a few callers has been given,
/// and knows them by the revision that it gave them last. Whatever it has forgotten, it gives again
/// at its next change.
class LiveMeshes {
 public:
  explicit LiveMeshes(const Config& config);

  MeshChanges changes(PagedMap& map, std::uint64_t since, const MeshOptions& options);

 private:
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

  Caller take_caller(std::uint64_t since, const MeshOptions& options);
  void add_changes(Caller& caller, host::Map& map, kernels::Span<const kernels::Int3> chunks,
                   std::vector<MeshChunk>& out) const;
  void trim(Caller& caller) const;

  const Config& config_;
  std::size_t most_bytes_;     ///< For each caller.
  std::list<Caller> callers_;  ///< The latest first.
};

}  // namespace gpblox
