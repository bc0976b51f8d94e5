// Maps a wall from one depth image, then asks what a planner would.
#include <gpblox/gpblox.hpp>
#include <iostream>

int main() try {
  const std::vector<std::uint16_t> millimetres(std::size_t{640} * 480, 2000);
  gpblox::DepthFrame frame;
  frame.depth = gpblox::ImageView<std::uint16_t>{millimetres.data(), 640, 480};
  frame.camera = {525, 525, 319.5, 239.5};

  gpblox::Mapper mapper;
  mapper.integrate(frame, Eigen::Isometry3d::Identity());

  const gpblox::Answer near = mapper.query(Eigen::Vector3d(0, 0, 1.97))[0];
  const Eigen::Vector3d robot(0, 0, 1.2);
  const gpblox::Clearance far = mapper.clearance(robot)[0];
  std::cout << "At the wall: " << near.distance_m << " m ± " << std::sqrt(near.variance_m2)
            << "\nAt the robot: " << far.distance_m << " m, and a chance of collision of "
            << mapper.collision_probability(robot, {0.3})[0]
            << "\nTriangles: " << mapper.mesh().triangles.size() << '\n';
  return std::abs(near.distance_m - 0.03) < 0.005 && std::abs(far.distance_m - 0.8) < 0.005 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
