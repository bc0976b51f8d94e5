#include "host/obstacles/block.hpp"

#include <algorithm>
#include <tuple>

namespace gpblox::host {

using kernels::for_each_bit;
using kernels::only;

Mask ObstacleBlock::live() const {
  Mask mask = 0;
  const Obstacle* next = cells.data();
  for_each_bit(present, [&](int bit) { mask |= static_cast<Mask>(next++->is_live()) << bit; });
  return mask;
}

void ObstacleBlock::hold(Mask wanted) {
  if (wanted == present) return;
  thread_local std::vector<Obstacle> old;
  old.swap(cells);
  cells.clear();
  for_each_bit(wanted, [&](int bit) {
    const bool is_kept = (present & only(bit)) != 0;
    cells.push_back(is_kept ? old[static_cast<std::size_t>(kernels::rank(present, bit))]
                            : Obstacle{});
  });
  present = wanted;
}

void ObstacleBlock::catch_up(const ObstacleBlock& other) {
  if (other.hidden_at > hidden_at) {
    hidden = other.hidden | (hidden & ~other.seen);
  } else {
    hidden |= other.hidden & (other.hidden_at == hidden_at ? ~Mask{0} : ~seen);
  }
  hidden_at = std::max(hidden_at, other.hidden_at);
  seen |= other.seen;

  const Mask known = present;
  hold(present | other.present);
  const auto order = [](const Obstacle& cell) {
    return std::tuple(cell.time, cell.is_live(), cell.extent.low, cell.extent.high);
  };
  const Obstacle* next = other.cells.data();
  for_each_bit(other.present, [&](int bit) {
    const Obstacle& theirs = *next++;
    Obstacle& ours = at(bit);
    if ((known & only(bit)) == 0 || order(ours) < order(theirs)) ours = theirs;
  });
}

void ObstacleBlock::unite(const ObstacleBlock& other) {
  seen |= other.seen;
  hidden |= other.hidden;
  hidden_at = std::max(hidden_at, other.hidden_at);
  hold(present | other.live());
  const Obstacle* next = other.cells.data();
  for_each_bit(other.present, [&](int bit) {
    Obstacle theirs = *next++;
    if (!theirs.is_live()) return;
    Obstacle ours = at(bit);
    const int hits = std::min(ours.hits + theirs.hits, Obstacle::kCountless);
    if (ours.is_live()) {
      if (ours.hits > theirs.hits) std::swap(ours, theirs);
      // The better seen of the two keeps its plane, unless the other agreed with none.
      ours.extent.extend(theirs.extent);
      const Float3 moved = ours.extent.centre() - theirs.extent.centre();
      theirs.extent = ours.extent;
      const float shift = static_cast<float>(theirs.facet.shift) -
                          Facet::kSteps * dot(theirs.facet.normal(), moved);
      theirs.facet.shift =
          static_cast<std::int8_t>(std::clamp(shift, -Facet::kSteps, Facet::kSteps));
      if (!ours.facet.exists()) theirs.facet = {};
    }
    theirs.time = std::max(ours.time, theirs.time);
    theirs.hits = static_cast<std::uint16_t>(hits);
    at(bit) = theirs;
  });
}

}  // namespace gpblox::host
