#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "kernels/cpu/covariance_fit.hpp"

namespace gpblox::kernels::cpu {

/// A leaf's weights α and the coordinates of their points, in seven bytes each.
class LeafWeights {
 public:
  /// Takes the positions, and leaves the weights for the caller to set.
  GPBLOX_PORTABLE void reset(Span<const TrainingPoint> points) {
    size_ = static_cast<int>(points.size());
    if (capacity_ < size_) {
      capacity_ = round_up(size_, 4);
      memory_.reset(new float[static_cast<std::size_t>(capacity_) / 4 * 7]);
    }
    auto* x = reinterpret_cast<std::int8_t*>(alpha() + capacity_);
    std::int8_t* y = x + capacity_;
    std::int8_t* z = y + capacity_;
    GPBLOX_INDEPENDENT
    for (std::size_t i = 0; i < points.size(); ++i) {
      const auto position = points[i].position().cast<std::int8_t>();
      x[i] = position.x;
      y[i] = position.y;
      z[i] = position.z;
    }
  }

  void prefetch() const { kernels::prefetch(alpha(), static_cast<std::size_t>(capacity_) / 4 * 7); }

  int size() const { return size_; }
  const float* alpha() const { return memory_.get(); }
  float* alpha() { return memory_.get(); }
  const std::int8_t* coordinates(std::ptrdiff_t axis) const {
    return reinterpret_cast<const std::int8_t*>(alpha() + capacity_) + axis * capacity_;
  }

 private:
  int size_ = 0;
  int capacity_ = 0;
  std::unique_ptr<float[]> memory_;
};

/// The room for a leaf's factor, in floats.
GPBLOX_PORTABLE std::ptrdiff_t factor_floats(int size) { return round_up(triangle(size), 4); }

/// Z = (K + Σ)⁻¹. It is kept in double precision: in single, rounding in Z is as large as the
/// Schur complement that a block append divides by.
struct LeafPrecision {
  std::vector<double> matrix;  ///< Square, by rows.
  std::vector<float> noise;    ///< The diagonal of Σ that it holds for.
};

/// What the CPU back end keeps in a slot.
struct LeafState {
  const CovarianceFit* fit = nullptr;
  LeafWeights weights;
  /// L packed by rows, with reciprocals on the diagonal; then each point's scatter, which only
  /// variances need.
  std::unique_ptr<float[]> factor;
  std::unique_ptr<LeafPrecision> precision;
};

}  // namespace gpblox::kernels::cpu
