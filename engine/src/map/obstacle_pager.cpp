#include "engine/src/map/obstacle_pager.hpp"

#include <deque>
#include <mutex>

#include "engine/src/storage/map_file.hpp"

namespace gpblox {

using host::Chunk;
using kernels::Int3;

/// The chunks that were read back last. These have a quarter of the budget.
struct ObstaclePager::Opened {
  std::size_t most_bytes = 0;
  std::mutex mutex;  ///< Never held while reading.
  std::deque<std::shared_ptr<const Chunk>> chunks;
  std::size_t bytes = 0;
};

class ObstaclePager::Spilled final : public host::SpilledChunk {
 public:
  Spilled(const Chunk& chunk, SpillFile& file, std::shared_ptr<Opened> opened)
      : SpilledChunk(chunk), piece_(file.put(encode_chunk(chunk))), opened_(std::move(opened)) {}

  std::shared_ptr<const Chunk> open() const override {
    if (const std::lock_guard lock(opened_->mutex); auto chunk = latest_.lock()) return chunk;
    std::shared_ptr<const Chunk> chunk = piece_.read(decode_chunk);
    const std::lock_guard lock(opened_->mutex);
    latest_ = opened_->chunks.emplace_back(chunk);
    for (opened_->bytes += chunk->bytes(); opened_->bytes > opened_->most_bytes;
         opened_->chunks.pop_front())
      opened_->bytes -= opened_->chunks.front()->bytes();
    return chunk;
  }

 private:
  SpillFile::Piece piece_;
  std::shared_ptr<Opened> opened_;
  mutable std::weak_ptr<const Chunk> latest_;
};

ObstaclePager::ObstaclePager(SpillFile file, std::size_t budget_bytes)
    : file_(std::move(file)), budget_bytes_(budget_bytes), opened_(std::make_shared<Opened>()) {
  opened_->most_bytes = budget_bytes / 4;
}

void ObstaclePager::make_room(host::ObstacleLayer& layer, const host::ObstacleTree& before,
                              Int3 sensor) {
  std::size_t bytes = layer.tree().bytes();
  const std::size_t most_bytes = budget_bytes_ - opened_->most_bytes;
  if (bytes <= most_bytes) return;
  std::vector<std::pair<double, const Chunk*>> by_distance;
  for (const Chunk* chunk : layer.tree().in_memory()) {
    const kernels::Double3 offset = (host::points_of(chunk->key()).low - sensor).cast<double>();
    by_distance.emplace_back(dot(offset, offset), chunk);
  }
  std::make_heap(by_distance.begin(), by_distance.end());
  std::vector<host::ObstacleTree::Entry> leaving;
  for (auto end = by_distance.end(); end != by_distance.begin() && bytes > most_bytes; --end) {
    const Chunk* const chunk = by_distance.front().second;
    std::pop_heap(by_distance.begin(), end);
    if (!before.holds(*chunk)) continue;
    leaving.push_back({chunk->key(), {nullptr, std::make_shared<Spilled>(*chunk, file_, opened_)}});
    bytes -= chunk->bytes();
  }
  layer.spill(std::move(leaving));
}

}  // namespace gpblox
