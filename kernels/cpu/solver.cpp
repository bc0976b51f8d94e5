#include "kernels/cpu/solver.hpp"

#include <tbb/info.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <atomic>

#include "kernels/cpu/precision.hpp"
#include "kernels/cpu/predict.hpp"

namespace gpblox::kernels::cpu {
namespace {

/// Their probes and answers take about as many pages as the processor keeps addresses for.
constexpr std::size_t kMostMeansPerRun = 1 << 16;

std::size_t threads() {
  return static_cast<std::size_t>(
      std::min(tbb::this_task_arena::max_concurrency(), tbb::info::default_concurrency()));
}

/// Runs `work(i)` for each i below `count`, handing them out in order. With the longest jobs
/// first, the threads finish together.
template <class Work>
void for_each_in_order(std::size_t count, const Work& work) {
  std::atomic<std::size_t> next{0};
  tbb::parallel_for(std::size_t{0}, std::min(threads(), count), [&](std::size_t /*thread*/) {
    for (std::size_t i = next++; i < count; i = next++) work(i);
  });
}

}  // namespace

Solver::Solver(const Model& model)
    : model_(model),
      table_(covariance_table(model.prior, model.extent)),
      fits_(fit_covariances(model, table_)) {}

int Solver::solve(const LeafJobs& jobs, Moment moment) {
  make_tasks(jobs);
  return solve_tasks(moment, [](const LeafTask& /*task*/) {});
}

int Solver::solve_and_predict(const LeafJobs& jobs, Span<const Probe> probes, Prediction* out) {
  make_tasks(jobs);
  ProbeSorter& sorter = sorters_.local();
  sorter.sort(probes, slots_.size());
  return solve_tasks(Moment::kVariance, [&](const LeafTask& task) {
    const auto indices = sorter.indices_of(static_cast<Slot>(task.state - slots_.data()));
    predict_group(model_.prior, {task.state, indices, probes.data(), out}, Moment::kVariance,
                  scratch_.local());
    task.state->factor.reset();
  });
}

void Solver::update(const LeafJobs& jobs) {
  make_tasks(jobs);
  tbb::parallel_for(std::size_t{0}, tasks_.size(), [&](std::size_t i) {
    const LeafTask& task = tasks_[i];
    for (int retry = 0; retry <= kMaxRetries; ++retry) {
      const int kept = retry == 0 ? jobs.leaves[i].kept : 0;
      if (update_precision(task.points, kept, table_.data(), jitter(model_.prior, retry),
                           *task.state)) {
        return;
      }
    }
    throw BackendFailure(kNotPositiveDefinite);
  });
}

void Solver::predict(Span<const Probe> probes, Moment moment, Prediction* out) {
  if (moment == Moment::kVariance) {
    ProbeSorter& sorter = sorters_.local();
    sorter.sort(probes, slots_.size());
    tbb::parallel_for(tbb::blocked_range<std::size_t>(0, sorter.slots().size(), 2),
                      [&](auto range) { answer(sorter, range, moment, out); });
    return;
  }
  // Means take so little that sorting and reaching memory count, so each thread takes whole runs.
  const std::size_t runs = probes.size() < 256 * threads()
                               ? divide_up<std::size_t>(probes.size(), 256)
                               : round_up(divide_up(probes.size(), kMostMeansPerRun), threads());
  for_each_in_order(runs, [&](std::size_t run) {
    const std::size_t first = probes.size() * run / runs;
    ProbeSorter& sorter = sorters_.local();
    sorter.sort(probes.subspan(first, probes.size() * (run + 1) / runs - first), slots_.size());
    answer(sorter, {0, sorter.slots().size()}, moment, out);
  });
}

void Solver::predict_tiles(Span<const Tile> tiles, int subdivisions, TileMeans* out) {
  if (!lattice_ || lattice_->subdivisions() != subdivisions) lattice_.emplace(model_, subdivisions);
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, tiles.size(), 8), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) {
      if (i + 2 < tiles.size()) __builtin_prefetch(&slots_[tiles[i + 2].slot]);
      if (i + 1 < tiles.size()) slots_[tiles[i + 1].slot].weights.prefetch();
      out[i] = lattice_->means(slots_[tiles[i].slot].weights, tiles[i].low);
    }
  });
}

void Solver::make_tasks(const LeafJobs& jobs) {
  for (const LeafJob& job : jobs.leaves) {
    if (job.slot >= slots_.size()) slots_.resize(job.slot + std::size_t{1});
  }
  tasks_.clear();
  for (const LeafJob& job : jobs.leaves) {
    LeafState& state = slots_[job.slot];
    state.fit = &fits_[static_cast<std::size_t>(job.extent)];
    tasks_.push_back({jobs.points.subspan(job.first, static_cast<std::size_t>(job.size)), &state,
                      state.fit->terms});
  }
}

/// Leaves of like size and fit go together, the largest of each fit first.
void Solver::form_groups() {
  const auto key = [](const LeafTask& task) { return std::pair(task.terms, task.points.size()); };
  std::sort(tasks_.begin(), tasks_.end(),
            [&](const LeafTask& a, const LeafTask& b) { return key(a) > key(b); });
  groups_.clear();
  const auto lanes = static_cast<std::size_t>(group_size());
  for (std::size_t first = 0, end = 0; first < tasks_.size(); first = end) {
    while (end < std::min(first + lanes, tasks_.size()) && tasks_[end].terms == tasks_[first].terms)
      ++end;
    groups_.emplace_back(&tasks_[first], end - first);
  }
}

template <class Then>
int Solver::solve_tasks(Moment moment, Then then) {
  form_groups();
  std::atomic<int> retries{0};
  for_each_in_order(groups_.size(), [&](std::size_t index) {
    const Span<const LeafTask> group = groups_[index];
    const std::uint32_t failed = solve_group(group, 0, moment, scratch_.local());
    for_each_bit(failed, [&](int lane) {
      retries += solve_with_jitter(group[static_cast<std::size_t>(lane)], moment);
    });
    for (const LeafTask& task : group) then(task);
  });
  return retries;
}

void Solver::answer(const ProbeSorter& sorter, tbb::blocked_range<std::size_t> groups,
                    Moment moment, Prediction* out) {
  std::vector<float>& scratch = scratch_.local();
  for (std::size_t i = groups.begin(); i < groups.end(); ++i) {
    const Slot slot = sorter.slots()[i];
    predict_group(model_.prior, {&slots_[slot], sorter.indices_of(slot), sorter.probes(), out},
                  moment, scratch);
  }
}

int Solver::solve_with_jitter(const LeafTask& task, Moment moment) {
  for (int retry = 1; retry <= kMaxRetries; ++retry) {
    if (solve_group({&task, 1}, jitter(model_.prior, retry), moment, scratch_.local()) == 0) {
      return retry;
    }
  }
  throw BackendFailure(kNotPositiveDefinite);
}

void Solver::release(Slot slot, SlotPart part) {
  if (slot >= slots_.size()) return;
  if (part == SlotPart::kWeights) slots_[slot].weights = LeafWeights();
  if (part == SlotPart::kFactor) slots_[slot].factor.reset();
  if (part == SlotPart::kPrecision) slots_[slot].precision.reset();
}

}  // namespace gpblox::kernels::cpu
