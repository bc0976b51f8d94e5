#include "apps/datasets/frame.hpp"

namespace gpblox::apps {

double Frame::units_per_metre() const {
  return sensor.units_per_metre != 0  ? sensor.units_per_metre
         : float_depth.pixels.empty() ? 1000
                                      : 1;
}

double Frame::depth_m(int pixel) const {
  const auto at = static_cast<std::size_t>(pixel);
  const double raw =
      float_depth.pixels.empty() ? static_cast<float>(depth.pixels[at]) : float_depth.pixels[at];
  return raw > 0 && raw != 0xFFFF && std::isfinite(raw) ? raw / units_per_metre() : 0;
}

void Frame::stamp(std::optional<double> time_s) {
  if (time_s && *time_s >= 0 && *time_s < 1e11) (lidar ? lidar->time_s : sensor.time_s) = time_s;
}

DepthFrame Frame::view() const {
  DepthFrame frame = sensor;
  frame.depth = depth.view();
  if (!float_depth.pixels.empty()) frame.depth = float_depth.view();
  frame.color = color.view();
  frame.labels = labels.view();
  return frame;
}

PointCloud Frame::cloud() const {
  PointCloud all = lidar.value();
  all.points = points.empty() ? nullptr : points.front().data();
  all.size = points.size();
  all.labels = point_labels.empty() ? nullptr : point_labels.data();
  all.colors = point_colors.empty() ? nullptr : point_colors.data();
  all.sweep.offsets_s = point_offsets_s.empty() ? nullptr : point_offsets_s.data();
  return all;
}

Batch Frame::sample_with(const Mapper& mapper) const {
  return lidar ? mapper.sample(cloud(), world_from_sensor)
               : mapper.sample(view(), world_from_sensor);
}

Batch Frame::integrate_into(Mapper& mapper) const {
  Batch batch = sample_with(mapper);
  mapper.add(batch);
  return batch;
}

std::vector<Eigen::Vector3d> Frame::hits(std::size_t step) const {
  std::vector<Eigen::Vector3d> all;
  for (std::size_t i = 0; i < points.size(); i += step) {
    const double range = points[i].norm();
    if (range > lidar->min_range_m && range < lidar->max_range_m) {
      all.push_back(world_from_sensor * points[i].cast<double>());
    }
  }
  const Camera& k = sensor.camera;
  for (int i = 0; i < width() * height(); i += static_cast<int>(step)) {
    const double z = depth_m(i);
    if (z <= sensor.min_range_m || z > sensor.max_range_m) continue;
    const auto [v, u] = std::div(i, width());
    all.push_back(world_from_sensor *
                  Eigen::Vector3d((u - k.cx) / k.fx * z, (v - k.cy) / k.fy * z, z));
  }
  return all;
}

}  // namespace gpblox::apps
