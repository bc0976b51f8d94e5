#include "apps/datasets/undistort.hpp"

namespace gpblox::apps {

void undistort(const Distortion& lens, Frame& frame) {
  const Camera& k = frame.sensor.camera;
  const Eigen::Array2d size(frame.width(), frame.height());
  // An image of another size covers the same view.
  const auto resample = [&](auto& image) {
    const auto source = std::exchange(image, {image.width, image.height});
    const Eigen::Array2d scale = Eigen::Array2d(source.width, source.height) / size;
    for (int v = 0; v < source.height; ++v) {
      for (int u = 0; u < source.width; ++u) {
        const double x = ((u + 0.5) / scale.x() - 0.5 - k.cx) / k.fx;
        const double y = ((v + 0.5) / scale.y() - 0.5 - k.cy) / k.fy;
        const double r2 = x * x + y * y;
        const double radial = 1 + r2 * (lens[0] + r2 * (lens[1] + r2 * lens[4]));
        const double column =
            ((x * radial + 2 * lens[2] * x * y + lens[3] * (r2 + 2 * x * x)) * k.fx + k.cx + 0.5) *
            scale.x();
        const double row =
            ((y * radial + 2 * lens[3] * x * y + lens[2] * (r2 + 2 * y * y)) * k.fy + k.cy + 0.5) *
            scale.y();
        if (column >= 0 && row >= 0 && column < source.width && row < source.height) {
          image.at(u, v) = source.at(static_cast<int>(column), static_cast<int>(row));
        }
      }
    }
  };
  resample(frame.depth);
  resample(frame.float_depth);
  resample(frame.color);
  resample(frame.labels);
}

}  // namespace gpblox::apps
