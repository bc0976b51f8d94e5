#pragma once

#include "kernels/cuda/layers.hpp"
#include "kernels/cuda/primitives.hpp"
#include "kernels/cuda/solver.hpp"

namespace gpblox::kernels::cuda {

/// Some of a leaf's queries, which one warp answers.
struct QueryTile {
  Slot slot;
  std::uint32_t first;  ///< In the sorted order.
  int count;
};

/// One query at a time, in three steps, as only the host can have the leaves solved.
class Queries {
 public:
  Queries(const Stream& stream, Solver& solver) : stream_(stream), solver_(solver) {}

  /// Finds the leaf of each position, and returns the slots that have any.
  Span<const Slot> route(const LayerView& layer, Positions positions);
  /// Answers the positions in some of those slots, which are solved, with a factor for kVariance.
  void answer(Span<const Slot> slots, Moment moment);
  /// The answers on the device, copied to the host, or left in metres in the caller's memory.
  const Prediction* on_device() const { return answers_.data(); }
  void fetch(Prediction* out);
  void leave(const Calibration& calibration, Reading* out);

 private:
  Span<const Slot> group(std::size_t slot_count);
  void wait();

  const Stream& stream_;
  Solver& solver_;
  std::size_t count_ = 0;
  std::vector<QueryTile> groups_;  ///< By slot: all its queries.

  // Kept between calls for their memory only.
  Upload<char> positions_;
  DeviceBuffer<Float3> offsets_;
  DeviceBuffer<std::uint32_t> sorting_;
  DeviceBuffer<char> scratch_;
  PinnedBuffer<std::uint32_t> runs_;
  PinnedBuffer<int> run_count_;
  Upload<QueryTile> tiles_;
  DeviceBuffer<Prediction> answers_;
  PinnedBuffer<Prediction> answers_on_host_;
};

}  // namespace gpblox::kernels::cuda
