#pragma once

#include <memory>
#include <stdexcept>
#include <string>

#include "kernels/leaf_jobs.hpp"
#include "kernels/positions.hpp"
#include "kernels/reading.hpp"
#include "kernels/sight/sight.hpp"

namespace gpblox::kernels {

/// A back end could not do its work. Its slots are lost; the caller's data is untouched.
class BackendFailure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The GP that a back end fits to every leaf.
struct Model {
  Prior prior;
  int extent;  ///< A leaf's training points fit in a cube of this many points a side.

  /// The most lattice steps, along an axis, from a point of a tile to one that trains its leaf.
  int lattice_reach(int subdivisions) const { return extent * subdivisions + kTileSide; }
};

template <class Job>
struct FrameJob {
  Job surface;  ///< Without the returns of ignored classes, which are obstacles all the same.
  Job whole;
  bool no_return_is_free;
};

class Resident;

/// All the arithmetic of mapping. Weights, factors and precisions stay with the back end, in slots.
/// One thread at a time may call it, unless it says otherwise.
class Backend : public DeviceUser {
 public:
  virtual std::string name() const = 0;

  /// Fills an empty `out` with the statistics of one frame, its blocks in any order.
  virtual ReturnTally sample(const DepthJob& job, Statistics& out) = 0;
  virtual ReturnTally sample(const CloudJob& job, Statistics& out) = 0;

  /// The same, and also what the frame says about obstacles.
  virtual ReturnTally observe(const FrameJob<DepthJob>& job, Statistics& out, Sight& sight) = 0;
  virtual ReturnTally observe(const FrameJob<CloudJob>& job, Statistics& out, Sight& sight) = 0;

  /// Whether any number of threads may sample while another makes any other call.
  virtual bool samples_side_by_side() const { return false; }

  /// More than this gain nothing from being solved together, and their points take memory.
  virtual std::size_t leaves_per_call() const { return 8192; }

  /// Solves (K + Σ) α = ζ − μ₀ for each leaf by Cholesky, and keeps the factor for kVariance.
  /// An earlier factor is dropped; an earlier precision stays. Returns the number of retries.
  virtual int solve(const LeafJobs& jobs, Moment moment) = 0;

  /// Finds α through the precision Z = (K + Σ)⁻¹: a rank-one update for each kept point whose
  /// noise has changed, then a block append of the new points. An earlier factor is dropped.
  virtual void update(const LeafJobs& jobs) = 0;

  /// Answers probes given in any order. Their slots are solved, with a factor for kVariance.
  virtual void predict(Span<const Probe> probes, Moment moment, Prediction* out) = 0;

  /// solve() and predict() with kVariance, for probes in these leaves, keeping no factor.
  virtual int solve_and_predict(const LeafJobs& jobs, Span<const Probe> probes, Prediction* out) {
    const int retries = solve(jobs, Moment::kVariance);
    predict(probes, Moment::kVariance, out);
    for (const LeafJob& job : jobs.leaves) drop_factor(job.slot);
    return retries;
  }

  /// The mean on a lattice with `subdivisions` points to a voxel's edge. The slots are solved.
  virtual void predict_tiles(Span<const Tile> tiles, int subdivisions, TileMeans* out) = 0;

  /// Null unless it has memory of its own.
  virtual Resident* resident() { return nullptr; }

  /// A copy in host memory, good until the next download. For GPU back ends only.
  virtual Raster download(const Raster& /*image*/, std::size_t /*pixel_bytes*/) {
    throw BackendFailure("this back end has no device memory");
  }

  virtual void drop_weights(Slot slot) = 0;
  virtual void drop_factor(Slot slot) = 0;
  virtual void drop_precision(Slot slot) = 0;
  /// Empties every slot, and forgets every layer.
  virtual void drop_all() = 0;
};

}  // namespace gpblox::kernels
