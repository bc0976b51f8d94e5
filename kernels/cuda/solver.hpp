#pragma once

#include <deque>
#include <optional>

#include "kernels/cuda/leaves.hpp"

namespace gpblox::kernels::cuda {

class VendorSolver;

/// Owns the slots, and the ways to solve them.
class Solver {
 public:
  Solver(const Stream& stream, const Model& model, bool by_vendor);
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  ~Solver();

  /// For points that are on the device. Unless it needs the vendor's solver, it does not wait.
  void solve(Span<const LeafJob> leaves, const TrainingPoint* points, Moment moment);
  void update(Span<const LeafJob> leaves, const TrainingPoint* points);

  /// Throws if a solve that the stream has been synchronised with has failed.
  void check_outcome();
  /// Of those solves, since the last call.
  int take_retries();

  void release(Slot slot, SlotPart part);

  const Model& model() const { return model_; }
  const LeafView* views() const { return views_.data(); }
  int size_of(Slot slot) const { return slots_[slot].size; }

  LatticeModel lattice_model(int subdivisions);

 private:
  struct SlotMemory {
    Pool::Piece weights, factor, precision;
    int size = 0;
  };

  SolveContext prepare(Span<const LeafJob> leaves, const TrainingPoint* points);
  SolveTask task_for(const LeafJob& job, Moment moment);
  void launch_buckets(const SolveContext& context, Span<const SolveTask> tasks);
  void send_outcome();

  const Stream& stream_;
  Model model_;
  int largest_fused_;
  Upload<float> table_upload_;
  const float* table_;
  Upload<float> lattice_upload_;
  const float* lattice_table_ = nullptr;
  int lattice_subdivisions_ = 0;

  Pool pool_;
  std::vector<SlotMemory> slots_;
  DeviceBuffer<LeafView> views_;
  std::unique_ptr<VendorSolver> vendor_;
  std::deque<Stream> beside_;  ///< For the buckets but the last.

  DeviceBuffer<SolveOutcome> outcome_;
  PinnedBuffer<SolveOutcome> outcome_on_host_;
  std::optional<std::uint64_t> outcome_sent_at_;  ///< In synchronisations.
  int retries_known_ = 0, retries_untold_ = 0;

  // Kept between calls for their memory only.
  std::vector<SolveTask> tasks_, sorted_;
  Upload<SolveTask> solves_;
  DeviceBuffer<float4> overflow_;
  Upload<UpdateTask> updates_;
};

}  // namespace gpblox::kernels::cuda
