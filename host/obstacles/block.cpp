#include "host/obstacles/block.hpp"

#include <xxhash.h>

#include <algorithm>
#include <tuple>

namespace gpblox::host {

using kernels::for_each_bit;
using kernels::only;

namespace {

std::uint16_t sum_of_hits(int a, int b) {
  return static_cast<std::uint16_t>(std::clamp(a + b, 0, Obstacle::kCountless));
}

/// Every change that a teammate must hear of raises a cell's time, so the rest only breaks ties.
auto precedence_of(const Obstacle& cell) {
  return std::tuple(cell.time, cell.stands(), cell.extent.low, cell.extent.high,
                    cell.facet.direction, cell.facet.shift, cell.came(), cell.arrival.direction,
                    cell.arrival.range_step, bool{cell.is_broad != 0});
}

/// Takes another cell's returns into a box. Its plane stays in place, unless those agreed with
/// none.
void widen(Obstacle& cell, const Obstacle& other) {
  const kernels::Extent old = cell.extent;
  cell.extent.extend(other.extent);
  if (cell.extent == old) return;
  const Float3 moved = cell.extent.centre() - old.centre();
  const float shift =
      static_cast<float>(cell.facet.shift) - Facet::kSteps * dot(cell.facet.normal(), moved);
  cell.facet.shift = static_cast<std::int8_t>(std::clamp(shift, -Facet::kSteps, Facet::kSteps));
  if (!other.facet.exists()) cell.facet = {};
}

}  // namespace

const Obstacle* ObstacleBlock::find(int bit) const {
  return (present & only(bit)) == 0 ? nullptr : cells.data() + kernels::rank(present, bit);
}

Mask ObstacleBlock::live() const {
  Mask mask = 0;
  const Obstacle* next = cells.data();
  for_each_bit(present, [&](int bit) { mask |= static_cast<Mask>(next++->is_live()) << bit; });
  return mask;
}

std::uint64_t ObstacleBlock::hash() const {
  if (is_empty()) return 0;
  const std::array head{key.x, key.y, key.z};
  const std::array masks{tally.low, tally.high, present};
  std::uint64_t sum = XXH3_64bits_withSeed(&masks, sizeof masks, XXH3_64bits(&head, sizeof head));
  for (const Mark& one : marks) {
    const std::array words{static_cast<Mask>(one.time), one.voxels, static_cast<Mask>(one.kind)};
    sum = XXH3_64bits_withSeed(&words, sizeof words, sum);
  }
  static_assert(sizeof(Obstacle) == 40, "It has no padding.");
  return XXH3_64bits_withSeed(cells.data(), cells.size() * sizeof(Obstacle), sum);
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

Mask ObstacleBlock::marked(Mark::Kind kind, Time since) const {
  Mask voxels = 0;
  for (const Mark& one : marks) voxels |= one.kind == kind && one.time >= since ? one.voxels : 0;
  return voxels;
}

void ObstacleBlock::mark(Mark::Kind kind, Time time, Mask voxels) {
  voxels &= ~marked(kind, time);
  if (voxels == 0) return;
  unmark(voxels, [&](const Mark& one) { return one.kind == kind; });
  const auto place = std::find_if(marks.begin(), marks.end(), [&](const Mark& one) {
    return std::pair(one.kind, one.time) >= std::pair(kind, time);
  });
  if (place != marks.end() && place->kind == kind && place->time == time) {
    place->voxels |= voxels;
  } else {
    marks.insert(place, {time, voxels, kind});
  }
}

void ObstacleBlock::drop_empty_marks() {
  const auto is_spent = [](const Mark& one) { return one.voxels == 0; };
  marks.erase(std::remove_if(marks.begin(), marks.end(), is_spent), marks.end());
}

void ObstacleBlock::join_space(const ObstacleBlock& other) {
  tally.add(other.tally);
  for (const Mark& one : other.marks) mark(one.kind, one.time, one.voxels);
  dropped_until = std::max(dropped_until, other.dropped_until);
}

void ObstacleBlock::join(const ObstacleBlock& other) {
  join_space(other);
  const Mask known = present;
  hold(present | other.present);
  const Obstacle* next = other.cells.data();
  for_each_bit(other.present, [&](int bit) {
    const Obstacle& theirs = *next++;
    Obstacle& ours = at(bit);
    const std::uint16_t hits = sum_of_hits(ours.hits, theirs.hits);
    if ((known & only(bit)) == 0 || precedence_of(ours) < precedence_of(theirs)) ours = theirs;
    ours.hits = hits;
  });
}

void ObstacleBlock::cover(const ObstacleBlock& other) {
  for_each_bit(present & other.present, [&](int bit) {
    Obstacle& ours = at(bit);
    const Obstacle& theirs = *other.find(bit);
    if (!theirs.stands()) return;
    // What was cleared came long after their last hit, unless their clock is slow.
    if (!ours.stands() && ours.came() > theirs.time + kernels::kMostLateness) {
      const Obstacle cleared = std::exchange(ours, theirs);
      ours.time = cleared.time + 1;
      ours.hits = cleared.hits;
      ours.passes = ours.misses = 0;
      ours.needed = Obstacle::kLeastPasses;
      return;
    }
    if (!ours.stands()) return;
    widen(ours, theirs);
    if (theirs.hits < ours.hits) ours.needed = Obstacle::kMostPasses;  // Others have hit it too.
  });
}

bool ObstacleBlock::has_obstacles_of(const ObstacleBlock& other) const {
  bool is_alike = true;
  for_each_bit(present | other.present, [&](int bit) {
    const Obstacle* const ours = find(bit);
    const Obstacle* const theirs = other.find(bit);
    const auto stands = [](const Obstacle* cell) { return cell != nullptr && cell->stands(); };
    if (!stands(ours) && !stands(theirs)) return;
    is_alike &=
        ours != nullptr && theirs != nullptr && precedence_of(*ours) == precedence_of(*theirs);
  });
  return is_alike;
}

void ObstacleBlock::replace_with(const ObstacleBlock& joined) {
  const ObstacleBlock old = std::exchange(*this, joined);
  hidden = old.hidden;
  dropped_until = std::max(dropped_until, old.dropped_until);
  for (const Mark& one : old.marks) {
    if (one.kind >= Mark::Kind::kInferred) mark(one.kind, one.time, one.voxels);
  }
  const Obstacle* next = old.cells.data();
  for_each_bit(old.present, [&](int bit) {
    const Obstacle& ours = *next++;
    const Obstacle* theirs = joined.find(bit);
    if (theirs == nullptr && ours.time == 0) {  // It stands in for a surface.
      hold(present | only(bit));
      at(bit) = ours;
    }
    if (theirs == nullptr || theirs->time != ours.time || theirs->stands() != ours.stands()) return;
    // Ours has the frames against it that were no news yet, and the user's waiver.
    Obstacle kept = *theirs;
    kept.passes = ours.passes;
    kept.misses = ours.misses;
    kept.is_recounted = ours.is_recounted;
    if (kept.stands() == theirs->stands()) at(bit) = kept;
    at(bit).is_waived = ours.is_waived;
  });
}

void ObstacleBlock::follow(const ObstacleBlock& before, const ObstacleBlock& after) {
  for (int count = 1; count <= kernels::Tally::kMost; ++count) {
    tally.add(after.tally.at_least(count) & ~before.tally.at_least(count), 1);
    tally.subtract(before.tally.at_least(count) & ~after.tally.at_least(count), 1);
  }
  tally.until = std::max(tally.until, after.tally.until);
  for (const Mark& old : before.marks) {
    unmark(old.voxels & ~after.marked(old.kind, old.time),
           [&](const Mark& one) { return one.kind == old.kind && one.time == old.time; });
  }
  for (const Mark& one : after.marks)
    mark(one.kind, one.time, one.voxels & ~before.marked(one.kind, one.time));
  // Under a teammate's later mark, the map cannot show that the frame of ours has been removed.
  for (const Mark& later : after.marks) {
    if (later.kind != Mark::Kind::kWitnessed) continue;
    unmark(later.voxels,
           [&](const Mark& one) { return one.kind == later.kind && one.time < later.time; });
  }

  for_each_bit(before.present | after.present, [&](int bit) {
    const Obstacle* const was = before.find(bit);
    const Obstacle* const is = after.find(bit);
    const Obstacle* const own = find(bit);
    if (was != nullptr && is != nullptr && was->time == is->time && was->hits == is->hits) return;
    // The map has dropped it, but a teammate may still have to hear that it was cleared.
    if (is == nullptr && !was->stands()) return;
    const int more = (is != nullptr ? is->hits : 0) - (was != nullptr ? was->hits : 0);
    const bool is_countless = is != nullptr && is->hits == Obstacle::kCountless;
    const std::uint16_t hits =
        sum_of_hits(own != nullptr ? own->hits : 0, is_countless ? is->hits : more);
    if (is == nullptr || (hits == 0 && is->stands() && was != nullptr))
      return hold(present & ~only(bit));
    hold(present | only(bit));
    at(bit) = *is;
    at(bit).hits = hits;
  });
  drop_what_is_local();
}

void ObstacleBlock::drop_what_is_local() {
  unmark(~Mask{0}, [](const Mark& one) { return one.kind == Mark::Kind::kDeclared; });
  for (Obstacle& cell : cells) cell.is_waived = cell.is_recounted = 0;
}

void ObstacleBlock::unite(const ObstacleBlock& other) {
  join_space(other);
  hold(present | other.present);
  const Obstacle* next = other.cells.data();
  for_each_bit(other.present, [&](int bit) {
    Obstacle theirs = *next++;
    Obstacle ours = at(bit);
    const std::uint16_t hits = sum_of_hits(ours.hits, theirs.hits);
    at(bit).hits = hits;
    if (!theirs.stands() && ours.needed != 0) return;
    if (ours.stands()) {
      if (ours.hits > theirs.hits) std::swap(ours, theirs);
      widen(theirs, ours);  // The better seen of the two keeps its plane.
      theirs.needed = Obstacle::kMostPasses;
      if (ours.is_broad != 0 && (theirs.is_broad == 0 || ours.came() > theirs.came())) {
        theirs.arrival = ours.arrival;
        theirs.is_broad = 1;
      }
    }
    theirs.time = std::max(ours.time, theirs.time);
    theirs.hits = hits;
    theirs.is_waived = 0;
    at(bit) = theirs;
  });
}

}  // namespace gpblox::host
