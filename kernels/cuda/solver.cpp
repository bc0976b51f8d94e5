#include "kernels/cuda/solver.hpp"

#include <numeric>

#include "kernels/cuda/vendor_solver.hpp"

namespace gpblox::kernels::cuda {
namespace {

/// A counting sort by the rows of their factors.
void sort_largest_first(const std::vector<SolveTask>& tasks, std::vector<SolveTask>& out) {
  int most = 0;
  for (const SolveTask& task : tasks) most = std::max(most, task.leaf.size / kPanel);
  const auto bin_of = [&](const SolveTask& task) {
    return static_cast<std::size_t>(most - task.leaf.size / kPanel);
  };
  std::vector<std::size_t> starts(static_cast<std::size_t>(most) + 1);
  for (const SolveTask& task : tasks) ++starts[bin_of(task)];
  std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), std::size_t{0});
  out.resize(tasks.size());
  for (const SolveTask& task : tasks) out[starts[bin_of(task)]++] = task;
}

}  // namespace

Solver::Solver(const Stream& stream, const Model& model, bool by_vendor)
    : stream_(stream),
      model_(model),
      largest_fused_(by_vendor ? 0 : kLargestFusedLeaf),
      table_(table_upload_.send(stream, covariance_table(model.prior, model.extent))) {
  outcome_.allocate(1);
  outcome_on_host_.allocate(1);
  stream.fill_bytes(outcome_.data(), 0, 1);
}

Solver::~Solver() = default;

void Solver::solve(Span<const LeafJob> leaves, const TrainingPoint* points, Moment moment) {
  const SolveContext context = prepare(leaves, points);
  tasks_.clear();
  for (const LeafJob& job : leaves) tasks_.push_back(task_for(job, moment));
  sort_largest_first(tasks_, sorted_);
  const auto is_large = [&](const SolveTask& task) { return task.leaf.size > largest_fused_; };
  const auto large = static_cast<std::size_t>(
      std::partition_point(sorted_.begin(), sorted_.end(), is_large) - sorted_.begin());
  const Span<const SolveTask> all(sorted_);
  launch_buckets(context, all.subspan(large, all.size() - large));
  send_outcome();
  if (large == 0) return;
  if (!vendor_) vendor_ = std::make_unique<VendorSolver>(stream_);
  retries_untold_ += vendor_->solve(context, all.subspan(0, large));
}

void Solver::update(Span<const LeafJob> leaves, const TrainingPoint* points) {
  const SolveContext context = prepare(leaves, points);
  UpdateTask* task = updates_.stage(stream_, leaves.size());
  std::vector<Pool::Piece> outgrown;
  int largest = 0;
  for (const LeafJob& job : leaves) {
    Pool::Piece& precision = slots_[job.slot].precision;
    const double* old = precision.as<double>();
    if (job.kept < job.size) outgrown.push_back(std::exchange(precision, {}));
    const auto size = static_cast<std::size_t>(job.size);
    pool_.fit(precision, sizeof(double) * size * (size + 1));
    *task++ = {task_for(job, Moment::kMean), job.kept, old, precision.as<double>()};
    largest = std::max(largest, job.size);
  }
  launch_update(stream_, context, updates_.send(stream_), static_cast<int>(leaves.size()), largest);
  for (Pool::Piece& piece : outgrown) pool_.release(piece);
  send_outcome();
}

void Solver::check_outcome() {
  if (!outcome_sent_at_ || *outcome_sent_at_ == stream_.synchronizations()) return;
  outcome_sent_at_.reset();
  const SolveOutcome outcome = *outcome_on_host_.data();
  retries_untold_ += outcome.retries - std::exchange(retries_known_, outcome.retries);
  if (outcome.failures == 0) return;
  stream_.fill_bytes(&outcome_.data()->failures, 0, 1);
  throw BackendFailure(kNotPositiveDefinite);
}

int Solver::take_retries() {
  check_outcome();
  return std::exchange(retries_untold_, 0);
}

void Solver::release(Slot slot, SlotPart part) {
  if (slot >= slots_.size()) return;
  SlotMemory& memory = slots_[slot];
  pool_.release(part == SlotPart::kWeights  ? memory.weights
                : part == SlotPart::kFactor ? memory.factor
                                            : memory.precision);
}

LatticeModel Solver::lattice_model(int subdivisions) {
  if (lattice_subdivisions_ != subdivisions) {
    lattice_table_ = lattice_upload_.send(
        stream_,
        covariance_table(model_.prior, model_.lattice_reach(subdivisions) + 1, subdivisions));
    lattice_subdivisions_ = subdivisions;
  }
  return {model_.prior.mean, lattice_table_, subdivisions, views_.data()};
}

/// Makes room for the leaves' slots.
SolveContext Solver::prepare(Span<const LeafJob> leaves, const TrainingPoint* points) {
  check_outcome();
  const std::size_t known = std::min(slots_.size(), views_.capacity());
  for (const LeafJob& job : leaves) {
    if (job.slot >= slots_.size()) slots_.resize(job.slot + std::size_t{1});
  }
  if (slots_.size() > views_.capacity())
    views_.extend(stream_, known, std::max<std::size_t>(2 * slots_.size(), 1 << 14));
  return {model_.prior, table_, points, views_.data(), outcome_.data()};
}

SolveTask Solver::task_for(const LeafJob& job, Moment moment) {
  SlotMemory& memory = slots_[job.slot];
  memory.size = job.size;
  pool_.fit(memory.weights, sizeof(WeightedPoint) * static_cast<std::size_t>(job.size));
  pool_.release(memory.factor);
  if (moment == Moment::kVariance)
    pool_.fit(memory.factor,
              sizeof(float4) * static_cast<std::size_t>(factor_quads(factor_rows(job.size))));
  return {{memory.weights.as<WeightedPoint>(), memory.factor.as<float4>(), job.size},
          job.slot,
          job.first};
}

/// The largest buckets hold few leaves, so all run side by side.
void Solver::launch_buckets(const SolveContext& context, Span<const SolveTask> tasks) {
  const SolveTask* on_device = solves_.send(stream_, tasks);
  const auto bucket_of = [&](const SolveTask& task) {
    return fused_bucket(stream_, task.leaf.size);
  };
  std::size_t forked = 0;
  for (const SolveTask* first = tasks.begin(); first != tasks.end();) {
    const int bucket = bucket_of(*first);
    const SolveTask* const end = std::partition_point(
        first, tasks.end(), [&](const SolveTask& task) { return bucket_of(task) == bucket; });
    const Stream* stream = &stream_;
    if (end != tasks.end()) {
      if (forked == beside_.size()) beside_.emplace_back(nullptr);
      stream = &beside_[forked++];
      stream->follow(stream_.get());
    }
    launch_fused_solve(*stream, context, on_device + (first - tasks.begin()),
                       static_cast<int>(end - first), bucket, overflow_);
    first = end;
  }
  for (std::size_t i = 0; i < forked; ++i) stream_.follow(beside_[i].get());
}

void Solver::send_outcome() {
  stream_.copy(outcome_on_host_.data(), outcome_.data(), 1);
  outcome_sent_at_ = stream_.synchronizations();
}

}  // namespace gpblox::kernels::cuda
