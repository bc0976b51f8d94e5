#pragma once

#include <functional>

#include "kernels/grid.hpp"

namespace gpblox::host {

/// A part of space, in voxels.
class Volume {
 public:
  /// `distance` is negative inside, and never changes faster than the position does.
  explicit Volume(std::function<double(kernels::Double3)> distance)
      : distance_(std::move(distance)) {}

  bool holds(kernels::Double3 position) const { return distance_(position) <= 0; }

  /// False only if it holds none of the cube of `side` grid points from `first`.
  bool meets(kernels::Int3 first, int side) const {
    return from_middle(first, side) <= radius(side);
  }

  kernels::Mask points_in(kernels::Int3 block) const {
    const kernels::Int3 first = first_point(block);
    const double middle = from_middle(first, kernels::kBlockSide);
    if (std::abs(middle) > radius(kernels::kBlockSide)) return middle < 0 ? ~kernels::Mask{0} : 0;
    kernels::Mask points = 0;
    for (int bit = 0; bit < kernels::kBlockPoints; ++bit) {
      if (holds((first + kernels::offset_of(bit)).cast<double>())) points |= kernels::only(bit);
    }
    return points;
  }

 private:
  static double radius(int side) { return 0.87 * (side - 1); }
  double from_middle(kernels::Int3 first, int side) const {
    return distance_(first.cast<double>() + kernels::splat(side - 1).cast<double>() * 0.5);
  }

  std::function<double(kernels::Double3)> distance_;
};

}  // namespace gpblox::host
