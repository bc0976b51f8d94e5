#pragma once

#include <tbb/enumerable_thread_specific.h>
#include <tbb/parallel_for.h>

#include <optional>

#include "kernels/cpu/lattice_table.hpp"
#include "kernels/cpu/probe_sorter.hpp"
#include "kernels/cpu/solve.hpp"

namespace gpblox::kernels::cpu {

/// Owns the CPU's slots, and solves and asks the leaves in them on the calling oneTBB arena.
class Solver {
 public:
  explicit Solver(const Model& model);

  /// Factors each leaf, and keeps the factor for kVariance. Returns the number of retries.
  int solve(const LeafJobs& jobs, Moment moment);
  /// Finds each leaf's weights through its precision.
  void update(const LeafJobs& jobs);
  /// Answers probes given in any order. Their slots are solved, with a factor for kVariance.
  void predict(Span<const Probe> probes, Moment moment, Prediction* out);
  /// solve() and predict() with kVariance. A factor is used while it is in the processor's cache,
  /// and the next takes its memory.
  int solve_and_predict(const LeafJobs& jobs, Span<const Probe> probes, Prediction* out);
  /// The mean on a lattice with `subdivisions` points to a voxel's edge. The slots are solved.
  void predict_tiles(Span<const Tile> tiles, int subdivisions, TileMeans* out);
  void release(Slot slot, SlotPart part);

 private:
  void make_tasks(const LeafJobs& jobs);
  void form_groups();
  template <class Then>
  int solve_tasks(Moment moment, Then then);
  int solve_with_jitter(const LeafTask& task, Moment moment);
  void answer(const ProbeSorter& sorter, tbb::blocked_range<std::size_t> groups, Moment moment,
              Prediction* out);

  Model model_;
  std::vector<float> table_;
  std::vector<CovarianceFit> fits_;
  std::optional<LatticeTable> lattice_;
  std::vector<LeafState> slots_;

  // Kept between calls for their memory only.
  tbb::enumerable_thread_specific<std::vector<float>> scratch_;
  std::vector<LeafTask> tasks_;
  std::vector<Span<const LeafTask>> groups_;
  tbb::enumerable_thread_specific<ProbeSorter> sorters_;
};

}  // namespace gpblox::kernels::cpu
