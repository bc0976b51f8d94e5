// Flat descriptions of GP work. Lengths are in voxels, relative to the corner of the leaf.
#pragma once

#include <cstdint>
#include <stdexcept>

#include "kernels/covariance.hpp"
#include "kernels/grid.hpp"
#include "kernels/span.hpp"

namespace gpblox::kernels {

/// Names the state that a back end keeps for one leaf. The caller picks small, dense numbers.
using Slot = std::uint32_t;

/// What a slot may hold of its leaf.
enum class SlotPart : std::uint8_t { kWeights, kFactor, kPrecision };

/// A back end could not do its work. Its slots are lost; the caller's data is untouched.
class BackendFailure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Three signed bytes in a word, which moves and vectorises better than they do.
GPBLOX_PORTABLE std::int32_t pack_position(Int3 position) {
  return (position.x + 128) | (position.y + 128) << 8 | (position.z + 128) << 16;
}

GPBLOX_PORTABLE Int3 unpack_position(std::int32_t word) {
  return Int3{word & 255, word >> 8 & 255, word >> 16} - splat(128);
}

struct TrainingPoint {
  std::int32_t packed;  ///< Its position.
  float residual;       ///< ζ − μ₀
  float noise;          ///< σ²/m
  float scatter = 0;    ///< The error to expect of this point; see Scatter.

  GPBLOX_PORTABLE Int3 position() const { return unpack_position(packed); }
};

struct LeafJob {
  Slot slot;
  std::uint32_t first;  ///< Index of its first training point.
  std::int32_t size;    ///< At least 1.
  /// For an incremental update: how many leading points the slot's precision already covers, in
  /// the same order. With 0 the precision is built afresh.
  std::int32_t kept;
  /// If known: its points and its probes fit in a cube of this many points a side.
  std::int32_t extent = 0;
};

struct LeafJobs {
  Span<const LeafJob> leaves;
  Span<const TrainingPoint> points;
};

/// Whether a solve keeps its Cholesky factor, or a prediction uses it to give the variance.
enum class Moment { kMean, kVariance };

struct Probe {
  Float3 position;
  Slot slot;
  std::uint32_t index;  ///< Where its answer goes.
};

struct Prediction {
  float mean;
  float variance;  ///< NaN unless asked for.
  Float3 gradient;
  float gap;  ///< Distance to the nearest training point.
  /// The own errors and the per_view() of the training points nearby, averaged by scatter_weight().
  /// NaN without kVariance.
  float scatter;
  float per_view;

  GPBLOX_PORTABLE static Prediction unknown() {
    return {NAN, NAN, {NAN, NAN, NAN}, HUGE_VALF, NAN, NAN};
  }
};

/// The map is unknown farther than this, in voxels, from every training point.
constexpr float kKnownRadius = 1;

/// A cube of 4 × 4 × 4 points of a mesh's lattice. They and the training points all lie on that
/// lattice, so their covariances are a look-up.
struct Tile {
  Slot slot;
  Int3 low;  ///< Its first point, in lattice steps. That is within the leaf's support.
};

constexpr int kTileSide = kBlockSide;

/// The GP that a back end fits to every leaf.
struct Model {
  Prior prior;
  int extent;  ///< A leaf's training points fit in a cube of this many points a side.

  /// The most lattice steps, along an axis, from a point of a tile to one that trains its leaf.
  int lattice_reach(int subdivisions) const { return extent * subdivisions + kTileSide; }
};

/// Numbered like the points of a block. NaN beyond kKnownRadius.
struct TileMeans {
  float at[kBlockPoints];
};

constexpr float kScatterRadius = 1.5F;

GPBLOX_PORTABLE float scatter_weight(float squared_distance) {
  const float rest = max(1 - squared_distance * (1 / (kScatterRadius * kScatterRadius)), 0.0F);
  return rest * rest;
}

/// A factorisation that fails is tried again with this much added to the diagonal.
constexpr int kMaxRetries = 6;
constexpr const char* kNotPositiveDefinite =
    "a leaf's covariance is not positive definite, even with jitter";

GPBLOX_PORTABLE float jitter(const Prior& prior, int retry) {
  float share = retry == 0 ? 0.0F : 1e-6F;
  for (int i = 0; i < retry; ++i) share *= 10;
  return share * prior.variance;
}

/// Elements before row `row` of a lower triangle packed by rows.
GPBLOX_PORTABLE constexpr int triangle(int row) { return row * (row + 1) / 2; }

}  // namespace gpblox::kernels
