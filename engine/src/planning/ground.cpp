#include "engine/src/planning/ground.hpp"

namespace gpblox {
namespace {

using Eigen::Array2i;
using Kind = GroundCell::Kind;

/// The bounds widen over a gap of this length, and no further.
constexpr float kLongestGapM = 3;
/// A surface that is no deeper than this cannot be another storey.
constexpr float kLeastStoreyM = 1.5F;
/// A ray that grazes the ground may free a voxel whose centre is this little under it.
constexpr float kLeastDip = 0.5F;
/// The top of a thing covers a cell and all those around it.
constexpr int kLeastTop = 9;
/// In cells.
constexpr int kShortGap = 8;
/// Cells behind an obstacle wait for all others that are within so many cells of seen ground.
constexpr int kBehindObstacle = 64;
constexpr int kMostGap = 2 * kBehindObstacle;

class Growth {
 public:
  Growth(const LevelView& view, const Columns& columns, const Chassis& chassis)
      : view_(view),
        columns_(columns),
        window_(columns.window()),
        chassis_(chassis),
        voxels_(view.snapshot().tree()),
        cells_(window_.cells(), GroundCell{}),
        queues_(kMostGap + 1) {}

  void start_from(const Foothold& foothold) {
    if (!window_.holds(foothold.cell) ||
        cells_[window_.index_of(foothold.cell)].kind > Kind::kQueued)
      return;
    const float height = foothold.height;
    settle(foothold.cell, judged(foothold.cell, {height, height, height, 0, Kind::kQueued, false}));
  }

  /// Settles cells, the nearest to seen ground first, while they are within some gap of it.
  void spread(int most_gap) {
    while (gap_ <= most_gap) {
      Queue& queue = queues_[static_cast<std::size_t>(gap_)];
      if (queue.next == queue.cells.size()) {
        queue.cells.clear();
        queue.next = 0;
        ++gap_;
        continue;
      }
      const Array2i cell = queue.cells[queue.next++];
      if (cells_[window_.index_of(cell)].kind == Kind::kQueued) visit(cell);
    }
  }

  std::vector<GroundCell> finish() { return std::move(cells_); }

 private:
  struct Queue {
    std::vector<Array2i> cells;
    std::size_t next = 0;
  };

  /// Going by those of its eight neighbours that are nearest to seen ground.
  GroundCell expected_at(const Array2i& cell) const {
    GroundCell sum{0, 0, 0, kMostGap + 1, Kind::kQueued, false};
    float count = 0;
    const Array2i first = (cell - 1).max(window_.first), last = (cell + 1).min(window_.last());
    for (int y = first.y(); y <= last.y(); ++y) {
      for (int x = first.x(); x <= last.x(); ++x) {
        const GroundCell& other = cells_[window_.index_of({x, y})];
        if (other.kind <= Kind::kQueued || other.gap > sum.gap) continue;
        if (other.gap < sum.gap) {
          sum = {0, -HUGE_VALF, HUGE_VALF, other.gap, Kind::kQueued, false};
          count = 0;
        }
        const float rise = slope_after(other) * (x != cell.x() && y != cell.y() ? 1.414F : 1);
        sum.height += other.height;
        sum.floor = std::max(sum.floor, other.floor - rise);
        sum.roof = std::min(sum.roof, other.roof + rise);
        ++count;
      }
    }
    sum.height /= count;
    return sum;
  }

  float slope_after(const GroundCell& cell) const {
    if (cell.kind == Kind::kSeen) return chassis_.slope;
    const float widest = 2 * chassis_.unseen_slope * kLongestGapM * chassis_.voxels_per_metre;
    return cell.gap >= kBehindObstacle || cell.roof - cell.floor > widest ? 0
                                                                          : chassis_.unseen_slope;
  }

  /// A surface that is over a step higher than the ground before a gap may be on a slope, or on top
  /// of a low thing. It waits for all other cells, and is no ground if it touches an obstacle.
  void visit(const Array2i& cell) {
    const GroundCell expected = expected_at(cell);
    const GroundCell own = judged(cell, expected);
    if (own.kind != Kind::kSeen || expected.gap == 0 ||
        own.height - 2 * own.doubt <= expected.height + chassis_.step)
      return settle(cell, own);
    bool is_suspect = false;
    int as_high = 0;
    for (int i = 0; i < 9; ++i) {
      const Array2i beside = cell + Array2i(i % 3 - 1, i / 3 - 1);
      if (!window_.holds(beside)) continue;
      const GroundCell& other = cells_[window_.index_of(beside)];
      is_suspect |=
          other.kind == Kind::kBlocked || (other.kind == Kind::kUnseen && other.is_doubtful);
      const kernels::Span<const Columns::Piece> pieces = columns_.at(window_.index_of(beside));
      const auto is_as_high = [&](const Columns::Piece& piece) {
        return std::abs(piece.high - own.height) < chassis_.step;
      };
      as_high += std::any_of(pieces.begin(), pieces.end(), is_as_high) ? 1 : 0;
    }
    if (is_suspect) {
      // A lidar's ring across a ramp looks just the same, but is thin.
      GroundCell other =
          without_ground(expected, as_high >= kLeastTop ? Kind::kBlocked : Kind::kUnseen);
      other.is_doubtful = true;
      return settle(cell, other);
    }
    if (gap_ == kMostGap) return settle(cell, own);
    cells_[window_.index_of(cell)].gap = kMostGap;
    queues_.back().cells.push_back(cell);
  }

  static GroundCell without_ground(GroundCell expected, Kind kind) {
    expected.gap =
        std::min(std::max(expected.gap + 1, kind >= Kind::kDrop ? kBehindObstacle : 0), kMostGap);
    expected.kind = kind;
    return expected;
  }

  void settle(const Array2i& cell, const GroundCell& own) {
    cells_[window_.index_of(cell)] = own;
    for (const Array2i& step : {Array2i(1, 0), Array2i(-1, 0), Array2i(0, 1), Array2i(0, -1)}) {
      if (!window_.holds(cell + step)) continue;
      GroundCell& next = cells_[window_.index_of(cell + step)];
      if (next.kind > Kind::kQueued || (next.kind == Kind::kQueued && next.gap <= own.gap))
        continue;
      next.kind = Kind::kQueued;
      next.gap = own.gap;
      queues_[static_cast<std::size_t>(own.gap)].cells.emplace_back(cell + step);
      gap_ = std::min(gap_, own.gap);
    }
  }

  GroundCell judged(const Array2i& cell, const GroundCell& expected) {
    const kernels::Span<const Columns::Piece> pieces = columns_.at(window_.index_of(cell));
    GroundCell own = expected;
    own.kind = Kind::kUnseen;
    // The nearer sighting wins, and of two like ones that which is nearer the ground around.
    float least = HUGE_VALF;
    for (const Columns::Piece& piece : pieces) {
      if (piece.low - piece.doubt > expected.roof + chassis_.step ||
          piece.high + piece.doubt < expected.floor - chassis_.step)
        continue;
      const float height = std::clamp(expected.height, piece.low, (piece.low + piece.high) / 2);
      const float cost = piece.doubt + std::abs(height - expected.height) / 2;
      // What hangs in the air is noise or a ledge, unless seen ground leads up to it.
      const bool may_hang =
          expected.gap <= kShortGap && piece.high + piece.doubt >= expected.height;
      if (cost >= least || piece.is_upright || (!may_hang && is_free_under(cell, piece.low - 1)))
        continue;
      least = cost;
      own = {height,
             std::max(expected.floor, height - piece.doubt),
             std::min(expected.roof, height + piece.doubt),
             0,
             Kind::kSeen,
             false,
             piece.doubt};
    }
    for (const Columns::Piece& piece : pieces) {
      if (piece.low >= std::max(own.height, own.roof) + chassis_.height) break;
      if (piece.low >= own.height + chassis_.height && own.kind != Kind::kUnseen) break;
      if (piece.high - piece.doubt > own.roof + chassis_.step) own.kind = Kind::kBlocked;
      own.is_doubtful |= piece.high - piece.doubt > own.height + chassis_.step;
    }
    if (own.kind == Kind::kUnseen) own.kind = kind_without_ground(cell, expected, pieces);
    if (own.kind == Kind::kSeen && is_on_a_face(own, pieces)) own.kind = Kind::kBlocked;
    if (own.kind == Kind::kSeen) return own;
    GroundCell other = without_ground(expected, own.kind);
    other.is_doubtful = own.is_doubtful;
    return other;
  }

  /// Whether returns run down from the ground for more than a step, as at the edge of a platform.
  bool is_on_a_face(const GroundCell& ground, kernels::Span<const Columns::Piece> pieces) const {
    float foot = ground.height;
    for (std::size_t i = pieces.size(); i-- > 0 && pieces[i].high > foot - chassis_.step / 2;) {
      foot = std::min(foot, pieces[i].low);
      if (pieces[i].low + pieces[i].doubt < ground.floor - chassis_.step) return true;
    }
    return false;
  }

  Kind kind_without_ground(const Array2i& cell, const GroundCell& expected,
                           kernels::Span<const Columns::Piece> pieces) {
    const float lowest = expected.floor - chassis_.step;
    for (const Columns::Piece& piece : pieces) {
      if (piece.high < lowest &&
          piece.high > expected.height - kLeastStoreyM * chassis_.voxels_per_metre)
        return Kind::kDrop;
    }
    return is_free_under(cell, lowest)                        ? Kind::kDrop
           : is_free_under(cell, expected.height - kLeastDip) ? Kind::kDip
                                                              : Kind::kUnseen;
  }

  /// By rays alone, as a box that was declared free may reach into the ground.
  bool is_free_under(const Array2i& cell, float height) {
    const kernels::Int3 point =
        nearest_point(view_.in_world(cell, height - columns_.far_doubt() - 0.5F));
    const host::Chunk* const chunk = voxels_.chunk_of(block_of(point));
    return chunk != nullptr && (chunk->image().tallies[bit_of(block_of(point))].any() &
                                kernels::only(bit_of(point))) != 0;
  }

  const LevelView& view_;
  const Columns& columns_;
  const Window& window_;
  Chassis chassis_;
  host::VoxelReader voxels_;
  std::vector<GroundCell> cells_;
  std::vector<Queue> queues_;  ///< By gap.
  int gap_ = 0;                ///< No queue before this one holds a cell.
};

}  // namespace

std::vector<GroundCell> grow_ground(const LevelView& view, const Columns& columns,
                                    const std::vector<Foothold>& footholds,
                                    const Chassis& chassis) {
  Growth growth(view, columns, chassis);
  // A short gap leaves the next foothold its own ground, which may be on another level.
  for (const Foothold& foothold : footholds) {
    growth.start_from(foothold);
    growth.spread(kShortGap);
  }
  growth.spread(kMostGap);
  return growth.finish();
}

}  // namespace gpblox
