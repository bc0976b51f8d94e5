#pragma once

#include "engine/src/storage/spill_file.hpp"
#include "host/obstacles/layer.hpp"

namespace gpblox {

/// Keeps an obstacle layer within a budget, by moving its farthest chunks to a file. A planner that
/// reaches one reads it back for itself, and so still waits for nobody.
class ObstaclePager {
 public:
  ObstaclePager(SpillFile file, std::size_t budget_bytes);

  /// Spares the chunks that have changed since `before`. Throws FileError, and then moves nothing.
  void make_room(host::ObstacleLayer& layer, const host::ObstacleTree& before,
                 kernels::Int3 sensor);

 private:
  class Spilled;
  struct Opened;

  SpillFile file_;
  std::size_t budget_bytes_;
  std::shared_ptr<Opened> opened_;
};

}  // namespace gpblox
