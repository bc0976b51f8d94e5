#include "host/scheduler.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <chrono>
#include <tuple>

namespace gpblox::host {

using kernels::Moment;
using kernels::Probe;
using kernels::Slot;
using kernels::Span;
using kernels::TrainingPoint;
using Kind = MatrixCache::Kind;

namespace {

std::size_t weight_bytes(int points) { return 7 * static_cast<std::size_t>(points); }

std::size_t matrix_bytes(Kind kind, int size) {
  return kind == Kind::kFactor ? sizeof(float) * static_cast<std::size_t>(kernels::triangle(size))
                               : sizeof(double) * static_cast<std::size_t>(size * size);
}

template <class Work>
double seconds_of(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// Moves the points of `order` to the front of `points`, in that order. Returns how many of them
/// have another noise, or -1 if one has gone.
int match_order(const std::vector<TrainingPoint>& order, Span<TrainingPoint> points) {
  const auto before = [](const TrainingPoint& a, const TrainingPoint& b) {
    return a.position() < b.position();
  };
  std::vector<TrainingPoint> sorted(points.begin(), points.end());
  std::sort(sorted.begin(), sorted.end(), before);
  std::vector<bool> taken(sorted.size());
  std::vector<TrainingPoint> matched;
  int changed = 0;
  for (const TrainingPoint& old : order) {
    const auto now = std::lower_bound(sorted.begin(), sorted.end(), old, before);
    if (now == sorted.end() || before(old, *now)) return -1;
    taken[static_cast<std::size_t>(now - sorted.begin())] = true;
    matched.push_back(*now);
    changed += now->noise != old.noise ? 1 : 0;
  }
  for (std::size_t i = 0; i < sorted.size(); ++i) {
    if (!taken[i]) matched.push_back(sorted[i]);
  }
  std::copy(matched.begin(), matched.end(), points.begin());
  return changed;
}

}  // namespace

void Scheduler::note(const Octree::Changes& changes, Solving solving) {
  for (const Slot slot : changes.removed) {
    drop(slot, Kind::kFactor);
    drop(slot, Kind::kPrecision);
    const State old = std::exchange(states_[slot], State());
    states_[slot].listed = old.listed;
    states_[slot].most_points = old.most_points;
    free_slots_.push_back(slot);
  }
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
    state.last_use = now_;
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
  if (++now_ % 4 != 0 || weight_bytes_ <= kSparedBytes) return;
  const auto cool = [&](Slot slot) {
    State& state = states_[slot];
    if (weight_bytes_ <= kSparedBytes || now_ - state.last_use < kColdAge) return false;
    drop(slot, Kind::kFactor);
    drop(slot, Kind::kPrecision);
    backend_->drop_weights(slot);
    weight_bytes_ -= weight_bytes(std::exchange(state.most_points, 0));
    if (state.leaf == nullptr) return true;
    state.changes = state.leaf->size;
    state.dirty = has_unlisted_ = true;
    return true;
  };
  warm_.erase(std::remove_if(warm_.begin(), warm_.end(), cool), warm_.end());
}

/// A slot that was listed may since have gone to a layer that is not up to date.
void Scheduler::weed_dirty() {
  const auto is_idle = [&](Slot slot) {
    State& state = states_[slot];
    return !(state.listed = state.dirty && state.solving == Solving::kOnUpdate);
  };
  dirty_.erase(std::remove_if(dirty_.begin(), dirty_.end(), is_idle), dirty_.end());
}

void Scheduler::solve_all() {
  weed_dirty();
  solve_weights(dirty_);
  for (const Slot slot : dirty_) states_[slot].listed = false;
  dirty_.clear();
}

std::size_t Scheduler::solve_near(kernels::Double3 position, double seconds) {
  const auto distance = [&](Slot slot) {
    const kernels::Box region = states_[slot].leaf->region();
    const kernels::Double3 offset = (region.low + region.high).cast<double>() * 0.5 - position;
    return dot(offset, offset);
  };
  seconds -= seconds_of([&] {
    weed_dirty();
    std::sort(dirty_.begin(), dirty_.end(),
              [&](Slot a, Slot b) { return distance(a) > distance(b); });
  });
  // Each slice aims at half of the time that is left, so a poor estimate does little harm.
  for (bool first = true; !dirty_.empty() && (first || seconds > 0); first = false) {
    std::size_t count = 0;
    for (double planned = 0; count < dirty_.size() && (count < 16 || planned < seconds / 2);
         ++count) {
      planned += costs_.refactor.seconds(
          CostModel::refactor_work(states_[dirty_[dirty_.size() - 1 - count]].leaf->size));
    }
    const Span<const Slot> slice(&dirty_[dirty_.size() - count], count);
    seconds -= seconds_of([&] { solve_weights(slice); });
    for (const Slot slot : slice) states_[slot].listed = false;
    dirty_.resize(dirty_.size() - count);
  }
  return dirty_.size();
}

void Scheduler::refactor_for(Span<const Probe> probes) { refactor_inexact(slots_of(probes)); }
void Scheduler::refactor_for(Span<const kernels::Tile> tiles) { refactor_inexact(slots_of(tiles)); }

void Scheduler::refactor_inexact(Span<const Slot> slots) {
  to_refactor_.clear();
  for (const Slot slot : slots) {
    if (states_[slot].dirty || states_[slot].from_precision) to_refactor_.push_back(slot);
  }
  refactor(to_refactor_, Moment::kMean);
}

void Scheduler::prepare(Span<const Probe> probes, Moment moment, const Answerer& answer) {
  if (probes.empty()) return;
  if (moment == Moment::kVariance) {
    prepare_factors(probes, answer);
    return;
  }
  if (!dirty_.empty() || has_unlisted_) solve_weights(slots_of(probes));
  answer(probes);
}

void Scheduler::rebind(kernels::Backend& backend) {
  backend_ = &backend;
  cache_ = MatrixCache(cache_.budget());
  costs_ = CostModel();
  dirty_.clear();
  warm_.clear();
  weight_bytes_ = 0;
  for (Slot slot = 0; slot < states_.size(); ++slot) {
    const State old = std::exchange(states_[slot], State());
    if (old.leaf == nullptr) continue;
    State& state = states_[slot];
    state.leaf = old.leaf;
    state.solving = old.solving;
    state.dirty = state.listed = true;
    state.changes = old.leaf->size;
    dirty_.push_back(slot);
  }
}

void Scheduler::solve_weights(Span<const Slot> slots) {
  to_refactor_.clear();
  to_update_.clear();
  for (const Slot slot : slots) {
    if (!states_[slot].dirty) continue;
    if (prefers_incremental(states_[slot])) {
      to_update_.push_back(slot);
    } else {
      drop(slot, Kind::kPrecision);
      to_refactor_.push_back(slot);
    }
  }
  refactor(to_refactor_, Moment::kMean);
  for (const Span<const Slot> wave : waves_of(to_update_, Kind::kPrecision))
    with_room(wave, Kind::kPrecision, [&] { update(wave); });
}

/// A precision is dear to build, so a leaf gets one only when it has lost as much by refactoring.
bool Scheduler::prefers_incremental(State& state) const {
  if (policy_ != UpdatePolicy::kByCost) return policy_ == UpdatePolicy::kIncremental;
  const int size = state.leaf->size;
  // With half of the points changed, an update is three times the work of refactoring.
  if (2 * state.changes >= size || matrix_bytes(Kind::kPrecision, size) > cache_.budget())
    return false;
  const double saving = costs_.refactor.seconds(CostModel::refactor_work(size)) -
                        costs_.incremental.seconds(CostModel::update_work(size, state.changes));
  if (!state.order.empty()) return saving > 0;
  state.regret = std::max(state.regret + static_cast<float>(saving), 0.0F);
  return state.regret > costs_.incremental.seconds(CostModel::build_work(size));
}

void Scheduler::refactor(std::vector<Slot>& slots, Moment moment) {
  // A back end solves like leaves together, so they should not be spread over its calls.
  if (slots.size() > backend_->leaves_per_call()) {
    std::vector<std::uint64_t> order;
    order.reserve(slots.size());
    for (const Slot slot : slots) {
      const Leaf& leaf = *states_[slot].leaf;
      order.push_back(static_cast<std::uint64_t>(leaf.extent << 20 | leaf.size / 8) << 32 | slot);
    }
    std::sort(order.begin(), order.end());
    std::copy(order.begin(), order.end(), slots.begin());
  }
  for_each_run(Span<const Slot>(slots), backend_->leaves_per_call(), [&](Span<const Slot> part) {
    gather(part);
    int retries = 0;
    const double seconds = seconds_of([&] { retries = backend_->solve({jobs_, points_}, moment); });
    const double work = note_refactored(part, retries);
    if (moment == Moment::kMean) costs_.refactor.record(work, seconds);
  });
}

double Scheduler::note_refactored(Span<const Slot> slots, int retries) {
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

void Scheduler::update(Span<const Slot> slots) {
  gather(slots);
  double work = 0;
  for (kernels::LeafJob& job : jobs_) {
    State& state = states_[job.slot];
    const Span<TrainingPoint> points(&points_[job.first], static_cast<std::size_t>(job.size));
    const int changed = state.order.empty() ? -1 : match_order(state.order, points);
    const int terms = changed + job.size - static_cast<int>(state.order.size());
    if (changed >= 0 && state.rank_one_updates + terms <= kMaxRankOneUpdates) {
      job.kept = static_cast<int>(state.order.size());
      state.rank_one_updates += terms;
      work += CostModel::update_work(job.size, terms);
    } else {
      state.rank_one_updates = 0;
      work += CostModel::build_work(job.size);
    }
    state.order.assign(points.begin(), points.end());
    state.regret = 0;
  }
  costs_.incremental.record(work, seconds_of([&] { backend_->update({jobs_, points_}); }));
  for (const Slot slot : slots) {
    states_[slot].dirty = false;
    states_[slot].from_precision = true;
    states_[slot].changes = 0;
  }
  counts_.updated += slots.size();
}

void Scheduler::gather(Span<const Slot> slots) {
  jobs_.clear();
  std::uint32_t total = 0;
  for (const Slot slot : slots) {
    jobs_.push_back({slot, total, states_[slot].leaf->size, 0, states_[slot].leaf->extent});
    total += static_cast<std::uint32_t>(jobs_.back().size);
    int& room = states_[slot].most_points;
    if (room == 0) warm_.push_back(slot);
    weight_bytes_ += weight_bytes(std::max(jobs_.back().size - room, 0));
    room = std::max(room, jobs_.back().size);
  }
  if (points_.size() < total) points_ = std::vector<TrainingPoint>(total + total / 8);
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, jobs_.size(), 32), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) {
      states_[jobs_[i].slot].leaf->gather(&points_[jobs_[i].first]);
    }
  });
}

/// Variances need factors, and those of all the leaves asked about may not fit the cache at once.
void Scheduler::prepare_factors(Span<const Probe> probes, const Answerer& answer) {
  std::vector<Slot> slots = slots_of(probes);
  // Factors in the cache go first, before new ones push them out.
  std::partition(slots.begin(), slots.end(), [&](Slot slot) { return states_[slot].has_factor; });
  in_waves(slots, probes, [&](Span<const Slot> wave, Span<const Probe> some) {
    with_room(wave, Kind::kFactor, [&] {
      to_refactor_.clear();
      std::copy_if(wave.begin(), wave.end(), std::back_inserter(to_refactor_),
                   [&](Slot slot) { return !std::exchange(states_[slot].has_factor, true); });
      refactor(to_refactor_, Moment::kVariance);
      answer(some);
    });
  });
}

void Scheduler::predict_once(Span<const Probe> probes, kernels::Prediction* out) {
  in_waves(slots_of(probes), probes, [&](Span<const Slot> wave, Span<const Probe> some) {
    for (const Slot slot : wave) drop(slot, Kind::kFactor);
    gather(wave);
    note_refactored(wave, backend_->solve_and_predict({jobs_, points_}, some, out));
  });
}

template <class Item>
std::vector<Slot> Scheduler::slots_of(Span<const Item> items) {
  std::vector<Slot> slots;
  slots.reserve(std::min(items.size(), states_.size()));
  for (const Item& item : items) {
    if (is_marked_[item.slot] != 0) continue;
    is_marked_[item.slot] = 1;
    slots.push_back(item.slot);
  }
  for (const Slot slot : slots) {
    is_marked_[slot] = 0;
    states_[slot].last_use = now_;
  }
  return slots;
}

std::vector<Span<const Slot>> Scheduler::waves_of(Span<const Slot> slots, Kind kind) const {
  std::vector<Span<const Slot>> waves;
  for (std::size_t first = 0, end = 0; first < slots.size(); first = end) {
    for (std::size_t total = 0; end < std::min(slots.size(), first + backend_->leaves_per_call());
         ++end) {
      total += matrix_bytes(kind, states_[slots[end]].leaf->size);
      if (total > cache_.budget() && end > first) break;
    }
    waves.push_back(slots.subspan(first, end - first));
  }
  return waves;
}

template <class Work>
void Scheduler::in_waves(Span<const Slot> slots, Span<const Probe> probes, Work work) {
  const std::vector<Span<const Slot>> waves = waves_of(slots, Kind::kFactor);
  if (waves.size() == 1) {
    work(slots, probes);
    return;
  }
  std::vector<std::uint32_t> wave_of(states_.size());
  for (std::uint32_t i = 0; i < waves.size(); ++i) {
    for (const Slot slot : waves[i]) wave_of[slot] = i;
  }
  std::vector<std::vector<Probe>> dealt(waves.size());
  for (const Probe& probe : probes) dealt[wave_of[probe.slot]].push_back(probe);
  for (std::size_t i = 0; i < waves.size(); ++i) work(waves[i], dealt[i]);
}

template <class Work>
void Scheduler::with_room(Span<const Slot> wave, Kind kind, Work work) {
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
    backend_->drop_factor(slot);
  } else {
    states_[slot].order = std::vector<TrainingPoint>();
    backend_->drop_precision(slot);
  }
}

}  // namespace gpblox::host
