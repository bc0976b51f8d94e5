#include "host/gp/scheduler.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

namespace gpblox::host {

using kernels::Moment;
using kernels::Slot;
using kernels::Span;
using kernels::TrainingPoint;
using Kind = kernels::SlotPart;

Span<kernels::LeafJob> LeafList::list(Span<const Leaf* const> leaves) {
  jobs.clear();
  std::uint32_t total = 0;
  for (const Leaf* leaf : leaves) {
    jobs.push_back({leaf->slot, total, leaf->size, 0, leaf->extent});
    total += static_cast<std::uint32_t>(leaf->size);
  }
  return jobs;
}

kernels::LeafJobs LeafList::gather(Span<const Leaf* const> leaves) {
  if (list(leaves).empty()) return {};
  const std::size_t total = jobs.back().first + static_cast<std::size_t>(jobs.back().size);
  if (points.size() < total) points = std::vector<TrainingPoint>(total + total / 8);
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, jobs.size(), 32), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i)
      leaves[i]->gather(&points[jobs[i].first]);
  });
  return {jobs, {points.data(), total}};
}

std::size_t Scheduler::matrix_bytes(Kind kind, int size) {
  return kind == Kind::kFactor ? sizeof(float) * static_cast<std::size_t>(kernels::triangle(size))
                               : sizeof(double) * static_cast<std::size_t>(size * size);
}

void Scheduler::remove(Slot slot) {
  drop(slot, Kind::kFactor);
  drop(slot, Kind::kPrecision);
  const State old = std::exchange(states_[slot], State());
  states_[slot].listed = old.listed;
  free_slots_.push_back(slot);
}

void Scheduler::note(const Octree::Changes& changes, LayerGp& layer, Solving solving) {
  for (const Slot slot : changes.removed) remove(slot);
  for (Leaf* leaf : changes.changed) {
    if (leaf->slot == Leaf::kNoSlot) {
      if (free_slots_.empty()) {
        free_slots_.push_back(static_cast<Slot>(states_.size()));
        if (states_.size() == states_.capacity()) states_.reserve(16 + states_.size() * 5 / 4);
        states_.emplace_back();
        is_marked_.push_back(0);
      }
      leaf->slot = free_slots_.back();
      free_slots_.pop_back();
      states_[leaf->slot].changes = leaf->size;
    }
    State& state = states_[leaf->slot];
    state.leaf = leaf;
    state.layer = &layer;
    ages_.use(leaf->slot);
    state.dirty = true;
    state.changes = std::min(state.changes + leaf->changes, leaf->size);
    state.solving = solving;
    has_unlisted_ |= solving == Solving::kWhenAsked;
    if (solving == Solving::kOnUpdate && !std::exchange(state.listed, true))
      dirty_.push_back(leaf->slot);
    drop(leaf->slot, Kind::kFactor);
  }
}

void Scheduler::age() {
  ages_.tick([&](Slot slot) {
    drop(slot, Kind::kFactor);
    drop(slot, Kind::kPrecision);
    release_(slot, Kind::kWeights);
    State& state = states_[slot];
    if (state.leaf == nullptr) return;
    state.changes = state.leaf->size;
    state.dirty = has_unlisted_ = true;
  });
}

std::size_t Scheduler::sift_dirty(const LayerGp& layer) {
  const auto is_idle = [&](Slot slot) {
    State& state = states_[slot];
    return !(state.listed = state.dirty && state.solving == Solving::kOnUpdate);
  };
  dirty_.erase(std::remove_if(dirty_.begin(), dirty_.end(), is_idle), dirty_.end());
  const auto is_other = [&](Slot slot) { return states_[slot].layer != &layer; };
  return static_cast<std::size_t>(dirty_.end() -
                                  std::partition(dirty_.begin(), dirty_.end(), is_other));
}

void Scheduler::solve_last_dirty(std::size_t count, bool must_finish) {
  const Slots slots(dirty_.data() + dirty_.size() - count, count);
  solve(slots, must_finish);
  for (const Slot slot : slots) states_[slot].listed = false;
  dirty_.resize(dirty_.size() - count);
}

void Scheduler::solve_all(LayerGp& layer) { solve_last_dirty(sift_dirty(layer), false); }

std::size_t Scheduler::solve_near(LayerGp& layer, kernels::Double3 position, double seconds) {
  const auto distance = [&](Slot slot) {
    const kernels::Box region = states_[slot].leaf->region();
    const kernels::Double3 offset = (region.low + region.high).cast<double>() * 0.5 - position;
    return dot(offset, offset);
  };
  std::size_t left = 0;
  seconds -= seconds_of([&] {
    solve_({layer, {}, Moment::kMean, nullptr, true});  // Waits for what is queued.
    left = sift_dirty(layer);
    std::sort(dirty_.end() - static_cast<std::ptrdiff_t>(left), dirty_.end(),
              [&](Slot a, Slot b) { return distance(a) > distance(b); });
  });
  // Each slice aims at half of the time that is left, so a poor estimate does little harm.
  for (bool first = true; left > 0 && (first || seconds > 0); first = false) {
    std::size_t count = 0;
    for (double planned = 0; count < left && (count < 16 || planned < seconds / 2); ++count) {
      planned += settings_.costs.refactor.seconds(
          CostModel::refactor_work(states_[dirty_[dirty_.size() - 1 - count]].leaf->size));
    }
    seconds -= seconds_of([&] { solve_last_dirty(count, true); });
    left -= count;
  }
  return left;
}

void Scheduler::solve(Slots slots, bool must_finish) {
  to_refactor_.clear();
  to_update_.clear();
  for (const Slot slot : slots) {
    ages_.use(slot);
    if (!states_[slot].dirty) continue;
    if (prefers_incremental(states_[slot])) {
      to_update_.push_back(slot);
    } else {
      drop(slot, Kind::kPrecision);
      to_refactor_.push_back(slot);
    }
  }
  refactor(to_refactor_, Moment::kMean, must_finish);
  for (const Slots wave : waves_of(to_update_, Kind::kPrecision))
    with_room(wave, Kind::kPrecision, [&] { update(wave); });
}

void Scheduler::solve_exactly(Slots slots) {
  to_refactor_.clear();
  for (const Slot slot : slots) {
    ages_.use(slot);
    if (states_[slot].dirty || states_[slot].from_precision) to_refactor_.push_back(slot);
  }
  refactor(to_refactor_, Moment::kMean);
}

void Scheduler::with_factors(Slots slots, const std::function<void(Slots)>& work) {
  for (const Slot slot : slots) ages_.use(slot);
  // Leaves with a factor go first, before new factors push theirs out of the cache.
  std::vector<Slot> order(slots.begin(), slots.end());
  std::partition(order.begin(), order.end(), [&](Slot slot) { return states_[slot].has_factor; });
  for (const Slots wave : waves_of(order, Kind::kFactor)) {
    with_room(wave, Kind::kFactor, [&] {
      to_refactor_.clear();
      std::copy_if(wave.begin(), wave.end(), std::back_inserter(to_refactor_),
                   [&](Slot slot) { return !states_[slot].has_factor; });
      refactor(to_refactor_, Moment::kVariance);
      for (const Slot slot : to_refactor_) states_[slot].has_factor = true;
      work(wave);
    });
  }
}

void Scheduler::solve_in_passing(Slots slots,
                                 const std::function<int(Slots, const SolveJob&)>& solve_wave) {
  for (const Slots wave : waves_of(slots, Kind::kFactor)) {
    for (const Slot slot : wave) {
      ages_.use(slot);
      drop(slot, Kind::kFactor);
    }
    note_refactored(wave, solve_wave(wave, job_for(wave, Moment::kVariance, true)));
  }
}

SolveJob Scheduler::job_for(Slots slots, Moment moment, bool must_finish) {
  leaves_.clear();
  for (const Slot slot : slots) ages_.hold(slot, leaves_.emplace_back(states_[slot].leaf)->size);
  return {*states_[slots[0]].layer, leaves_, moment, nullptr, must_finish};
}

void Scheduler::refactor(Slots slots, Moment moment, bool must_finish) {
  if (slots.empty()) return;
  SolveOutcome outcome{};
  const double seconds = seconds_of([&] { outcome = solve_(job_for(slots, moment, must_finish)); });
  const double work = note_refactored(slots, outcome.retries);
  if (moment == Moment::kMean && outcome.is_finished)
    settings_.costs.refactor.record(work, seconds);
}

double Scheduler::note_refactored(Slots slots, int retries) {
  double work = 0;
  for (const Slot slot : slots) {
    State& state = states_[slot];
    state.dirty = state.from_precision = false;
    state.changes = 0;
    const double size = state.leaf->size;
    work += CostModel::refactor_work(size);
    counts_.flops += size * size * size / 3;
  }
  counts_.refactored += slots.size();
  counts_.retries += static_cast<std::uint64_t>(retries);
  return work;
}

std::vector<Scheduler::Slots> Scheduler::waves_of(Slots slots, Kind kind) const {
  std::vector<Slots> waves;
  for (std::size_t first = 0, end = 0; first < slots.size(); first = end) {
    for (std::size_t total = 0; end < std::min(slots.size(), first + settings_.leaves_per_wave);
         ++end) {
      total += matrix_bytes(kind, states_[slots[end]].leaf->size);
      if (total > cache_.budget() && end > first) break;
    }
    waves.push_back(slots.subspan(first, end - first));
  }
  return waves;
}

template <class Work>
void Scheduler::with_room(Slots wave, Kind kind, Work work) {
  const auto evict = [&](const MatrixCache::Entry& entry) { release(entry.slot, entry.kind); };
  for (const Slot slot : wave)
    cache_.use({slot, kind, matrix_bytes(kind, states_[slot].leaf->size)});
  cache_.trim(wave.size(), evict);
  work();
  cache_.trim(0, evict);
}

void Scheduler::drop(Slot slot, Kind kind) {
  const State& state = states_[slot];
  if (kind == Kind::kFactor ? !state.has_factor : state.order.empty()) return;
  cache_.erase(slot, kind);
  release(slot, kind);
}

void Scheduler::release(Slot slot, Kind kind) {
  if (kind == Kind::kFactor) {
    states_[slot].has_factor = false;
  } else {
    states_[slot].order = std::vector<TrainingPoint>();
  }
  release_(slot, kind);
}

}  // namespace gpblox::host
