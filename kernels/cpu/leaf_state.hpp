#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "kernels/cpu/covariance_fit.hpp"

namespace gpblox::kernels::cpu {

/// The widest vector of any target we dispatch to, in floats.
constexpr int kMaxLanes = 16;

/// A leaf's points and weights α as separate arrays, padded to whole vectors with weightless copies
/// of the first point.
class LeafWeights {
 public:
  /// Takes the positions, and leaves the weights for the caller to set.
  GPBLOX_PORTABLE void reset(Span<const TrainingPoint> points) {
    size_ = static_cast<int>(points.size());
    stride_ = round_up<std::size_t>(points.size(), kMaxLanes);
    if (capacity_ < stride_) allocate();
    float* x = data_;
    float* y = x + stride_;
    float* z = y + stride_;
    float* scatter = z + 2 * stride_;
    GPBLOX_INDEPENDENT
    for (std::size_t i = 0; i < points.size(); ++i) {
      const Int3 position = points[i].position();
      x[i] = static_cast<float>(position.x);
      y[i] = static_cast<float>(position.y);
      z[i] = static_cast<float>(position.z);
      scatter[i] = points[i].scatter;
    }
    for (std::size_t i = points.size(); i < stride_; ++i) {
      x[i] = x[0];
      y[i] = y[0];
      z[i] = z[0];
      alpha()[i] = 0;
    }
  }

  void prefetch() const { kernels::prefetch(data_, 5 * stride_); }

  int size() const { return size_; }
  const float* x() const { return data_; }
  const float* y() const { return data_ + stride_; }
  const float* z() const { return data_ + 2 * stride_; }
  const float* alpha() const { return data_ + 3 * stride_; }
  float* alpha() { return data_ + 3 * stride_; }
  const float* scatter() const { return data_ + 4 * stride_; }

 private:
  /// Loads that straddle cache lines take twice as long.
  void allocate() {
    constexpr std::size_t kLine = kMaxLanes * sizeof(float);
    std::size_t bytes = 5 * stride_ * sizeof(float) + kLine;
    memory_.reset(new float[bytes / sizeof(float)]);
    void* start = memory_.get();
    data_ = static_cast<float*>(std::align(kLine, kLine, start, bytes));
    capacity_ = stride_;
  }

  int size_ = 0;
  std::size_t stride_ = 0;
  std::size_t capacity_ = 0;
  std::unique_ptr<float[]> memory_;
  float* data_ = nullptr;
};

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
  std::unique_ptr<float[]> factor;  ///< L packed by rows, with reciprocals on the diagonal.
  LeafPrecision precision;
};

}  // namespace gpblox::kernels::cpu
