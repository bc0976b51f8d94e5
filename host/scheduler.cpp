#include "host/scheduler.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

namespace gpblox::host {

using kernels::Moment;
using kernels::Probe;
using kernels::Slot;
using kernels::Span;
using kernels::TrainingPoint;
using Kind = MatrixCache::Kind;

/// A call's points are all gathered at once, so it takes fewer leaves if they are larger than this.
constexpr std::size_t kUsualLeafPoints = 96;

std::size_t Scheduler::matrix_bytes(Kind kind, int size) {
  return kind == Kind::kFactor ? sizeof(float) * static_cast<std::size_t>(kernels::triangle(size))
                               : sizeof(double) * static_cast<std::size_t>(size * size);
}

void Scheduler::note(const Octree::Changes& changes, Solving solving, LayerMirror* mirror) {
  for (const Slot slot : changes.removed) {
    drop(slot, Kind::kFactor);
    drop(slot, Kind::kPrecision);
    const State old = std::exchange(states_[slot], State());
    states_[slot].listed = old.listed;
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
    state.mirror = mirror;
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
    backend_->drop_weights(slot);
    State& state = states_[slot];
    if (state.leaf == nullptr) return;
    state.changes = state.leaf->size;
    state.dirty = has_unlisted_ = true;
  });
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
  const auto wait = [device = backend_->resident()] {
    if (device != nullptr) device->wait();
  };
  seconds -= seconds_of([&] {
    wait();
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
    seconds -= seconds_of([&] {
      solve_weights(slice);
      wait();
    });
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
    in_waves(cached_first(slots_of(probes)), probes,
             [&](Span<const Slot> wave, Span<const Probe> some) {
               with_factors(wave, [&] { answer(some); });
             });
    return;
  }
  if (!dirty_.empty() || has_unlisted_) solve_weights(slots_of(probes));
  answer(probes);
}

void Scheduler::prepare_slots(Span<const Slot> slots, Moment moment,
                              const std::function<void(Span<const Slot>)>& answer) {
  for (const Slot slot : slots) ages_.use(slot);
  if (moment == Moment::kMean) {
    solve_weights(slots);
    return answer(slots);
  }
  const std::vector<Slot> in_order = cached_first({slots.begin(), slots.end()});
  for (const Span<const Slot> wave : waves_of(in_order, Kind::kFactor))
    with_factors(wave, [&] { answer(wave); });
}

void Scheduler::rebind(kernels::Backend& backend) {
  backend_ = &backend;
  cache_ = MatrixCache(cache_.budget());
  costs_ = CostModel();
  dirty_.clear();
  ages_ = WeightAges();
  for (Slot slot = 0; slot < states_.size(); ++slot) {
    const State old = std::exchange(states_[slot], State());
    ages_.use(slot);
    if (old.leaf == nullptr) continue;
    State& state = states_[slot];
    state.leaf = old.leaf;
    state.mirror = old.mirror;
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

void Scheduler::refactor(std::vector<Slot>& slots, Moment moment) {
  if (kernels::Resident* device = backend_->resident()) {
    for_each_run(Span<const Slot>(slots), backend_->leaves_per_call(),
                 [&](Span<const Slot> part) { refactor_on(*device, part, moment); });
    return;
  }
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
  const std::size_t most_points = kUsualLeafPoints * backend_->leaves_per_call();
  for (std::size_t first = 0, end = 0; first < slots.size(); first = end) {
    const std::size_t last = std::min(slots.size(), first + backend_->leaves_per_call());
    for (std::size_t points = 0; end < last && points < most_points; ++end)
      points += static_cast<std::size_t>(states_[slots[end]].leaf->size);
    const Span<const Slot> part(&slots[first], end - first);
    gather(part);
    int retries = 0;
    const double seconds = seconds_of([&] { retries = backend_->solve({jobs_, points_}, moment); });
    const double work = note_refactored(part, retries);
    if (moment == Moment::kMean) costs_.refactor.record(work, seconds);
  }
}

/// They are all of one layer, as only the geometry is solved unasked.
void Scheduler::refactor_on(kernels::Resident& device, Span<const Slot> slots, Moment moment) {
  LayerMirror& mirror = *states_[slots[0]].mirror;
  mirror.send_blocks(device);
  list_jobs(slots);
  supports_.clear();
  for (const Slot slot : slots)
    supports_.push_back({states_[slot].leaf->corner, states_[slot].leaf->low()});
  note_refactored(slots, device.solve(mirror.id(), jobs_, supports_, moment));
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

std::uint32_t Scheduler::list_jobs(Span<const Slot> slots) {
  jobs_.clear();
  std::uint32_t total = 0;
  for (const Slot slot : slots) {
    jobs_.push_back({slot, total, states_[slot].leaf->size, 0, states_[slot].leaf->extent});
    total += static_cast<std::uint32_t>(jobs_.back().size);
    ages_.hold(slot, jobs_.back().size);
  }
  return total;
}

void Scheduler::gather(Span<const Slot> slots) {
  const std::uint32_t total = list_jobs(slots);
  if (points_.size() < total) points_ = std::vector<TrainingPoint>(total + total / 8);
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, jobs_.size(), 32), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) {
      states_[jobs_[i].slot].leaf->gather(&points_[jobs_[i].first]);
    }
  });
}

std::vector<Slot> Scheduler::cached_first(std::vector<Slot> slots) const {
  std::partition(slots.begin(), slots.end(), [&](Slot slot) { return states_[slot].has_factor; });
  return slots;
}

template <class Work>
void Scheduler::with_factors(Span<const Slot> wave, Work work) {
  with_room(wave, Kind::kFactor, [&] {
    to_refactor_.clear();
    std::copy_if(wave.begin(), wave.end(), std::back_inserter(to_refactor_),
                 [&](Slot slot) { return !std::exchange(states_[slot].has_factor, true); });
    refactor(to_refactor_, Moment::kVariance);
    work();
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
    ages_.use(slot);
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
