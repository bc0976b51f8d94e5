// Mapper::transformed().
#include "engine/src/frame_jobs.hpp"
#include "engine/src/map/moving.hpp"
#include "engine/src/mapper_state.hpp"
#include "engine/src/vectors.hpp"

namespace gpblox {

Mapper Mapper::transformed(const Eigen::Isometry3d& new_from_old) const {
  const Eigen::Isometry3d pose = motion_for(new_from_old, config());
  const kernels::Motion motion{plain(pose.linear().col(0)), plain(pose.linear().col(1)),
                               plain(pose.linear().col(2)),
                               plain(pose.translation() / config().voxel_size_m)};
  Mapper result(config());
  const std::shared_ptr<Provenance> provenance = std::atomic_load(&state_->provenance);
  const std::lock_guard lock(provenance->mutex);
  result.state_->provenance->merged = provenance->now().charter;
  state_->run([&] {
    state_->find_missing_obstacles();
    World& moved = result.state_->world;
    std::vector<kernels::BlockMask> hidden;
    read_moved(state_->world, motion, [&](const host::Delta& part) {
      moved.load(part);
      for (const host::ObstacleBlock& block : part.obstacles)
        hidden.push_back({block.key, block.hidden});
    });
    moved.finish_moving(state_->world, pose, hidden);
  });
  return result;
}

}  // namespace gpblox
