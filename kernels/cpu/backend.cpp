#include "kernels/cpu/backend.hpp"

#include <tbb/enumerable_thread_specific.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <numeric>

#include "kernels/cpu/cloud_sampler.hpp"
#include "kernels/cpu/depth_sampler.hpp"
#include "kernels/cpu/precision.hpp"
#include "kernels/cpu/predict.hpp"
#include "kernels/cpu/solve.hpp"

namespace gpblox::kernels::cpu {
namespace {

/// Runs `work(i)` for each i below `count`, handing them out in order. With the longest jobs
/// first, the threads finish together.
template <class Work>
void for_each_in_order(std::size_t count, const Work& work) {
  std::atomic<std::size_t> next{0};
  const auto threads = static_cast<std::size_t>(tbb::this_task_arena::max_concurrency());
  tbb::parallel_for(std::size_t{0}, std::min(threads, count), [&](std::size_t /*thread*/) {
    for (std::size_t i = next++; i < count; i = next++) work(i);
  });
}

class CpuBackend final : public Backend {
 public:
  explicit CpuBackend(const Model& model)
      : prior_(model.prior),
        table_(covariance_table(model.prior, model.extent)),
        fits_(fit_covariances(model, table_)) {}

  std::string name() const override { return "cpu"; }

  ReturnTally sample(const DepthJob& job, Statistics& out) override {
    return depth_sampler_.sample(job, out);
  }

  ReturnTally sample(const CloudJob& job, Statistics& out) override {
    return cloud_sampler_.sample(job, out);
  }

  int solve(const LeafJobs& jobs, Moment moment) override {
    make_tasks(jobs);
    form_groups();
    std::atomic<int> retries{0};
    for_each_in_order(groups_.size(), [&](std::size_t index) {
      const Span<const LeafTask> group = groups_[index];
      const std::uint32_t failed = solve_group(group, 0, moment, scratch_.local());
      for_each_bit(failed, [&](int lane) {
        retries += solve_with_jitter(group[static_cast<std::size_t>(lane)], moment);
      });
    });
    return retries;
  }

  void update(const LeafJobs& jobs) override {
    make_tasks(jobs);
    tbb::parallel_for(std::size_t{0}, tasks_.size(), [&](std::size_t i) {
      const LeafTask& task = tasks_[i];
      for (int retry = 0; retry <= kMaxRetries; ++retry) {
        const int kept = retry == 0 ? jobs.leaves[i].kept : 0;
        if (update_precision(task.points, kept, table_.data(), jitter(prior_, retry),
                             *task.state)) {
          return;
        }
      }
      throw BackendFailure(kNotPositiveDefinite);
    });
  }

  void predict(Span<const Probe> probes, Moment moment, Prediction* out) override {
    group_by_slot(probes);
    constexpr std::size_t kGrain = 256;
    tbb::parallel_for(tbb::blocked_range<std::size_t>(0, order_.size(), kGrain), [&](auto range) {
      std::vector<float>& scratch = scratch_.local();
      for (std::size_t first = range.begin(), end = first; first < range.end(); first = end) {
        const Slot slot = probes[order_[first]].slot;
        while (end < range.end() && probes[order_[end]].slot == slot) ++end;
        const ProbeGroup group{&slots_[slot], {&order_[first], end - first}, probes.data(), out};
        predict_group(prior_, group, moment, scratch);
      }
    });
  }

  void drop_factor(Slot slot) override { slots_[slot].factor = std::vector<float>(); }
  void drop_precision(Slot slot) override { slots_[slot].precision = LeafPrecision(); }
  void drop_all() override { slots_.clear(); }

 private:
  void make_tasks(const LeafJobs& jobs) {
    for (const LeafJob& job : jobs.leaves) {
      if (job.slot >= slots_.size()) slots_.resize(job.slot + std::size_t{1});
    }
    tasks_.clear();
    for (const LeafJob& job : jobs.leaves) {
      tasks_.push_back({jobs.points.subspan(job.first, static_cast<std::size_t>(job.size)),
                        &slots_[job.slot], &fits_[static_cast<std::size_t>(job.extent)]});
    }
  }

  /// Leaves of like size and fit go together, the largest of each fit first.
  void form_groups() {
    const auto key = [](const LeafTask& task) {
      return std::pair(task.fit->terms, task.points.size());
    };
    std::sort(tasks_.begin(), tasks_.end(),
              [&](const LeafTask& a, const LeafTask& b) { return key(a) > key(b); });
    groups_.clear();
    const auto lanes = static_cast<std::size_t>(group_size());
    for (std::size_t first = 0, end = 0; first < tasks_.size(); first = end) {
      while (end < std::min(first + lanes, tasks_.size()) &&
             tasks_[end].fit->terms == tasks_[first].fit->terms)
        ++end;
      groups_.emplace_back(&tasks_[first], end - first);
    }
  }

  int solve_with_jitter(const LeafTask& task, Moment moment) {
    for (int retry = 1; retry <= kMaxRetries; ++retry) {
      if (solve_group({&task, 1}, jitter(prior_, retry), moment, scratch_.local()) == 0) {
        return retry;
      }
    }
    throw BackendFailure(kNotPositiveDefinite);
  }

  /// A counting sort into `order_` that visits only the slots in use, so that a few probes cost
  /// little in a large map. `ends_` is all zero between calls.
  void group_by_slot(Span<const Probe> probes) {
    ends_.resize(slots_.size());
    order_.resize(probes.size());
    used_.clear();
    used_.reserve(std::min(probes.size(), slots_.size()));
    for (const Probe& probe : probes) {
      if (ends_[probe.slot]++ == 0) used_.push_back(probe.slot);
    }
    std::uint32_t first = 0;
    for (const Slot slot : used_) first += std::exchange(ends_[slot], first);
    for (std::uint32_t i = 0; i < probes.size(); ++i) order_[ends_[probes[i].slot]++] = i;
    for (const Slot slot : used_) ends_[slot] = 0;
  }

  Prior prior_;
  std::vector<float> table_;
  std::vector<CovarianceFit> fits_;
  std::vector<LeafState> slots_;
  DepthSampler depth_sampler_;
  CloudSampler cloud_sampler_;

  // Kept between calls for their memory only.
  tbb::enumerable_thread_specific<std::vector<float>> scratch_;
  std::vector<LeafTask> tasks_;
  std::vector<Span<const LeafTask>> groups_;
  std::vector<std::uint32_t> order_;
  std::vector<std::uint32_t> ends_;
  std::vector<Slot> used_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(const Model& model) {
  return std::make_unique<CpuBackend>(model);
}

std::string simd_target() { return target_name(); }

}  // namespace gpblox::kernels::cpu
