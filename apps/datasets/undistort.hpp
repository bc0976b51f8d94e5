#pragma once

#include <vector>

#include "apps/datasets/frame.hpp"

namespace gpblox::apps {

/// One of OpenCV's lens models, with the coefficients in its order.
class Distortion {
 public:
  /// Throws InputError unless there are 4, 5, 8, 12 or 14, or 4 for a fisheye.
  Distortion(std::vector<double> coefficients, bool is_fisheye);

  /// Where a ray of the pinhole camera meets the plane z = 1 through this lens.
  Eigen::Vector2d bend(const Eigen::Vector2d& ray) const;

 private:
  std::vector<double> k_;
  bool is_fisheye_;
  std::optional<Eigen::Matrix3d> tilt_;
};

/// Resamples a frame's images to its pinhole camera, but for those with a camera of their own. It
/// takes nearest pixels, as depths and labels must not be blended.
void undistort(const Distortion& lens, Frame& frame);

/// For each pixel of an undistorted image, the place of its source, or -1. The camera is that of
/// an image of `size`, which covers the same view.
Image<int> lens_map(const Distortion& lens, const Camera& camera, const Eigen::Array2d& size,
                    int width, int height);

}  // namespace gpblox::apps
