#include "apps/datasets/undistort.hpp"

#include <algorithm>

#include "gpblox/error.hpp"

namespace gpblox::apps {

Distortion::Distortion(std::vector<double> coefficients, bool is_fisheye)
    : k_(std::move(coefficients)), is_fisheye_(is_fisheye) {
  const std::size_t count = k_.size();
  if (count != 4 && (is_fisheye || (count != 5 && count != 8 && count != 12 && count != 14)))
    throw InputError("a lens has 4, 5, 8, 12 or 14 coefficients, and a fisheye 4");
  k_.resize(14);
  if (k_[12] == 0 && k_[13] == 0) return;
  const Eigen::Matrix3d turn = (Eigen::AngleAxisd(-k_[13], Eigen::Vector3d::UnitY()) *
                                Eigen::AngleAxisd(-k_[12], Eigen::Vector3d::UnitX()))
                                   .toRotationMatrix();
  tilt_ =
      Eigen::Matrix3d{{turn(2, 2), 0, -turn(0, 2)}, {0, turn(2, 2), -turn(1, 2)}, {0, 0, 1}} * turn;
}

Eigen::Vector2d Distortion::bend(const Eigen::Vector2d& ray) const {
  const double x = ray.x();
  const double y = ray.y();
  const double r2 = x * x + y * y;
  if (is_fisheye_) {
    const double angle = std::atan(std::sqrt(r2));
    const double a2 = angle * angle;
    return r2 == 0 ? ray
                   : ray * (angle * (1 + a2 * (k_[0] + a2 * (k_[1] + a2 * (k_[2] + a2 * k_[3])))) /
                            std::sqrt(r2));
  }
  const double radial = (1 + r2 * (k_[0] + r2 * (k_[1] + r2 * k_[4]))) /
                        (1 + r2 * (k_[5] + r2 * (k_[6] + r2 * k_[7])));
  const Eigen::Vector2d bent(
      x * radial + 2 * k_[2] * x * y + k_[3] * (r2 + 2 * x * x) + r2 * (k_[8] + r2 * k_[9]),
      y * radial + 2 * k_[3] * x * y + k_[2] * (r2 + 2 * y * y) + r2 * (k_[10] + r2 * k_[11]));
  return tilt_ ? (*tilt_ * bent.homogeneous()).hnormalized().eval() : bent;
}

Image<int> lens_map(const Distortion& lens, const Camera& camera, const Eigen::Array2d& size,
                    int width, int height) {
  const Eigen::Array2d scale = Eigen::Array2d(width, height) / size;
  Image<int> sources(width, height, -1);
  for (int v = 0; v < height; ++v) {
    for (int u = 0; u < width; ++u) {
      const Eigen::Vector2d bent =
          lens.bend({((u + 0.5) / scale.x() - 0.5 - camera.cx) / camera.fx,
                     ((v + 0.5) / scale.y() - 0.5 - camera.cy) / camera.fy});
      const double column = (bent.x() * camera.fx + camera.cx + 0.5) * scale.x();
      const double row = (bent.y() * camera.fy + camera.cy + 0.5) * scale.y();
      if (column >= 0 && row >= 0 && column < width && row < height)
        sources.at(u, v) = static_cast<int>(row) * width + static_cast<int>(column);
    }
  }
  return sources;
}

void undistort(const Distortion& lens, Frame& frame) {
  const Eigen::Array2d size(frame.width(), frame.height());
  Image<int> sources;
  const auto resample = [&](auto& image) {
    if (image.pixels.empty()) return;
    if (sources.width != image.width || sources.height != image.height)
      sources = lens_map(lens, frame.sensor.camera, size, image.width, image.height);
    const auto bent = std::exchange(image, {image.width, image.height});
    for (std::size_t i = 0; i < image.pixels.size(); ++i) {
      if (sources.pixels[i] >= 0)
        image.pixels[i] = bent.pixels[static_cast<std::size_t>(sources.pixels[i])];
    }
  };
  resample(frame.depth);
  resample(frame.float_depth);
  if (!frame.sensor.color_camera) resample(frame.color);
  if (!frame.sensor.label_camera) resample(frame.labels);
}

}  // namespace gpblox::apps
