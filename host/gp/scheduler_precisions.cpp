// The Scheduler's other way to new weights: updating a leaf's precision matrix.
#include "host/gp/scheduler.hpp"

namespace gpblox::host {

using kernels::Slot;
using kernels::Span;
using kernels::TrainingPoint;

namespace {

/// Moves the points of `order` to the front of `points`, in that order. Returns how many of these
/// points have another noise, or -1 if a point has gone.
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

/// A precision is dear to build, so a leaf gets one only when it has lost as much by refactoring.
bool Scheduler::prefers_incremental(State& state) const {
  if (settings_.policy != UpdatePolicy::kByCost)
    return settings_.policy == UpdatePolicy::kIncremental;
  const CostModel& costs = settings_.costs;
  const int size = state.leaf->size;
  // With half of the points changed, an update is three times the work of refactoring.
  if (2 * state.changes >= size ||
      matrix_bytes(kernels::SlotPart::kPrecision, size) > cache_.budget())
    return false;
  const double saving = costs.refactor.seconds(CostModel::refactor_work(size)) -
                        costs.incremental.seconds(CostModel::update_work(size, state.changes));
  if (!state.order.empty()) return saving > 0;
  state.regret = std::max(state.regret + static_cast<float>(saving), 0.0F);
  return state.regret > costs.incremental.seconds(CostModel::build_work(size));
}

void Scheduler::update(Slots slots) {
  SolveJob solve_job = job_for(slots, kernels::Moment::kMean, true);
  const kernels::LeafJobs increments = increments_.gather(solve_job.leaves);
  solve_job.increments = &increments;
  double work = 0;
  for (kernels::LeafJob& job : increments_.jobs) {
    State& state = states_[job.slot];
    const Span<TrainingPoint> points(&increments_.points[job.first],
                                     static_cast<std::size_t>(job.size));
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
  settings_.costs.incremental.record(work, seconds_of([&] { solve_(solve_job); }));
  for (const Slot slot : slots) {
    states_[slot].dirty = false;
    states_[slot].from_precision = true;
    states_[slot].changes = 0;
  }
  counts_.updated += slots.size();
}

}  // namespace gpblox::host
