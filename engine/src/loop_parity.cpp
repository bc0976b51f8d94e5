#include "engine/src/loop_parity.hpp"

#include "gpblox/mapper.hpp"

namespace gpblox {
namespace {

using Eigen::Vector3d;

constexpr double kVoxelM = 0.1;
constexpr int kImageSide = 24;
constexpr Camera kCamera{30, 30, 11.5, 11.5};

/// A slanted wall, and for one frame a board before it. Its last frames clear that again.
Mapper mapped_on(Backend backend, const Execution& execution) {
  Config config;
  config.voxel_size_m = kVoxelM;
  config.execution = {backend, 1, LeafUpdate::kRefactor};
  config.execution.cuda_solver = execution.cuda_solver;
  config.execution.cuda_stream = execution.cuda_stream;
  Mapper mapper(config);
  for (int i = 0; i < 3; ++i) {
    std::vector<float> depth;
    std::vector<Eigen::Vector3f> points;
    for (int pixel = 0; pixel < kImageSide * kImageSide; ++pixel) {
      const auto [v, u] = std::div(pixel, kImageSide);
      const Vector3d ray((u - kCamera.cx) / kCamera.fx, (v - kCamera.cy) / kCamera.fy, 1);
      const bool is_board = i == 1 && u > 7 && u < 19 && v > 5 && v < 17;
      depth.push_back(is_board ? 0.63F : static_cast<float>(1.21 / (1 + 0.3 * ray.x())));
      points.emplace_back(ray.cast<float>() * depth.back());
    }
    DepthFrame frame;
    frame.depth = ImageView<float>{depth.data(), kImageSide, kImageSide};
    frame.camera = kCamera;
    mapper.integrate(frame, Eigen::Isometry3d::Identity());
    if (i < 2) continue;
    PointCloud cloud;
    cloud.points = points[0].data();
    cloud.size = points.size();
    mapper.integrate(cloud, Eigen::Isometry3d::Identity());
  }
  return mapper;
}

/// In voxels. It is infinite unless both are known, or neither.
double difference(float a_m, float b_m) {
  if (std::isnan(a_m) != std::isnan(b_m)) return HUGE_VAL;
  return a_m == b_m || std::isnan(a_m) ? 0 : std::abs(a_m - b_m) / kVoxelM;
}

double difference(const Clearance& a, const Clearance& b) {
  const bool is_alike = a.occupancy == b.occupancy && a.variance_m2 == b.variance_m2;
  return is_alike ? difference(a.distance_m, b.distance_m) : HUGE_VAL;
}

void raise(double& worst, double error) { worst = std::max(worst, error); }

}  // namespace

LoopErrors compare_loop(const Execution& execution) {
  const Mapper gpu = mapped_on(Backend::kCuda, execution);
  const Mapper cpu = mapped_on(Backend::kCpu, execution);
  LoopErrors errors;
  constexpr int kPoints = 150;  // Enough to be asked of the GPU.
  std::vector<Vector3d> points;
  points.reserve(kPoints);
  for (int i = 0; i < kPoints; ++i)
    points.emplace_back(0.061 * (i % 7 - 3), 0.083 * (i % 5 - 2), 0.01 * i);
  const std::vector<Clearance> clearances = gpu.clearance(points);
  const std::vector<Answer> answers = gpu.query(points);
  for (std::size_t i = 0; i < points.size(); ++i) {
    // The host answers for a single point, from the obstacles that the GPU has made.
    const Clearance own = gpu.clearance(points[i])[0];
    raise(errors.obstacles, difference(own, cpu.clearance(points[i])[0]));
    raise(errors.clearance, difference(clearances[i], own));
    raise(errors.query, difference(answers[i].distance_m, cpu.query(points[i])[0].distance_m));
  }

  const Mesh mesh = gpu.mesh({1});
  const auto triangles = static_cast<double>(cpu.mesh({1}).triangles.size());
  if (std::abs(static_cast<double>(mesh.triangles.size()) - triangles) > 0.05 * triangles)
    errors.mesh = HUGE_VAL;
  const Mesh expected = cpu.mesh({1, 100});
  for (const Vertex& vertex : mesh.vertices) {
    double nearest_m = HUGE_VAL;
    for (const Vertex& other : expected.vertices)
      nearest_m = std::min(nearest_m, (vertex.position_m - other.position_m).norm());
    raise(errors.mesh, nearest_m / kVoxelM);
  }

  // Beside the board.
  const RayCastOptions view{{60, 60, 15, 1}, 3, 3, 2};
  const std::vector<RayHit> hits = gpu.ray_cast(view, Eigen::Isometry3d::Identity());
  const std::vector<RayHit> truth = cpu.ray_cast(view, Eigen::Isometry3d::Identity());
  for (std::size_t i = 0; i < hits.size(); ++i)
    raise(errors.ray_cast,
          std::isnan(truth[i].depth_m) ? HUGE_VAL : difference(hits[i].depth_m, truth[i].depth_m));
  if (gpu.backend() != "cuda") throw BackendError(gpu.backend_warning());
  return errors;
}

}  // namespace gpblox
