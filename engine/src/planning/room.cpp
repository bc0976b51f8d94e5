// Every voxel from a step to the robot's height must be free, with one exception. Rough ground and
// low plants cast low shadows on space that was seen free. Such a shadow hides nothing on a cell
// whose ground has been hit since each obstacle at the shadow's edge came.
#include "engine/src/planning/room.hpp"

#include <tbb/parallel_for.h>

namespace gpblox {
namespace {

/// A low shadow is at most so many voxels high.
constexpr int kLowShadow = 3;

enum class Room : std::uint8_t { kUnknown, kClear, kShaded, kShadedLow };

/// Reads the voxels over one cell after another.
class ColumnReader {
 public:
  ColumnReader(const LevelView& view, const Chassis& chassis)
      : view_(view),
        chassis_(chassis),
        voxels_(view.snapshot().tree()),
        up_(plain(view.up()).cast<float>()) {}

  /// An obstacle's voxel does not count against it, as its box has been judged already.
  Room room_over(const Eigen::Array2i& cell, float elevation) {
    Room room = Room::kClear;
    const float lowest = lowest_clear(chassis_);
    const float top = std::max(chassis_.height - 0.5F, lowest);
    const kernels::Double3 exact = view_.in_world(cell, elevation);
    // From a corner so far off that a cast rounds down.
    const kernels::Int3 corner = nearest_point(exact) - kernels::splat(kTallestRobot);
    const kernels::Float3 foot =
        (exact - corner.cast<double>()).cast<float>() + kernels::Float3{0.5F, 0.5F, 0.5F};
    for (int i = 0;; ++i) {
      const float height = std::min(lowest + static_cast<float>(i), top);
      const kernels::Int3 point = corner + (foot + up_ * height).cast<int>();
      const Recent& block = recent(block_of(point));
      if ((block.passable & kernels::only(bit_of(point))) == 0) {
        if (voxels_.at(point).hidden == 0 ||
            is_marked(voxels_, point, host::Mark::Kind::kDoubted) ||
            is_marked(voxels_, point, host::Mark::Kind::kWithdrawn))
          return room == Room::kClear ? Room::kUnknown : Room::kShaded;
        if (i >= kLowShadow || height == top) return Room::kShaded;
        room = Room::kShadedLow;
      }
      if (height == top) return room;
    }
  }

  /// When the ground of a cell was last hit, or 0.
  host::Time last_hit(const Eigen::Array2i& cell, float elevation) {
    const host::Obstacle* const obstacle =
        voxels_.obstacle(nearest_point(view_.in_world(cell, elevation)));
    return obstacle != nullptr ? obstacle->time : 0;
  }

  /// When the latest of the things on a cell came. One that cannot be found is coming now.
  host::Time last_arrival(const Eigen::Array2i& cell, float elevation) {
    host::Time latest = -1;
    for (int i = 0; static_cast<float>(i) <= chassis_.height + 1; ++i) {
      const host::Obstacle* const obstacle = voxels_.obstacle(
          nearest_point(view_.in_world(cell, elevation + chassis_.step + static_cast<float>(i))));
      if (obstacle != nullptr) latest = std::max(latest, obstacle->came() + 2 * kernels::kSameTime);
    }
    return latest < 0 ? std::numeric_limits<host::Time>::max() : latest;
  }

 private:
  struct Recent {
    kernels::Int3 key = kernels::splat(INT32_MAX);
    kernels::Mask passable = 0;
  };

  /// Cells that follow each other have the same few blocks over them.
  const Recent& recent(kernels::Int3 block) {
    Recent& one = recent_[static_cast<std::size_t>(block.x + block.y + block.z) % recent_.size()];
    if (one.key != block) {
      const host::Chunk::Masks masks = voxels_.block(block);
      one = {block, masks.free() | masks.live};
    }
    return one;
  }

  const LevelView& view_;
  const Chassis& chassis_;
  host::VoxelReader voxels_;
  std::array<Recent, 16> recent_;
  kernels::Float3 up_;
};

/// Decides the shaded cells that join one.
void settle_shadow(std::size_t first, ColumnReader& reader, const Window& window,
                   const std::vector<GroundCell>& ground, std::vector<Room>& rooms) {
  std::vector<std::pair<std::size_t, Room>> shadow{
      {first, std::exchange(rooms[first], Room::kUnknown)}};
  host::Time since = -1;
  for (std::size_t next = 0; next < shadow.size(); ++next) {
    const Eigen::Array2i centre = window.cell_at(shadow[next].first);
    for (int i = 0; i < 9; ++i) {
      const Eigen::Array2i cell = centre + Eigen::Array2i(i % 3 - 1, i / 3 - 1);
      if (!window.holds(cell)) {  // What casts it may be out there.
        since = std::numeric_limits<host::Time>::max();
        continue;
      }
      const std::size_t index = window.index_of(cell);
      if (ground[index].kind == GroundCell::Kind::kBlocked)
        since = std::max(since, reader.last_arrival(cell, ground[index].height));
      if (rooms[index] >= Room::kShaded)
        shadow.emplace_back(index, std::exchange(rooms[index], Room::kUnknown));
    }
  }
  for (const auto& [index, room] : shadow) {
    if (room == Room::kShadedLow && ground[index].kind == GroundCell::Kind::kSeen &&
        reader.last_hit(window.cell_at(index), ground[index].height) > since)
      rooms[index] = Room::kClear;
  }
}

}  // namespace

bool is_marked(host::VoxelReader& voxels, kernels::Int3 point, host::Mark::Kind kind) {
  const host::Chunk* const chunk = voxels.chunk_of(block_of(point));
  if (chunk == nullptr) return false;
  const kernels::Span<const host::Mark> marks = chunk->marks_of(bit_of(block_of(point)));
  return std::any_of(marks.begin(), marks.end(), [&](const host::Mark& mark) {
    return mark.kind == kind && (mark.voxels & kernels::only(bit_of(point))) != 0;
  });
}

std::vector<bool> find_room(const LevelView& view, const Window& window,
                            const std::vector<GroundCell>& ground, const Chassis& chassis) {
  std::vector<Room> rooms(window.cells(), Room::kUnknown);
  tbb::parallel_for(0, window.size.y(), [&](int y) {
    ColumnReader reader(view, chassis);
    for (int x = 0; x < window.size.x(); ++x) {
      const std::size_t index = kernels::index_of(x, y, window.size.x());
      const GroundCell& cell = ground[index];
      if (cell.kind >= GroundCell::Kind::kSeen && cell.kind <= GroundCell::Kind::kUnseen)
        rooms[index] = reader.room_over(window.first + Eigen::Array2i(x, y), cell.height);
    }
  });
  ColumnReader reader(view, chassis);
  std::vector<bool> has_room(rooms.size());
  for (std::size_t i = 0; i < rooms.size(); ++i) {
    if (rooms[i] == Room::kShadedLow) settle_shadow(i, reader, window, ground, rooms);
    has_room[i] = rooms[i] == Room::kClear;
  }
  return has_room;
}

}  // namespace gpblox
