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

/// One query at a time, in the steps of Resident.
class Queries {
 public:
  Queries(const Stream& stream, Solver& solver) : stream_(stream), solver_(solver) {}

  Span<const Slot> route(const LayerView& layer, Positions positions);
  /// For probes whose leaves the host has found. Their answers come in their order.
  Span<const Slot> take(Span<const Probe> probes);
  void answer(Span<const Slot> slots, Moment moment);

  const Prediction* on_device() const { return answers_.data(); }
  Span<const Prediction> predictions();
  Span<const Reading> readings(const Calibration& calibration);
  void leave_readings(const Calibration& calibration, Reading* out);

  void predict_tiles(Span<const Tile> tiles, int subdivisions, TileMeans* out);

 private:
  /// Returns where to write the slot and the index of each.
  KeysAndValues start(std::size_t count);
  Span<const Slot> group(std::size_t slot_count);
  void wait();

  const Stream& stream_;
  Solver& solver_;
  std::size_t count_ = 0;
  std::vector<QueryTile> groups_;  ///< By slot: all its queries.

  // Kept between calls for their memory only.
  Upload<char> positions_;
  Upload<Probe> probes_;
  DeviceBuffer<Float3> offsets_;
  DeviceBuffer<std::uint32_t> sorting_;
  DeviceBuffer<char> scratch_;
  PinnedBuffer<std::uint32_t> runs_;
  PinnedBuffer<int> run_count_;
  Upload<QueryTile> tiles_;
  DeviceBuffer<Prediction> answers_;
  PinnedBuffer<Prediction> answers_on_host_;
  DeviceBuffer<Reading> readings_;
  PinnedBuffer<Reading> readings_on_host_;
  Upload<Tile> lattice_tiles_;
  PinnedBuffer<TileMeans> tile_means_;
};

}  // namespace gpblox::kernels::cuda
