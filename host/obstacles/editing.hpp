// Editing many chunks of a tree side by side.
#pragma once

#include <tbb/parallel_for.h>

#include "host/obstacles/tree.hpp"
#include "kernels/grid_index.hpp"

namespace gpblox::host {

/// The chunks that an edit will visit, with some data for each.
template <class Job>
class ChunkJobs {
 public:
  Job& operator[](Int3 chunk) {
    const std::uint32_t number = index_.insert(chunk);
    if (number == jobs_.size()) jobs_.emplace_back(chunk, Job());
    return jobs_[number].second;
  }

  /// `edit(chunk, job)` returns what Chunk::edited() does. A chunk that is new is given empty.
  template <class Edit>
  ObstacleTree apply(const ObstacleTree& tree, Edit edit) {
    std::vector<ObstacleTree::Entry> entries(jobs_.size());
    tbb::parallel_for(std::size_t{0}, jobs_.size(), [&](std::size_t i) {
      auto& [key, job] = jobs_[i];
      const std::shared_ptr<const Chunk> old = tree.find(key);
      entries[i] = {key, {old ? edit(*old, job) : edit(Chunk(key), job), nullptr}};
    });
    const auto is_same = [](const ObstacleTree::Entry& entry) { return !entry.place.resident; };
    entries.erase(std::remove_if(entries.begin(), entries.end(), is_same), entries.end());
    for (ObstacleTree::Entry& entry : entries) {
      if (entry.place.resident->is_empty()) entry.place = {};
    }
    return tree.with(std::move(entries));
  }

  const std::vector<std::pair<Int3, Job>>& all() const { return jobs_; }
  std::vector<std::pair<Int3, Job>>& all() { return jobs_; }

 private:
  kernels::GridIndex index_;
  std::vector<std::pair<Int3, Job>> jobs_;
};

inline std::vector<kernels::BlockMask> listed(const ChunkJobs<Mask>& jobs) {
  std::vector<kernels::BlockMask> chunks;
  for (const auto& [key, blocks] : jobs.all()) chunks.push_back({key, blocks});
  return chunks;
}

}  // namespace gpblox::host
